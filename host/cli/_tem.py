"""magstack tem: from recordings or tables to ranked targets."""

from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._outputs import check_directory, check_output
from host.cli import _tem_library, _tem_models, _tem_plots
from host.cli._common import Force, new_app, progress
from host.cli._table_options import Columns, ReadAs
from host.cli._tem_options import (
    Background,
    BaseHz,
    Data,
    LibraryFile,
    Removal,
    Rig,
    load_survey,
    show_notes,
)

app = new_app(
    "Stack, track, invert and rank TEM data.",
    "Example: magstack tem invert pass.mcap cued.mcap -o result",
)

_Folder = Annotated[Path, typer.Option("-o", "--output", help="A directory for the results.")]


@app.command(epilog="Example: magstack tem stack run.mcap -o shots.csv --tensor")
def stack(
    data: Data,
    output: Annotated[
        Path, typer.Option("-o", "--output", help="A row for each gate of each shot.")
    ],
    tensor: Annotated[
        bool, typer.Option("--tensor", help="Add the field, its tensor and their invariants.")
    ] = False,
    rig: Rig = None,
    background: Background = Removal.auto,
    base_hz: BaseHz = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Stack and gate the pulses, and write the shots as a table."""
    from host.formats import write_table
    from host.tem import shot_tables
    from host.tem.publish import survey_facts

    check_output(output, force=force, inputs=data)
    with progress() as report:
        survey = load_survey(data, rig, background, base_hz, columns, read_as, report)
        report("Writing", 0.0)
        write_table(shot_tables(survey.shots, survey.setup.array if tensor else None), output)
    show_notes(survey.notes)
    for name, fact in survey_facts(survey).items():
        print(f"{name}: {fact}")
    print(f"{len(survey.shots)} shots in {output}")


@app.command(epilog="Example: magstack tem track pass.mcap -o tracked")
def track(
    data: Data,
    output: _Folder,
    rig: Rig = None,
    background: Background = Removal.auto,
    base_hz: BaseHz = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Map dipoles along a moving pass: fixes.csv, tracks.csv and report.html."""
    from host.tem import track_passes
    from host.tem.publish import NOT_CLEARANCE, TRACK_FILES, save_result

    check_directory(output, TRACK_FILES, force=force, inputs=data)
    with progress() as report:
        survey = load_survey(data, rig, background, base_hz, columns, read_as, report)
        result = track_passes(survey, report)
        if not result.fixes:
            raise InputError(f"{data[0]}: has no moving shots; for cued ones use `tem invert`")
        report("Writing the report", 0.0)
        save_result(result, output, inputs=data, force=force)
    show_notes(survey.notes + result.notes)
    print(f"{len(result.tracks)} tracked in {output / 'tracks.csv'}")
    print(f"Report: {output / 'report.html'}" if result.tracks else NOT_CLEARANCE)


@app.command(epilog="Example: magstack tem invert pass.mcap cued.mcap -o result")
def invert(
    data: Data,
    output: _Folder,
    library: LibraryFile = None,
    objects: Annotated[
        int | None,
        typer.Option(min=1, max=3, help="Under each station. Default: as the data require."),
    ] = None,
    rig: Rig = None,
    background: Background = Removal.auto,
    base_hz: BaseHz = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Invert stations and passes into a dig list: targets.csv, curves.csv and report.html."""
    from host.tem import Library, interpret
    from host.tem.publish import (
        NOT_CLEARANCE,
        RESULT_FILES,
        cluster_notes,
        dig_summary,
        save_result,
    )

    check_directory(output, RESULT_FILES, force=force, inputs=[*data, *filter(None, [library])])
    known = Library.load(library)
    with progress() as report:
        survey = load_survey(data, rig, background, base_hz, columns, read_as, report)
        result = interpret(survey, known, objects=objects, progress=report)
        report("Writing the report", 0.0)
        save_result(result, output, inputs=data, force=force)
    show_notes(cluster_notes(result) + survey.notes + result.notes)
    print(f"{len(result.dig_list)} listed in {output / 'targets.csv'}: {dig_summary(result)}")
    print(f"Report: {output / 'report.html'}" if result.dig_list else NOT_CLEARANCE)


for _part in (_tem_library, _tem_plots, _tem_models):
    app.add_typer(_part.app)
