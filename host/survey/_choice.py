"""Processing whatever `magstack process` is given: a survey along lines, or one on stations."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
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
from host.survey._recipe import Recipe
from host.survey._spool import Scratch
from host.survey._stages import process_lines
from host.survey.publish._files import save
from host.survey.publish._reading_files import reading_table
from host.survey.read._open import Source, open_sources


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
) -> Outcome:
    """Writes no file but nameless ones, on the disk of `near`."""
    progress("Reading the survey", 0.0)
    first = sources[0]
    if len(sources) == 1 and isinstance(first, Path) and first.is_file() and is_recording(first):
        recording = open_recording(first)
        if is_station_survey(recording):
            return _on_stations(first, recipe, progress)
        sources = [recording]
    done = process_lines(open_sources(sources, recipe, options), recipe, Scratch(near), progress)
    result = done.result
    return Outcome(
        summary=result.summary,
        warnings=result.warnings,
        targets=result.targets,
        grid=result.grid,
        unit=done.survey.unit,
        crs=done.survey.crs,
        readings=lambda: map(reading_table, done.corrections),
        save=partial(save, done),
    )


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
