"""The stage that turns a survey's lines into corrected lines."""

import numpy as np

from hal import InputError
from host._progress import Progress
from host.survey._line import Flag, Survey
from host.survey._recipe import Recipe
from host.survey._spool import LineSpool, Scratch
from host.survey.correct._corrections import Corrections, find_corrections
from host.survey.correct._intake import Intake
from host.survey.correct._masks import Masks

_FEWEST_READINGS = 4


def correct(survey: Survey, recipe: Recipe, scratch: Scratch, progress: Progress) -> Corrections:
    """Reads the lines, once; from then on they wait on disk."""
    if recipe.grid.pole and survey.field_direction is None:
        raise InputError(
            f"{survey.name}: reduction to the pole needs the field's direction; give --crs, or "
            "site.inclination and site.declination in the recipe"
        )
    base = survey.base if survey.quantity != "gradient" else None
    spools = LineSpool(scratch.file()), LineSpool(scratch.file())
    intake = Intake(recipe, base, survey.scattered, Masks(recipe.mask, survey.name), *spools)
    _read_lines(survey, intake, progress)
    _check_enough(survey, intake)
    progress("Levelling", 0.0)
    return find_corrections(intake, survey)


def _read_lines(survey: Survey, intake: Intake, progress: Progress) -> None:
    progress("Reading lines", 0.0)
    for line in survey.lines:
        intake.add(line)
        if survey.span_ns and line.time_ns is not None:
            progress("Reading lines", float(np.interp(line.time_ns[-1], survey.span_ns, (0, 1))))


def _check_enough(survey: Survey, intake: Intake) -> None:
    if intake.readings >= _FEWEST_READINGS:
        return
    causes = {
        Flag.NO_POSITION: "have no position",
        Flag.NO_VALUE: "have no value",
        Flag.NO_BASE: "lie outside the base station's record (are both in UTC? see --read-as)",
        Flag.MASKED: "are masked in the recipe",
        Flag.TURN: "lie on no straight line (see lines.keep_turns in the recipe)",
    }
    counts = [
        f"; {intake.flagged[f]:,} {cause}" for f, cause in causes.items() if intake.flagged[f]
    ]
    raise InputError(
        f"{survey.name}: has {intake.readings} usable readings, too few for a map{''.join(counts)}"
    )
