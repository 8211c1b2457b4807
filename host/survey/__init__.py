"""Surveys along lines, from readings to maps and targets."""

from host._positioning.navigation import Navigation
from host.survey._choice import Outcome as Outcome, process_sources as process_sources
from host.survey._line import (
    LEFT_OUT as LEFT_OUT,
    Flag as Flag,
    Line,
    Survey,
    with_missing_flagged as with_missing_flagged,
)
from host.survey._options import recipe_with as recipe_with
from host.survey._pipeline import find_targets as find_targets, process_survey
from host.survey._recipe import Recipe
from host.survey._result import SurveyResult
from host.survey.correct._bias import window_bias
from host.survey.correct._figure_eight import calibrate_platform
from host.survey.correct._lag import peak_places as peak_places, shifted as shifted
from host.survey.detect._revisiting import fit_source as fit_source, modelled as modelled
from host.survey.map._filters import analytic_signal, upward_continuation
from host.survey.map._tensor import equivalent_source_tensor, hilbert_tensor, lanczos_tensor
from host.survey.publish._files import OUTPUT_NAMES as OUTPUT_NAMES
from host.survey.read._base import read_base as read_base, recorded_base as recorded_base
from host.survey.read._from_recording import (
    chosen_calibration as chosen_calibration,
    ppk_fixes as ppk_fixes,
)
from host.survey.read._open import open_survey
from host.survey.read._tracks import find_lines
from host.survey.read._values import OpenQuestion as OpenQuestion

__all__ = [
    "Line",
    "Navigation",
    "Recipe",
    "Survey",
    "SurveyResult",
    "analytic_signal",
    "calibrate_platform",
    "equivalent_source_tensor",
    "find_lines",
    "hilbert_tensor",
    "lanczos_tensor",
    "open_survey",
    "process_survey",
    "upward_continuation",
    "window_bias",
]
