"""magstack tem decays, profile and map"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hal import InputError
from host._errors import naming
from host._outputs import check_output, replacing
from host.cli._common import Force, new_app, progress
from host.cli._table_options import Columns, ReadAs, table_options
from host.cli._tem_options import (
    Background,
    BaseHz,
    Data,
    Removal,
    Rig,
    load_survey,
    number,
    show_notes,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from host.tem import Responses

app = new_app()

_IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


class Loop(StrEnum):
    x = "x"
    y = "y"
    z = "z"


_Image = Annotated[Path, typer.Option("-o", "--output", help="A .png, .svg or .pdf file.")]
_Loop = Annotated[
    Loop | None, typer.Option(help="Default: z, or else the last loop that was used.")
]
_Reference = Annotated[
    float | None,
    number("The value of 0 dB, nT/s per A. Default: 40 dB under the peak.", 1e-12, 1e12),
]


def _check_image(output: Path, force: bool, data: list[Path]) -> None:
    if output.suffix.lower() not in _IMAGE_SUFFIXES:
        raise InputError(f"{output}: a plot is written as {', '.join(_IMAGE_SUFFIXES)}")
    check_output(output, force=force, inputs=data)


def _save(figure: "Figure", output: Path, notes: list[str]) -> None:
    with replacing(output) as scratch:
        figure.savefig(scratch, dpi=110)
    show_notes(notes)
    print(f"Plot: {output}")


def _labelled(shots: "Responses", label: str | None) -> "Responses":
    """The shots of one line or station; by default of the one with the strongest shot."""
    from host.tem.publish import no_such_label

    if label is None:
        label = shots.labels[abs(shots.values).sum(axis=(1, 2)).argmax()]
    if label not in shots.labels:
        raise no_such_label(label, shots.labels)
    return shots[shots.labels == label]


def _moving(shots: "Responses", loop: Loop | None) -> "Responses":
    shots = shots[shots.kinds == "dynamic"]
    if len(shots):
        shots = shots[shots.loops == (list(Loop).index(loop) if loop else shots.loops.max())]
    if not len(shots):
        raise InputError("has no moving shots" + (f" from the {loop.upper()} loop" if loop else ""))
    return shots


@app.command(epilog="Example: magstack tem decays sounding.usf -o decays.png")
def decays(
    file: Annotated[
        Path, typer.Argument(help="A USF or TEM-FAST file, an EM3D stream, a recording or a table.")
    ],
    output: _Image,
    label: Annotated[
        str | None,
        typer.Option(help="Which sounding, or station or line (default: the strongest)."),
    ] = None,
    rig: Rig = None,
    background: Background = Removal.auto,
    base_hz: BaseHz = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Plot decays on logarithmic axes."""
    from host.decoding import find_source
    from host.tem.publish import decay_figure, shot_panels, sounding_panels

    _check_image(output, force, [file])
    source = find_source(file, None, True, table_options(columns, read_as))
    with progress() as report, naming(file):
        if source and "tem_receiver" not in source.devices.values():
            report("Reading", 0.0)
            gates = (block for name in source.devices for block in source.blocks(name, "gate"))
            panels, notes = sounding_panels(gates, label), source.notes
        else:
            survey = load_survey([file], rig, background, base_hz, columns, read_as, report)
            shots, notes = survey.shots, survey.notes
            cued = shots[shots.kinds == "cued"]
            is_station = len(cued) and (label is None or label in cued.labels)
            panels = shot_panels(_labelled(cued if is_station else shots, label))
    figure, left_out = decay_figure(panels)
    if left_out:
        notes = [*notes, f"{left_out} more soundings are not shown; choose one with --label"]
    _save(figure, output, notes)


@app.command(epilog="Example: magstack tem profile pass.mcap --line 2 -o line2.png")
def profile(
    data: Data,
    output: _Image,
    line: Annotated[str | None, typer.Option(help="Default: that of the strongest shot.")] = None,
    loop: _Loop = None,
    reference: _Reference = None,
    rig: Rig = None,
    background: Background = Removal.auto,
    base_hz: BaseHz = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Plot gradients, fields and invariants along a line, in 15 companded panels."""
    from host.tem.publish import profile_figure

    _check_image(output, force, data)
    with progress() as report:
        survey = load_survey(data, rig, background, base_hz, columns, read_as, report)
    with naming(data[0]):
        shots = _labelled(_moving(survey.shots, loop), line)
        _save(profile_figure(survey.setup, shots, reference), output, survey.notes)


@app.command("map", epilog="Example: magstack tem map pass.mcap -o map.png")
def map_(
    data: Data,
    output: _Image,
    loop: _Loop = None,
    reference: _Reference = None,
    rig: Rig = None,
    background: Background = Removal.auto,
    base_hz: BaseHz = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Map gradients, fields and invariants, in 15 companded panels."""
    from host.tem.publish import map_figure

    _check_image(output, force, data)
    with progress() as report:
        survey = load_survey(data, rig, background, base_hz, columns, read_as, report)
    with naming(data[0]):
        _save(
            map_figure(survey.setup, _moving(survey.shots, loop), reference), output, survey.notes
        )
