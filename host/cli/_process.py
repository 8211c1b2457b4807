"""magstack process"""

from pathlib import Path
from typing import Annotated

import typer

from host._outputs import check_directory
from host.cli._common import Force, new_app, progress, warn
from host.cli._table_options import Columns, ReadAs, table_options

app = new_app()


def _metres(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="M", help=help)
    return option


@app.command(epilog="Example: magstack process Block1.stn -o block1 --separation 0.9 --height 0.4")
def process(
    survey: Annotated[
        Path,
        typer.Argument(
            help="A recording, a G-858, MagDrone, MagArrow or Geosoft XYZ file, or a table of "
            "x, y (east, north) or latitude, longitude, and values."
        ),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", help="The directory for the results.")],
    separation: Annotated[float | None, _metres("Between a gradiometer's sensors.")] = None,
    height: Annotated[float | None, _metres("Of the (lower) sensor above the ground.")] = None,
    cell: Annotated[float | None, _metres("The grid's cell; 0.25 on most surveys.")] = None,
    crs: Annotated[
        str | None,
        typer.Option(
            metavar="EPSG",
            help="The system that x, y are in, or the one to project "
            "latitude, longitude to (default: UTM).",
        ),
    ] = None,
    base: Annotated[
        Path | None,
        typer.Option(help="A base station's file, such as IAGA-2002, for the diurnal correction."),
    ] = None,
    export: Annotated[
        list[str] | None,
        typer.Option(
            metavar="xyz|parquet", help="Write the readings in this format too. May be repeated."
        ),
    ] = None,
    recipe: Annotated[
        Path | None,
        typer.Option(help="Settings for every step; start from an earlier result's recipe.toml."),
    ] = None,
    calibration: Annotated[
        Path | None,
        typer.Option(help="From magstack calibrate. Default: the recording's own."),
    ] = None,
    ppk: Annotated[
        Path | None,
        typer.Option(help="An RTKLIB .pos file, in place of a recording's first receiver's fixes."),
    ] = None,
    tensor: Annotated[
        str | None,
        typer.Option(metavar="sources|hilbert|lanczos", help="Also map the full gradient tensor."),
    ] = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Turn a survey into readings.csv, grid.tif, targets.csv and report.html."""
    from host.survey import OUTPUT_NAMES, process_sources, recipe_with

    check_directory(output, OUTPUT_NAMES, force=force, inputs=[survey])
    steps = recipe_with(
        recipe,
        separation=separation,
        height=height,
        cell=cell,
        crs=crs,
        base=base,
        export=export or (),
        calibration=calibration,
        ppk=ppk,
        tensor=tensor,
    )
    options = table_options(columns, read_as)
    with progress() as report:
        outcome = process_sources([survey], steps, options, near=output, progress=report)
        outcome.save(output, force=force, progress=report)
    for warning in outcome.warnings:
        warn(warning)
    print(outcome.summary)
    print(f"Report: {output / 'report.html'}")
