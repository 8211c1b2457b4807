"""magstack tem model, and magstack tem design"""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._outputs import check_directory, check_output
from host.cli._common import Force, new_app, progress
from host.cli._tem_options import number

app = new_app()


class Layout(StrEnum):
    profile = "profile"
    grid = "grid"
    cued = "cued"


_Rig = Annotated[str, typer.Option("--rig", metavar="RIG", help="A rig file or preset.")]
_Dip = Annotated[float, number("Of the object's axis, in degrees; it points east.", -90, 90)]
_Noise = Annotated[float, number("Of one channel of one shot in the window, nT/s per A.", 0, 1e6)]


@app.command(epilog="Example: magstack tem model --layout grid --depth 0.6 --dip 0 -o shots.csv")
def model(
    output: Annotated[Path, typer.Option("-o", "--output", help="A table of shots.")],
    layout: Annotated[
        Layout, typer.Option(help="27 or 27 × 27 shots of the Z loop, or one of each loop.")
    ] = Layout.profile,
    depth: Annotated[float, number("Below the ground, in metres.", 0.05, 5)] = 0.85,
    dip: _Dip = 90.0,
    size: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="D L", help="A steel spheroid's diameter and length, in metres."),
    ] = None,
    noise: _Noise = 0.0,
    rig: _Rig = "tem",
    force: Force = False,
) -> None:
    """Write modelled shots over one object, by default the standard 60 mm spheroid."""
    import numpy as np

    from host.formats import write_table
    from host.tem import (
        PROFILE,
        STANDARD_TARGET,
        Body,
        Setup,
        model_shots,
        shot_tables,
        spheroid,
        with_noise,
    )

    check_output(output, force=force, inputs=[Path(rig)])
    if size and not all(0.001 <= side <= 10 for side in size):
        raise InputError("--size: the diameter and the length are each from 0.001 to 10 m")
    setup, cued = Setup.from_rig(rig), layout == Layout.cued
    body = Body((0, 0, depth), (0, -dip, 90), spheroid(*size) if size else STANDARD_TARGET)
    lines = PROFILE[:, 1] if layout == Layout.grid else [0.0]
    places = [(north, east, -setup.height) for north in lines for east in PROFILE[:, 1]]
    places, loops = ([(0.0, 0.0, -setup.height)], [0, 1, 2]) if cued else (places, [2])
    shots = model_shots(setup.array, [body], places, loops, setup.gates)
    shots = replace(
        shots, values=setup.array.wiring(setup.channels) @ shots.values, channels=setup.channels
    )
    shots = with_noise(shots, noise, np.random.default_rng(0), setup.settings.window)
    shots.kinds[:] = "cued" if cued else "dynamic"
    shots.labels[:] = [str(1 + row // len(PROFILE)) for row in range(len(shots))]
    shots.time_ns[:] *= 200_000_000
    write_table(shot_tables(shots), output)
    print(f"{len(shots)} modelled shots in {output}; read them with --rig {rig}")


@app.command(epilog="Example: magstack tem design --cubes 9 --baseline 0.3 -o study")
def design(
    output: Annotated[Path, typer.Option("-o", "--output", help="A directory for the results.")],
    rig: _Rig = "tem",
    cubes: Annotated[
        int | None, typer.Option(help="A cruciform of 4, 5 or 9 in place of the rig's cubes.")
    ] = None,
    baseline: Annotated[float | None, number("Metres. Default: the rig's.", 0.02, 5)] = None,
    depth: Annotated[float, number("Below the cubes, in metres.", 0.1, 3)] = 1.0,
    dip: _Dip = 90.0,
    balance: Annotated[float, number("The error of each coil's gain, as a share.", 0, 0.5)] = 0.01,
    alignment: Annotated[float, number("The error of its direction, in degrees.", 0, 20)] = 0.5,
    placement: Annotated[float, number("The error of each cube's place, metres.", 0, 0.1)] = 0.001,
    noise: _Noise = 2.0,
    trials: Annotated[int, typer.Option(min=1, max=1000, help="Arrays for each case.")] = 15,
    force: Force = False,
) -> None:
    """Model errors against baseline, depth, balance and noise: design.csv and report.html."""
    from host.formats import write_table
    from host.tem import Array, Design, Differencer, Setup
    from host.tem.publish import study, write_study

    check_directory(output, ["design.csv", "report.html"], force=force)
    array = Setup.from_rig(rig).array
    if cubes is not None:
        cross = Array.cruciform(cubes, baseline=array.baseline or 0.4)
        array = replace(array, cubes=cross.cubes + array.centre, cube_axes=cross.cube_axes)
    Differencer(array)  # refuses a layout that has no tensor
    case = Design(
        array=array, depth=depth, dip=dip, balance=balance, alignment=alignment,
        placement=placement, noise=noise,
    ).with_baseline(baseline or array.baseline)  # fmt: skip
    with progress() as report:
        table = study(case, trials, report)
        write_table(table, output / "design.csv")
        write_study(table, case, trials, output / "report.html")
    print(f"Report: {output / 'report.html'}")
