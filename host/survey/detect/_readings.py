"""A survey's readings as the detector takes them: averaged over short stretches, tile by tile."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_c import levels_near
from host._arrays import Floats, Indices
from host.survey._line import Flag, Line
from host.survey._spool import PointStore, Scratch

# The rows of an array of readings: those of mag_sources.h, then ours.
NORTH, EAST, DOWN, AHEAD_NORTH, AHEAD_EAST, REACH, VALUE, SHARE, TRACK, PASS, ALONG = range(11)
HEIGHT, ELEVATION, ROWS = range(11, 14)

_GOLDEN = (5**0.5 - 1) / 2
_WINDOW_RANGES = 4.5
_LOUDEST = 40


@dataclass(frozen=True)
class Sampling:
    """The lines' spacing and the sensor's usual height, m. `scattered` readings have no lines."""

    spacing: float
    height: float
    scattered: bool = False

    @property
    def scale(self) -> float:
        """The size of the finest detail that the survey sees, m."""
        return max(self.height, self.spacing / 2)

    @property
    def stretch(self) -> float:
        """The length of track that is averaged."""
        return max(0.5 * self.scale, min(0.8 * self.scale, 0.2))

    @property
    def cell(self) -> float:
        """Of the grid that is scanned."""
        return max(self.spacing / 2, self.height / 2)

    @property
    def furthest(self) -> float:
        """The greatest range of a source, m; what lies deeper is geology."""
        return self.height + max(8.0, 4 * self.scale)


def averaged(line: Line, sampling: Sampling, track: int, shared: int) -> Floats:
    """A line's sound readings as (ROWS, n). `shared` numbers the lines recorded together."""
    sound = line.flags & Flag.SPIKE.value == 0
    elevation = line.extra.get("elevation", line.height)
    given = line.north, line.east, line.value, line.distance, line.height, elevation
    columns = np.array(given, dtype=np.float64)
    if not sound.all():
        columns = columns[:, sound]
    along = columns[3]
    starts = np.arange(len(along))
    if not sampling.scattered:
        starts = np.flatnonzero(np.diff(np.floor(along / sampling.stretch + 1e-6), prepend=-1))
    rows = np.zeros((ROWS, len(starts)))
    if not len(starts):
        return rows
    counts = np.diff(starts, append=len(along))
    means = np.add.reduceat(columns, starts, axis=1) / counts
    rows[[NORTH, EAST, VALUE, ALONG, HEIGHT, ELEVATION]] = means
    rows[SHARE], rows[TRACK], rows[PASS], rows[DOWN] = 1 / counts, track, shared, -rows[HEIGHT]
    if sampling.scattered:
        rows[TRACK] = rows[PASS] = rows[ALONG] = 0
    elif len(starts) > 1:
        ahead = np.gradient(means[:2], axis=1)
        rows[[AHEAD_NORTH, AHEAD_EAST]] = ahead / np.maximum(np.hypot(*ahead), 1e-12)
        offsets = along - np.repeat(rows[ALONG], counts)
        rows[REACH] = np.sqrt(np.add.reduceat(offsets**2, starts) / counts)
    return rows


@dataclass(frozen=True)
class Gathered:
    """All readings, on disk. `loudest` are the places (k, 2) of the lines' largest anomalies, and
    `field` is the total field if the readings state it."""

    store: PointStore
    sampling: Sampling
    loudest: Floats
    has_elevation: bool
    field: float | None

    def within(self, low: Floats, high: Floats) -> Floats:
        return np.vstack([np.empty((0, ROWS)), *self.store.batches(low, high)]).T


def gather(lines: Iterable[Line], sampling: Sampling, scratch: Scratch) -> Gathered:
    store, peaks, fields = PointStore(scratch.file(), ROWS), [], []
    passes: dict[tuple[int, int | str], int] = {}
    has_elevation = False
    for track, line in enumerate(lines):
        shared = passes.setdefault((line.part, line.number), len(passes))
        rows = averaged(line, sampling, track, shared)
        if not rows.size:
            continue
        store.add(rows.T)
        steps = np.abs(np.diff(rows[VALUE], prepend=rows[VALUE, 0]))
        peaks.append([steps.max(), *rows[:2, steps.argmax()]])
        has_elevation = "elevation" in line.extra
        totals = line.raw, *(line.extra.get(name) for name in ("bottom", "field"))
        fields += [
            float(each[0])
            for each in totals
            if each is not None and each.dtype.kind == "f" and 15e3 < each[0] < 80e3
        ]
    loudest = np.array(sorted(peaks, reverse=True)[:_LOUDEST])[:, 1:]
    field = float(np.median(fields)) if fields else None
    return Gathered(store, sampling, loudest, has_elevation, field)


class Tile:
    """The readings of a piece of ground, in the order of their passes, and quick to search."""

    def __init__(self, rows: Floats, sampling: Sampling, *, terrain: bool = False) -> None:
        self.sampling, self.terrain = sampling, terrain
        self.rows = rows.take(np.lexsort((rows[TRACK], rows[PASS])), axis=1)
        self.rows[DOWN] = -self.rows[ELEVATION if terrain else HEIGHT]
        self.low, self.high = self.rows[:2].min(axis=1), self.rows[:2].max(axis=1)
        # Readings with low lots are evenly spread along each track, whatever the cut.
        self._lots = 1 - (np.arange(len(self)) * _GOLDEN) % 1
        self._band = 4 * sampling.scale
        self._stride = self.high[1] - self.low[1] + 1
        bands = (self.rows[NORTH] - self.low[0]) // self._band
        keys = bands * self._stride + self.rows[EAST] - self.low[1]
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def __len__(self) -> int:
        return int(self.rows.shape[1])

    @cached_property
    def noise_floor(self) -> float:
        """No reading is trusted to less than this."""
        return max(2e-3, 1e-5 * float(np.ptp(self.rows[VALUE])))

    @cached_property
    def has_arrays(self) -> bool:
        """Whether some tracks were recorded together."""
        return bool(((np.diff(self.rows[TRACK]) != 0) & (np.diff(self.rows[PASS]) == 0)).any())

    def detrended(self, values: Floats) -> Floats:
        """Values less a line through those nearby on their track; without tracks, less a plane."""
        if self.sampling.scattered:
            plane = np.column_stack([np.ones(len(values)), *(self.rows[:2] - self.rows[:2, :1])])
            return np.asarray(values - plane @ np.linalg.lstsq(plane, values)[0])
        # By index, not by metres, so that the sums of squares are exact.
        (starts, stops), index = self._stretches, np.arange(len(values), dtype=np.float64)
        sums = np.zeros((2, len(values) + 1))
        np.cumsum([values, index * values], axis=1, out=sums[:, 1:])
        total, moment = sums.take(stops, axis=1) - sums.take(starts, axis=1)
        count, middle = (stops - starts).astype(np.float64), (starts + stops - 1) / 2
        slope = (moment - middle * total) / np.maximum(count * (count * count - 1) / 12, 1)
        return np.asarray(values - total / count - slope * (index - middle))

    @cached_property
    def _stretches(self) -> tuple[Indices, Indices]:
        """Where each reading's stretch of track starts and stops."""
        rows, half = self.rows, max(16 * self.sampling.scale, 5.5)
        steps = np.diff(rows[ALONG], prepend=rows[ALONG, 0])
        steps[(np.diff(rows[TRACK], prepend=-1) != 0) | (steps < 0)] = 2 * half
        along = np.cumsum(np.minimum(steps, 2 * half))
        return along.searchsorted(along - half), along.searchsorted(along + half)

    def near(self, north: float, east: float, reach: float) -> Indices:
        """At least the readings within `reach` of a place."""
        north, east = north - self.low[0], east - self.low[1]
        bands = np.arange((north - reach) // self._band, (north + reach) // self._band + 1)
        sides = max(east - reach, 0.0), min(east + reach, self._stride - 0.5)
        spans = self._keys.searchsorted(bands[:, None] * self._stride + sides).tolist()
        return np.asarray(np.concatenate([self._order[start:stop] for start, stop in spans]))

    def around(self, places: Floats, ranges: Floats, count: int) -> Indices:
        """Up to `count` readings: all those close to sources at these ranges, fewer further off."""
        ranges = np.maximum(ranges, 1.5 * self.sampling.scale)
        centre = places[0]
        reach = np.hypot(*(places[:, :2] - centre[:2]).T) + _WINDOW_RANGES * ranges
        near = self.near(centre[0], centre[1], float(reach.max()))
        north, east = self.rows[NORTH].take(near), self.rows[EAST].take(near)
        squares = (north - places[:, :1]) ** 2 + (east - places[:, 1:2]) ** 2
        squares = (squares / ranges[:, None] ** 2).min(axis=0)
        inside = squares < _WINDOW_RANGES**2
        near = near[inside]
        if len(near) > count:
            cost = self._lots[near] * (1 + squares[inside]) ** 2
            near = near[np.argpartition(cost, count)[:count]]
        return np.asarray(np.sort(near))


def spread_out(count: int, among: int) -> Indices:
    """Indices that are evenly scattered, without a period."""
    return np.asarray(((np.arange(count) * 0.7548776662 + 0.3) % 1 * among).astype(np.intp))


def levels(rows: Floats, places: Floats, scale: float) -> tuple[Floats, Floats]:
    """The `down` of the sensor and of the ground at each place, from the readings nearest it."""
    both = levels_near(rows, rows[HEIGHT], places, 1.4 * scale)
    return both[0], both[0] + both[1]
