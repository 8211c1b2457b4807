"""A table's readings made into lines, a bounded number at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Indices
from host._positioning.placing import between_fixes
from host._positioning.towing import laid_back
from host.survey._line import Flag, Line
from host.survey._recipe import Recipe
from host.survey.read._order import time_order, with_times_filled
from host.survey.read._splitting import Split, split_track
from host.survey.read._turns import surveyed

AT_ONCE = 1_000_000
"""Readings; a table with more streams, if its rows are in the order in which they were taken."""

_MOST_IN_TURNS = 0.4


@dataclass(frozen=True)
class Readings:
    """Rows of a table, with the `labels` of their lines and the numbers of their `sensors`."""

    track: Line
    labels: NDArray[Any] | None = None
    sensors: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.track)

    def take(self, rows: Indices | slice) -> "Readings":
        keys = (None if each is None else each[rows] for each in (self.labels, self.sensors))
        return Readings(self.track.take(rows), *keys)

    @staticmethod
    def join(parts: Sequence["Readings"]) -> "Readings":
        if len(parts) == 1:
            return parts[0]
        tracks = [part.track for part in parts]

        def joined(owners: Sequence[object], name: str) -> Any:
            columns = [getattr(owner, name) for owner in owners]
            return None if columns[0] is None else np.concatenate(columns)

        names = "north", "east", "height", "raw", "value", "flags", "time_ns"
        extra = {name: np.concatenate([t.extra[name] for t in tracks]) for name in tracks[0].extra}
        track = replace(tracks[0], extra=extra, **{name: joined(tracks, name) for name in names})
        return Readings(track, joined(parts, "labels"), joined(parts, "sensors"))


def cut_lines(
    batches: Iterator[Readings], recipe: Recipe, warnings: list[str]
) -> tuple[Iterable[Line], bool]:
    """The lines, and whether they are only scattered points. Those of a short table are a list."""
    held, following = _gathered(batches, [])
    cutter = _Cutter(recipe, _labels_name_lines(held, recipe), warnings)
    cuts = cutter.cut(held)
    if following and not all(cut.in_order for cut in cuts):
        held, following = Readings.join([held, following, *batches]), None
        cuts = cutter.cut(held)
    if following:
        return cutter.stream(held, cuts, chain([following], batches)), False
    if any(cut.split.scattered for cut in cuts):
        warnings.append("the readings follow no lines, so they are neither despiked nor levelled")
        return [replace(cut.split.track, number=1) for cut in cuts], True
    lines = cutter.lines(cuts, len(held))
    cutter.warn()
    return lines, False


def _gathered(
    batches: Iterator[Readings], held: list[Readings]
) -> tuple[Readings, Readings | None]:
    """Enough readings to work on, and the batch that follows them."""
    for batch in batches:
        if sum(map(len, held)) >= AT_ONCE:
            return Readings.join(held), batch
        held.append(batch)
    return Readings.join(held), None


def _labels_name_lines(readings: Readings, recipe: Recipe) -> bool:
    labels, track = readings.labels, readings.track
    if labels is None or recipe.lines.detect:
        return False
    changes = labels[np.concatenate([[True], labels[1:] != labels[:-1]])]
    if (count := len(set(changes.tolist()))) > 1:
        return count <= len(labels) / 2
    placed = np.isfinite(track.north + track.east)
    return len(surveyed(track.north[placed], track.east[placed], keep_turns=True)) == 1


@dataclass(frozen=True)
class _Cut:
    """One sensor's lines. `rows` are where its track's readings lie among all those held."""

    split: Split
    labels: NDArray[Any] | None
    rows: Indices
    in_order: bool


@dataclass
class _Cutter:
    recipe: Recipe
    labelled: bool
    warnings: list[str]
    numbers: Counter[int] = field(default_factory=Counter)
    turning: int = 0
    readings: int = 0

    def cut(self, held: Readings) -> list[_Cut]:
        if held.sensors is None:
            return [self._cut(held, np.arange(len(held)), 1)]
        groups = {int(n): np.flatnonzero(held.sensors == n) for n in np.unique(held.sensors)}
        return [self._cut(held.take(rows), rows, sensor) for sensor, rows in groups.items()]

    def _cut(self, own: Readings, rows: Indices, sensor: int) -> _Cut:
        if (order := time_order(own.track)) is not None:
            own, rows = own.take(order), rows[order]
        track, labels = replace(own.track, sensor=sensor), own.labels
        north, east = between_fixes(track.north, track.east)
        extra = dict(track.extra)
        if layback := self.recipe.instrument.layback:
            extra = {"raw_north": north, "raw_east": east} | extra
            north, east = laid_back(north, east, layback)
        if labels is not None and not self.labelled:
            extra, labels = {"line": labels} | extra, None
        time_ns = None if track.time_ns is None else with_times_filled(track.time_ns)
        track = replace(track, north=north, east=east, time_ns=time_ns, extra=extra)
        split = split_track(track, labels, keep_turns=self.recipe.lines.keep_turns)
        # A clock that steps back now and then leaves the rows as good as in order.
        shuffled = order is not None and np.mean(np.diff(order) != 1) > 0.1
        return _Cut(split, labels, rows, not (shuffled or split.scattered or split.restored))

    def stream(
        self, held: Readings, cuts: list[_Cut], batches: Iterator[Readings]
    ) -> Iterator[Line]:
        following = next(batches, None)
        while following:
            # The last line may go on, so it waits for the next rows.
            starts = [cut.rows[cut.split.lines[-1]].min() for cut in cuts if cut.split.lines]
            stop = min((int(row) for row in starts if 2 * row > len(held)), default=len(held))
            yield from self.lines(cuts, stop)
            held, following = _gathered(batches, [held.take(slice(stop, None)), following])
            cuts = self.cut(held)
        yield from self.lines(cuts, len(held))
        self.warn()

    def lines(self, cuts: list[_Cut], stop: int) -> list[Line]:
        """The lines among the first `stop` rows, and as line 0 the readings that are on none."""
        lines = []
        for cut in cuts:
            track, rest = cut.split.track, cut.rows < stop
            self.readings += int(rest.sum())
            self.turning += int(np.count_nonzero(track.flags[rest] & Flag.TURN.value))
            for whole in cut.split.lines:
                if len(rows := whole[rest[whole]]):
                    self.numbers[track.sensor] += 1
                    number = self.numbers[track.sensor]
                    label = number if cut.labels is None else cut.labels[rows[:1]].tolist()[0]
                    lines.append(replace(track.take(_as_slice(rows)), number=label))
                    rest[rows] = False
            if rest.any():
                lines.append(replace(track.take(rest), number=0))
        return lines

    def warn(self) -> None:
        if self.turning > _MOST_IN_TURNS * self.readings:
            self.warnings.append(
                f"{self.turning:,} of {self.readings:,} readings lie in turns and stops between "
                "the lines, and are left out; lines.keep_turns = true in a recipe maps them"
            )


def _as_slice(rows: Indices) -> Indices | slice:
    """Rows that follow each other need no copy."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
