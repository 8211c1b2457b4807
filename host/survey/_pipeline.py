"""A survey's lines, through every step, to the files of `magstack process`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from host._outputs import check_directory
from host._progress import Progress, silent
from host._report import Report
from host.survey._line import Survey
from host.survey._recipe import Recipe
from host.survey._result import SurveyResult
from host.survey._spool import Scratch
from host.survey._stages import process_lines
from host.survey.publish._files import OUTPUT_NAMES, save

if TYPE_CHECKING:
    import polars as pl


def process_survey(
    survey: Survey,
    output: str | Path,
    recipe: Recipe | None = None,
    *,
    force: bool = False,
    progress: Progress = silent,
    extend_report: Callable[[Report, SurveyResult], None] | None = None,
    sources: Sequence[Path] = (),
) -> SurveyResult:
    """Cleans, levels and grids a survey, finds its targets, and writes all to `output`.

    The lines are read once and then wait on disk, so memory grows only with the grid.
    `extend_report` may add sections to the report before it is written. `sources` are the files
    that `survey` was opened from; with them the review page can process it again.
    """
    output, recipe = Path(output), recipe or Recipe()
    check_directory(output, OUTPUT_NAMES, force=force, inputs=survey.inputs)
    done = process_lines(survey, recipe, Scratch(output), progress)
    save(done, output, force=force, progress=progress, extend_report=extend_report, sources=sources)
    return done.result


def find_targets(survey: Survey, recipe: Recipe, progress: Progress) -> "pl.DataFrame":
    """The table of `targets.csv`, without any file or report."""
    return process_lines(survey, recipe, Scratch(), progress).detection.targets
