"""magstack qc"""

from pathlib import Path
from typing import Annotated

import typer

from host._checks import FAILED_STATUS
from host._outputs import check_directory
from host.cli._common import Force, new_app, printable, progress, warn
from host.cli._table_options import Columns, ReadAs, table_options

app = new_app()


@app.command(epilog="Example: magstack qc morning.mcap afternoon.mcap --plan plan.toml -o qc")
def qc(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A day's recordings or survey files.")
    ],
    output: Annotated[Path, typer.Option("-o", "--output", help="A directory.")] = Path("qc"),
    plan: Annotated[
        Path | None, typer.Option(help="Limits, boundary, strip items and seeds (TOML).")
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option(help="An earlier day's qc.json, to compare responses with.")
    ] = None,
    targets: Annotated[
        Path | None, typer.Option(help="The list to find seeds in. Default: process the survey.")
    ] = None,
    recipe: Annotated[
        Path | None, typer.Option(help="A recipe of magstack process: calibration, PPK, lag.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="EPSG", help="The map of the plan's north and east.")
    ] = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Test a survey against quality limits. Exits with 3 if a test fails, or none can be run.

    \b
    While recording, mark each run with what it is for, and end it with `end run`:
      run survey, run background, run function, run strip, run repeat,
      run control, run operator, run cable
    """
    from host.qc import OUTPUT_NAMES, Plan, assess, summary, write_outputs
    from host.survey import Recipe

    inputs = [*files, *filter(None, (plan, earlier, targets, recipe))]
    check_directory(output, OUTPUT_NAMES, force=force, inputs=inputs)
    steps = (Recipe.load(recipe) if recipe else Recipe()).changed({"site.crs": crs}, "options")
    with progress() as show:
        assessment = assess(
            files,
            Plan.load(plan) if plan else None,
            recipe=steps,
            targets=targets,
            earlier=earlier,
            options=table_options(columns, read_as),
            progress=show,
        )
        show("Writing the report", 0.0)
        write_outputs(assessment, output)
    for warning in assessment.warnings:
        warn(printable(warning))
    print("\n".join(map(printable, summary(assessment))))
    print(f"Report: {output / 'report.html'}")
    if not assessment.passed:
        raise typer.Exit(FAILED_STATUS)
