"""Opening a survey, whatever kind of file holds it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hal import InputError
from host.formats import TableOptions, read_log
from host.recording import Recording, is_recording, open_recording
from host.survey._line import Survey
from host.survey._recipe import Recipe
from host.survey.read._base import read_base
from host.survey.read._from_log import log_readings
from host.survey.read._from_recording import recording_survey
from host.survey.read._from_table import table_readings
from host.survey.read._readings import as_survey, first_time

Source = Path | Recording


def open_sources(sources: Sequence[Source], recipe: Recipe, options: TableOptions) -> Survey:
    (source,) = sources
    return open_survey(source, recipe, options)


def open_survey(
    path: str | Path | Recording, recipe: Recipe | None = None, options: TableOptions | None = None
) -> Survey:
    """Reads a recording, a vendor's log or a table, and finds its lines."""
    recording = path if isinstance(path, Recording) else None
    path, recipe = Path(path.files[0] if isinstance(path, Recording) else path), recipe or Recipe()
    options = options or TableOptions()
    log = read_log(path, options=options)
    if log is None and is_recording(path):
        survey, timed = recording_survey(recording or open_recording(path), recipe), True
    else:
        _refuse_recording_settings(path, recipe)
        readings = (
            log_readings(log, path, recipe, options)
            if log
            else table_readings(path, recipe, options)
        )
        survey, timed = as_survey(readings, path, recipe), first_time(readings.time_ns) is not None
    if (base := recipe.diurnal.base) is None:
        return survey
    if not timed:
        raise InputError(f"{path}: has no dates and times, which the diurnal correction needs")
    if survey.quantity == "gradient":
        survey.warnings.append("a gradient has no diurnal variation, so the base plays no part")
    return replace(survey, base=read_base(base), inputs=(*survey.inputs, base))


def _refuse_recording_settings(path: Path, recipe: Recipe) -> None:
    settings = {
        "--calibration": recipe.instrument.calibration,
        "--ppk": recipe.site.ppk,
        "instrument.quantity": recipe.instrument.quantity,
        "output.vectors": recipe.output.vectors,
        "the Lanczos tensor": recipe.tensor.method == "lanczos",
    }
    if given := [name for name, value in settings.items() if value]:
        raise InputError(f"{path}: {given[0]} is only for a magstack recording")
