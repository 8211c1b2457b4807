"""magstack process"""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hal import InputError
from host._outputs import check_directory
from host.cli._common import Force, new_app, progress, warn
from host.cli._source_options import DriverSettings
from host.cli._table_options import Columns, ReadAs, table_options

app = new_app()


def _metres(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="M", help=help)
    return option


class _Remembering(TyperCommand):
    """Keeps the arguments as they were typed, to show them again with the answer to a question."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["typed"] = list(args)
        return super().parse_args(ctx, args)


def _with_columns(typed: list[str], columns: str) -> str:
    kept = [
        word
        for before, word in zip(["", *typed], typed, strict=False)
        if "--columns" not in (before, word.partition("=")[0])
    ]
    words = ["magstack", "process", *kept, "--columns", columns]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


@app.command(
    cls=_Remembering,
    epilog="Example: magstack process Block1.stn -o block1 --separation 0.9 --height 0.4",
)
def process(
    context: typer.Context,
    survey: Annotated[
        list[Path],
        typer.Argument(
            help="Recordings, magnetometers' own files, or tables of x, y (east, north) or "
            "latitude, longitude, and values; also workbooks, folders and archives of them. "
            "Together they make one survey."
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
        list[Path] | None,
        typer.Option(
            help="A base station's file or folder, such as IAGA-2002, for the diurnal correction. "
            "May be repeated."
        ),
    ] = None,
    layback: Annotated[float | None, _metres("Of a towed sensor, behind its positions.")] = None,
    positions: Annotated[
        Path | None,
        typer.Option(
            metavar="LOG", help="A flight log (ArduPilot, MAVLink, PX4) that places the readings."
        ),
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
    settings: DriverSettings = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Turn a survey into readings.csv, grid.tif, targets.csv and report.html."""
    from host.survey import OUTPUT_NAMES, OpenQuestion, process_sources, recipe_with

    check_directory(output, OUTPUT_NAMES, force=force, inputs=survey)
    steps = recipe_with(
        recipe,
        separation=separation,
        height=height,
        cell=cell,
        crs=crs,
        base=base,
        layback=layback,
        positions=positions,
        export=export or (),
        calibration=calibration,
        ppk=ppk,
        receiver=settings or None,
        tensor=tensor,
    )
    options = table_options(columns, read_as)
    with progress() as report:
        try:
            outcome = process_sources(survey, steps, options, near=output, progress=report)
        except OpenQuestion as question:
            command = _with_columns(context.meta["typed"], question.columns)
            raise InputError(f"{question}:\n  {command}") from None
        outcome.save(output, force=force, progress=report)
    for warning in outcome.warnings:
        warn(warning)
    print(outcome.summary)
    print(f"Report: {output / 'report.html'}")
