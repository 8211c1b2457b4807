"""The stages of a survey along lines, in order, and what each gave. Nothing here writes a file."""

from dataclasses import dataclass, replace

from host._progress import Progress
from host._threads import release_memory
from host.survey._line import Survey
from host.survey._recipe import Recipe
from host.survey._result import SurveyResult
from host.survey._spool import Scratch
from host.survey.correct._correcting import correct
from host.survey.correct._corrections import Corrections
from host.survey.detect._detection import Detection, detect
from host.survey.map._mapping import SurveyMap, map_lines


@dataclass(frozen=True)
class Processed:
    """Each stage's result, for publishing. The readings lie in `scratch`."""

    survey: Survey
    recipe: Recipe
    corrections: Corrections
    map: SurveyMap
    detection: Detection
    scratch: Scratch

    @property
    def result(self) -> SurveyResult:
        return SurveyResult(
            grid=self.map.grid,
            targets=self.detection.targets,
            anomalies=self.detection.anomalies,
            lines=len(self.corrections),
            readings=self.corrections.readings,
            warnings=(*self.survey.warnings, *self.corrections.warnings, *self.detection.warnings),
        )

    @property
    def recipe_text(self) -> str:
        chosen = self.corrections.chosen | self.map.chosen
        if self.survey.separation:
            chosen["instrument.separation"] = self.survey.separation
        return self.recipe.to_toml(chosen)


def process_lines(
    survey: Survey, recipe: Recipe, scratch: Scratch, progress: Progress
) -> Processed:
    """The lines are read once and then wait in `scratch`, so memory grows only with the grid."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    if recipe.site.inclination is not None:
        direction = recipe.site.inclination, recipe.site.declination or 0.0
        survey = replace(survey, field_direction=direction)
    # Our own threads fill the cores. BLAS's would spin beside them, and change the rounding.
    with threadpool_limits(1):
        corrections = correct(survey, recipe, scratch, progress)
        release_memory()
        mapped = map_lines(corrections, recipe.grid, survey.name, scratch, progress)
    release_memory()
    detection = detect(survey, corrections, mapped, recipe.targets, scratch, progress)
    return Processed(survey, recipe, corrections, mapped, detection, scratch)
