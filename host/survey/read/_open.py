"""Opening a survey, whatever kinds of file hold it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from hal import InputError
from host._progress import Progress, silent
from host.decoding import change_recorded_settings
from host.formats import Part, TableOptions, find_parts, frame_part, open_table, read_log
from host.recording import Recording, is_recording, open_recording
from host.survey._line import Survey
from host.survey._recipe import Recipe
from host.survey.read._diurnal import CLOCK_ZONE, with_base
from host.survey.read._from_log import log_table, with_stated_settings
from host.survey.read._from_recording import recording_survey
from host.survey.read._from_table import flown_table, open_survey_table, table_survey
from host.survey.read._parts import Joiner
from host.survey.read._values import OpenQuestion

Source = Path | Recording | pl.DataFrame


def open_survey(
    path: str | Path | Recording, recipe: Recipe | None = None, options: TableOptions | None = None
) -> Survey:
    """Reads a recording, a vendor's log, a table, or a folder or archive of them, and finds its
    lines."""
    source = Path(path) if isinstance(path, str) else path
    return open_sources([source], recipe or Recipe(), options or TableOptions())


def open_sources(
    sources: Sequence[Source],
    recipe: Recipe,
    options: TableOptions,
    *,
    near: Path | None = None,
    progress: Progress = silent,
) -> Survey:
    """One survey of all that the sources hold. Scratch files go on the disk of `near`."""
    notes: list[str] = []
    parts = _parts(sources, recipe, notes)
    if len(parts) == 1:
        survey = _open(parts[0], recipe, options)
    else:
        joiner, refusals = Joiner(near), []
        for count, part in enumerate(parts):
            progress("Reading the survey", count / len(parts))
            try:
                label = part.label if isinstance(part, Part) else part.files[0].stem
                joiner.add(_open(part, recipe, options), label)
            except InputError as error:
                if not isinstance(part, Part) or part.named:
                    raise
                refusals.append(error)
        if not joiner:
            asked = [error for error in refusals if isinstance(error, OpenQuestion)]
            causes = "; ".join(map(str, [*refusals[:3], *notes[:3]])) or "nothing was found"
            raise asked[0] if asked else InputError(f"there is no survey to read: {causes}")
        notes += [f"passed over {error}" for error in refusals]
        survey = joiner.survey()
    survey.warnings[:0] = notes
    return with_base(survey, recipe, options)


def _parts(sources: Sequence[Source], recipe: Recipe, notes: list[str]) -> list[Part | Recording]:
    """Each table, log and recording once. A folder may also hold files that the recipe names."""
    aids = list(_aids(recipe))
    parts: list[Part | Recording] = [each for each in sources if isinstance(each, Recording)]
    seen: set[Path] = set()
    for part in find_parts([each for each in sources if not isinstance(each, Recording)], notes):
        file = part.file and part.file.resolve()
        if file in seen or (file and not part.named and any(map(file.is_relative_to, aids))):
            continue
        if file and file.is_file() and is_recording(file) and read_log(part) is None:
            parts.append(recording := open_recording(part.file or file))
            seen |= {each.resolve() for each in recording.files}
        else:
            parts.append(part)
    return parts


def _aids(recipe: Recipe) -> Iterator[Path]:
    site, base = recipe.site, recipe.diurnal.base
    bases = base if isinstance(base, tuple) else (base,)
    for path in filter(None, (*bases, site.ppk, site.positions, recipe.instrument.calibration)):
        yield path.resolve()


def _open(part: Part | Recording, recipe: Recipe, options: TableOptions) -> Survey:
    if isinstance(part, Recording):
        if recipe.site.positions:
            raise InputError(f"{part.files[0]}: --positions is not for a recording; see --ppk")
        if recipe.site.receiver:
            part = open_recording(part.files[0])  # the caller's may already be decoded
            change_recorded_settings(part, None, recipe.site.receiver, "--set")
        return recording_survey(part, recipe)
    name, log = str(part), read_log(part, options=options)
    _refuse_recording_settings(name, recipe)
    facts: dict[str, object] = {}
    inputs = [part.origin, recipe.site.positions]
    if log is None:
        needs_dates = bool(recipe.diurnal.base or recipe.site.positions)
        table, notes = open_survey_table(part, options, needs_dates=needs_dates)
    else:
        recipe, options = with_stated_settings(recipe, log), TableOptions(columns=options.columns)
        rows, notes = log_table(log, name, recipe, options)
        table = open_table(frame_part(rows, name), options)
        facts = {CLOCK_ZONE: zone} if (zone := log.metadata.get("zone")) else {}
    if recipe.site.positions:
        table, flight = flown_table(table, name, recipe, options, log.clock if log else None)
        notes, facts = [*notes, *flight.warnings], facts | flight.facts
    survey = table_survey(table, name, recipe, options, log.format if log else "table")
    survey.warnings[:0] = notes
    return replace(survey, inputs=tuple(filter(None, inputs)), facts=survey.facts | facts)


def _refuse_recording_settings(name: str, recipe: Recipe) -> None:
    settings = {
        "--calibration": recipe.instrument.calibration,
        "--ppk": recipe.site.ppk,
        "--set": recipe.site.receiver,
        "instrument.quantity": recipe.instrument.quantity,
        "output.vectors": recipe.output.vectors,
        "the Lanczos tensor": recipe.tensor.method == "lanczos",
    }
    if given := [setting for setting, value in settings.items() if value]:
        raise InputError(f"{name}: {given[0]} is only for a magstack recording")
