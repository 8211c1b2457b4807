"""magstack calibrate"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._outputs import check_output
from host.cli._common import Force, new_app, progress, warn
from host.cli._rig_options import DeviceName, RigFile, optional_rig
from host.cli._table_options import Columns, ReadAs, table_options

app = new_app()


class Model(StrEnum):
    auto = "auto"
    linear = "linear"
    cubic = "cubic"


class Switch(StrEnum):
    auto = "auto"
    on = "on"
    off = "off"


@app.command(epilog="Example: magstack calibrate spin.csv --field 48500 -o cal.json")
def calibrate(
    spin: Annotated[
        Path,
        typer.Argument(
            help="A recording, or a table of s1_x, s1_y, s1_z, s2_x... with an optional reference "
            "(nT) and temperature or s1_temperature... (degrees C)."
        ),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", help="The calibration file (JSON).")],
    rig: RigFile = None,
    device: DeviceName = None,
    field: Annotated[
        float | None,
        typer.Option(metavar="NT", help="The field's strength, in place of any reference or base."),
    ] = None,
    model: Annotated[
        Model, typer.Option(help="linear: offsets, gains and angles. cubic adds each axis's bend.")
    ] = Model.auto,
    temperature: Annotated[
        Switch, typer.Option(help="Fit temperature terms, from spins at several temperatures.")
    ] = Switch.auto,
    report: Annotated[
        Path | None, typer.Option(help="Also write a page with plots (HTML).")
    ] = None,
    figure_eight: Annotated[
        bool,
        typer.Option(
            "--figure-eight",
            help="The recording is of a platform driven or flown through a figure of eight: fit "
            "each sensor's gain and the platform's own field.",
        ),
    ] = False,
    base: Annotated[
        Path | None, typer.Option(help="With --figure-eight: a base station that logged by itself.")
    ] = None,
    dynamics: Annotated[
        Path | None,
        typer.Option(help="The calibration.json of magstack bench: bin steps and responses."),
    ] = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Fit the coefficients of three-axis sensors that were turned through many orientations.

    A table of four sensors is the tessa tetrahedron, in volts, unless --rig says otherwise.
    """
    from host._report import Report
    from host.calibration import Calibration, add_spin, calibrate_file, spin_text

    if report and report.resolve() == output.resolve():
        raise InputError(f"{report}: is also the calibration file; give the report another name")
    inputs = [spin, Path(rig or spin), base or spin, dynamics or spin]
    for path in filter(None, (output, report)):
        check_output(path, force=force, inputs=inputs)
    if figure_eight:
        _calibrate_platform(spin, output, base, field, dynamics, report)
        return
    if base:
        raise InputError(f"{base}: --base goes with --figure-eight")
    with progress() as show:
        fits = calibrate_file(
            spin,
            rig=optional_rig(rig),
            device=device,
            field=field,
            cubic=None if model is Model.auto else model is Model.cubic,
            thermal=None if temperature is Switch.auto else temperature is Switch.on,
            dynamics=Calibration.load(dynamics) if dynamics else None,
            options=table_options(columns, read_as),
            progress=show,
        )
    Calibration.of(fits).save(output)

    page = Report(f"Calibration from {spin.name}")
    for name, fit in fits.items():
        title = f"Device {name}" if len(fits) > 1 else "Spin calibration"
        print(f"{title}\n{spin_text(fit)}\n")
        for warning in fit.quality.warnings:
            warn(warning if len(fits) == 1 else f"{name}: {warning}")
        if report:
            add_spin(page, fit, title)
    if report:
        page.write(report)
    print(f"Calibration: {output}")


def _calibrate_platform(
    path: Path,
    output: Path,
    base: Path | None,
    field: float | None,
    dynamics: Path | None,
    report: Path | None,
) -> None:
    from host._report import Report
    from host.calibration import Calibration
    from host.survey import calibrate_platform

    bench = Calibration.load(dynamics) if dynamics else None
    with progress() as show:
        fit = calibrate_platform(path, base=base, field=field, dynamics=bench, progress=show)
    fit.calibration.save(output)
    header, rows = fit.summary
    widths = [max(len(str(cell)) for cell in column) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        print(
            "  ".join(f"{cell:<{width}}" for cell, width in zip(row, widths, strict=True)).strip()
        )
    page = Report(f"Calibration from {path.name}")
    for warning in fit.warnings:
        warn(warning)
        page.warning(warning)
    if report:
        page.table(header, rows)
        page.write(report)
    print(f"Calibration: {output}")
