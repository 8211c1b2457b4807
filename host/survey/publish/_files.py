"""The files that `magstack process` writes."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from host._manifest import MANIFEST, Input, Manifest
from host._outputs import check_directory, staged, write_text
from host._progress import Progress
from host._report import Report
from host._threads import meanwhile
from host.formats import TableOptions
from host.survey._result import SurveyResult
from host.survey._stages import Processed
from host.survey.publish._map_files import MAP_FILES, write_maps
from host.survey.publish._reading_files import READING_FILES, write_readings
from host.survey.publish._report import survey_report
from host.survey.publish._target_files import TARGET_FILES, write_targets

OUTPUT_NAMES = (*READING_FILES, *MAP_FILES, *TARGET_FILES, "recipe.toml", "report.html", MANIFEST)


def save(
    done: Processed,
    output: Path,
    *,
    force: bool,
    progress: Progress,
    extend_report: Callable[[Report, SurveyResult], None] | None = None,
    sources: Sequence[Path] = (),
    options: TableOptions | None = None,
) -> None:
    """Writes a whole result or nothing. What an earlier run left goes, so that runs never mix;
    other files, such as a review's decisions, stay.

    `sources` and `options` are recorded, so that the review page can process them again.
    """
    check_directory(output, OUTPUT_NAMES, force=force, inputs=done.survey.inputs)
    with (
        staged(output, OUTPUT_NAMES) as folder,
        meanwhile(partial(write_readings, done, folder), progress),
    ):
        write_text(folder / "recipe.toml", done.recipe_text)
        _manifest(done, output, sources, options).write(folder)
        progress("Writing maps", 0.0)
        write_maps(done, folder, progress)
        write_targets(done, folder)
        progress("Drawing the report", 0.0)
        report = survey_report(done)
        if extend_report:
            extend_report(report, done.result)
        report.write(folder / "report.html")


def _manifest(
    done: Processed, output: Path, sources: Sequence[Path], options: TableOptions | None
) -> Manifest:
    survey, given = done.survey, asdict(options) if options else {}
    return Manifest(
        kind="magnetic",
        title=Path(survey.name).name,
        crs=survey.crs,
        unit=survey.unit,
        direction=done.detection.direction,
        separation=survey.separation if survey.quantity == "gradient" else None,
        sensing=done.detection.sensing,
        limit_depth=done.detection.limit_depth,
        inputs=tuple(Input.of(source, output) for source in sources),
        table_options={name: value for name, value in given.items() if value is not None},
        warnings=done.result.warnings,
    )
