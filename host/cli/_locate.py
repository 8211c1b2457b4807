"""magstack locate"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._errors import naming
from host._outputs import check_output
from host._report import NOT_CLEARANCE
from host.cli._common import Force, finite, new_app, progress, warn
from host.cli._table_options import Columns, ReadAs, table_options
from host.location.airborne import Method, Settings

app = new_app()

_MAX_NOTES = 10


class Background(StrEnum):
    auto = "auto"
    none = "none"
    constant = "constant"
    plane = "plane"


def _metres(help: str, least: float | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        help=help, min=least, metavar="M", callback=finite
    )
    return option


@app.command(
    epilog="Example: magstack locate readings.csv -o targets.csv\n\n"
    "Example: magstack locate flight.csv --airborne -o targets.csv"
)
def locate(
    table: Annotated[
        Path,
        typer.Argument(
            help="north, east, down (m) with bx, by, bz (nT), or gxx, gxy, gxz, gyy, gyz, gzz "
            "(nT/m), or both. An optional shot column separates independent problems. With "
            "--airborne, also a recording."
        ),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", help="The targets, best first.")],
    background: Annotated[
        Background, typer.Option(help="What each column holds besides dipoles.")
    ] = Background.auto,
    ground: Annotated[
        float | None, _metres("The ground's down. Without it, a source may lie on any side.")
    ] = None,
    max_dipoles: Annotated[int, typer.Option(min=1, max=200, help="In each shot.")] = 40,
    false_alarm: Annotated[
        float, typer.Option(help="The chance that noise alone yields a target in a shot.")
    ] = 1e-3,
    position_error: Annotated[
        float | None,
        _metres("Standard deviation of each row's own position error. Default: estimated.", 0),
    ] = None,
    position_bias: Annotated[
        float, _metres("Standard deviation of a position error that the rows share.", 0)
    ] = 0.0,
    airborne: Annotated[
        bool,
        typer.Option(
            "--airborne",
            help="The rows are flight lines, whose bx, by, bz are the whole field and leak into "
            "the gradients. The ground's down is 0 unless --ground is given.",
        ),
    ] = False,
    method: Annotated[
        Method | None, typer.Option(help="Airborne: our fit (default), or one of the thesis's.")
    ] = None,
    channels: Annotated[
        Path | None,
        typer.Option(
            help="Airborne: a table of channel, axis_x, axis_y, axis_z, baseline_x, baseline_y, "
            "baseline_z, for gradiometers that do not give the tensor itself."
        ),
    ] = None,
    snr: Annotated[
        Path | None, typer.Option(help="Airborne: also write each channel's noise and SNR here.")
    ] = None,
    magnitude_map: Annotated[
        Path | None,
        typer.Option("--map", help="Airborne: also write the magnitude map to this GeoTIFF."),
    ] = None,
    window: Annotated[
        int | None, typer.Option(min=6, help="Thesis: samples in the window. Default: 150.")
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            min=1, callback=finite, help="Thesis: times the median magnitude. Default: 3."
        ),
    ] = None,
    scan_depth: Annotated[
        float | None, _metres("Thesis: intersect bearings at depths down to this one.", 0)
    ] = None,
    index: Annotated[
        float | None,
        typer.Option(min=0, callback=finite, help="Euler: the structural index. Default: 3."),
    ] = None,
    estimate_index: Annotated[
        bool, typer.Option("--estimate-index", help="Euler: estimate the structural index.")
    ] = False,
    fit_earth: Annotated[
        bool, typer.Option("--fit-earth", help="Trackers: fit the Earth's columns too.")
    ] = False,
    ground_height: Annotated[
        float | None, _metres("Airborne recording: the ground's height above the ellipsoid.")
    ] = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Fit dipoles to fields or gradients: positions, moments and their uncertainties."""
    from host.formats import write_table
    from host.location import locate_rows, locate_shots, read_measurements
    from host.location.airborne import (
        locate_flight,
        read_channels,
        recorded_flight,
        write_by_products,
    )
    from host.recording import is_recording, open_recording

    if not 0 < false_alarm < 1:
        raise InputError(f"--false-alarm {false_alarm}: give a chance between 0 and 1")
    chosen = method or Method.fit
    thesis = chosen is not Method.fit
    tracker = chosen.startswith(("ml", "bayes"))
    bearings = thesis and chosen not in (Method.euler, Method.map)
    recorded = table.is_file() and is_recording(table)
    for given, applies, complaint in (
        (recorded, airborne, f"{table}: is a recording; add --airborne, or use magstack process"),
        (ground_height is not None, recorded, "--ground-height is for a recording; use --ground"),
        (ground is not None, not recorded, "a recording takes --ground-height, not --ground"),
        (method or channels, airborne, "--method and --channels need --airborne"),
        (snr or magnitude_map, airborne, "--snr and --map need --airborne"),
        (background is not Background.auto, not airborne, "--airborne fits its own background"),
        (window, thesis or magnitude_map, "--window needs one of the thesis's methods, or --map"),
        (threshold, thesis, "--threshold needs one of the thesis's methods"),
        (scan_depth, bearings, "--scan-depth needs an svd, ulv, ml or bayes method"),
        (fit_earth, tracker, "--fit-earth needs an ml or bayes method"),
        (
            index is not None or estimate_index,
            chosen is Method.euler,
            "an index needs --method euler",
        ),
        (index is not None, not estimate_index, "give --index or --estimate-index, not both"),
    ):
        if given and not applies:
            raise InputError(complaint)
    outputs = [path for path in (output, snr, magnitude_map) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("-o, --snr and --map must name different files")
    for path in outputs:
        check_output(path, force=force, inputs=[table, channels or table])

    layout = read_channels(channels) if channels else {}
    if recorded:
        with naming(table):
            flight = recorded_flight(open_recording(table), ground_height, layout)
        rows, notes = flight.rows, flight.notes
    else:
        rows, notes = read_measurements(table, table_options(columns, read_as), list(layout))
    settings = Settings(
        window=window or Settings.window,
        threshold=threshold or Settings.threshold,
        scan_depth=scan_depth or 0.0,
        index=Settings.index if index is None and not estimate_index else index,
        fit_earth=fit_earth,
    )
    with naming(table), progress() as report:
        each = (
            partial(
                locate_flight,
                channels=layout,
                method=chosen,
                settings=settings,
                ground=ground or 0.0,
                progress=report,
            )
            if airborne
            else partial(locate_rows, background=background.value, ground=ground)
        )
        each = partial(
            each,
            max_dipoles=max_dipoles,
            position_error=position_error,
            position_bias=position_bias,
            false_alarm=false_alarm,
        )
        targets, remarks = locate_shots(rows, each, report)
        if snr or magnitude_map:
            write_by_products(rows, layout, ground or 0.0, settings, snr, magnitude_map)
    write_table(flight.with_degrees(targets) if recorded else targets, output)
    _show(table, notes + remarks)
    print(f"{len(targets)} target{'s' * (len(targets) != 1)} in {output}")
    if targets.is_empty():
        print(f"Nothing stands out of the noise and background. {NOT_CLEARANCE}")


def _show(table: Path, notes: list[str]) -> None:
    for note in notes[:_MAX_NOTES]:
        warn(f"{table}: {note}")
    if len(notes) > _MAX_NOTES:
        warn(f"{table}: and {len(notes) - _MAX_NOTES} more warnings")
