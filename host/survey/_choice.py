"""Processing whatever `magstack process` is given: a survey along lines, or one on stations."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

import polars as pl

from core_c import Grid
from host._progress import Progress
from host.calibration import Calibration
from host.formats import TableOptions
from host.location import target_table
from host.recording import is_recording, open_recording
from host.reduction import (
    is_station_survey,
    reduce_recording,
    save_stations,
    station_grid,
    station_table,
)
from host.survey._line import Survey
from host.survey._recipe import Recipe
from host.survey._spool import Scratch
from host.survey._stages import process_lines
from host.survey.publish._files import save
from host.survey.publish._reading_files import reading_tables
from host.survey.read._open import Source, open_sources

_MOST_KEPT = 1_000_000  # readings


class _Saver(Protocol):
    def __call__(self, output: Path, /, *, force: bool, progress: Progress) -> None: ...


@dataclass(frozen=True)
class Outcome:
    """What either kind of survey gives. `readings` yields the rows of readings.csv in parts."""

    summary: str
    warnings: tuple[str, ...]
    targets: pl.DataFrame
    grid: Grid
    unit: str
    crs: str | None
    readings: Callable[[], Iterable[pl.DataFrame]]
    save: _Saver


def process_sources(
    sources: Sequence[Source],
    recipe: Recipe,
    options: TableOptions,
    *,
    near: Path | None,
    progress: Progress,
    kept: dict[str, Survey] | None = None,
) -> Outcome:
    """Writes no file but nameless ones, on the disk of `near`.

    A caller that passes the same `kept` again is spared reading files that have not changed.
    """
    paths = [source for source in sources if isinstance(source, Path)]
    paths = paths if len(paths) == len(sources) else []
    progress("Reading the survey", 0.0)
    first = sources[0]
    if len(sources) == 1 and isinstance(first, Path) and first.is_file() and is_recording(first):
        recording = open_recording(first, progress=progress)
        if is_station_survey(recording):
            return _on_stations(first, recipe, progress)
        sources = [recording]
    read = partial(open_sources, sources, recipe, options, near=near, progress=progress)
    survey = _opened(read, sources, recipe, options, kept)
    done = process_lines(survey, recipe, Scratch(near), progress)
    result = done.result
    return Outcome(
        summary=result.summary,
        warnings=result.warnings,
        targets=result.targets,
        grid=result.grid,
        unit=done.survey.unit,
        crs=done.survey.crs,
        readings=lambda: reading_tables(done.corrections),
        save=partial(save, done, sources=paths, options=options),
    )


def _opened(
    read: Callable[[], Survey],
    sources: Sequence[Source],
    recipe: Recipe,
    options: TableOptions,
    kept: dict[str, Survey] | None,
) -> Survey:
    if kept is None or not all(isinstance(each, Path) and each.is_file() for each in sources):
        return read()

    def key(survey: Survey) -> str:
        files = [*(each for each in sources if isinstance(each, Path)), *survey.inputs]
        states = [(f, f.stat().st_mtime_ns, f.stat().st_size) for f in files if f.exists()]
        return repr((states, options, recipe.model_dump(exclude={"mask"})))

    survey = next((each for stored, each in kept.items() if stored == key(each)), None)
    if survey is None:
        kept.clear()
        survey = read()
        if not isinstance(survey.lines, list) or sum(map(len, survey.lines)) > _MOST_KEPT:
            return survey
        kept[key(survey)] = survey
    return replace(survey, facts=dict(survey.facts), warnings=list(survey.warnings))


def _on_stations(path: Path, recipe: Recipe, progress: Progress) -> Outcome:
    given = recipe.instrument.calibration
    survey = reduce_recording(path, Calibration.load(given) if given else None, None, progress)
    return Outcome(
        summary=f"{len(survey.stations):,} stations, {len(survey.fit.dipoles):,} targets",
        warnings=survey.warnings,
        targets=target_table(survey.fit.dipoles),
        grid=station_grid(survey),
        unit="nT/m",
        crs=None,
        readings=lambda: [station_table(survey)],
        save=partial(save_stations, survey, path),
    )
