"""A survey reduced to a bounded number of stations, each the mean of a short stretch of line."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hal import NO_TIME
from host._arrays import Floats, Indices, Points
from host.survey._line import Line

_USUAL_COUNT = 5000
_PER_LINE = 32
_MOST = 120_000
_FIRST = 0.35  # of a station's length


@dataclass(frozen=True)
class Stations:
    """Stations in the order of their lines, and along each.

    `line` is each one's index among the lines, and `distance` its place along that line (m).
    `scatter` is the variance of its readings. `seconds` is NaN where there are no times.
    `sensors` and `parts` have an entry for each line.
    """

    line: Indices
    distance: Floats
    points: Points
    values: Floats
    scatter: Floats
    seconds: Floats
    sensors: Indices
    parts: Indices

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def starts(self) -> Indices:
        """The first station of each line, and then their number."""
        return np.searchsorted(self.line, np.arange(len(self.sensors) + 1))

    def step(self, by: int) -> Indices:
        """The station so many places further along each one's line, or that line's last."""
        first, last = self.starts[self.line], self.starts[self.line + 1] - 1
        return np.asarray(np.clip(np.arange(len(self)) + by, first, last))

    @cached_property
    def headings(self) -> Points:
        """The direction of travel as a unit number, or 0 where there is none."""
        ahead = self.points[self.step(1)] - self.points[self.step(-1)]
        return np.asarray(ahead / np.maximum(np.abs(ahead), 1e-12))

    @cached_property
    def axis(self) -> complex:
        """The direction along which most lines run, one way or the other."""
        return complex(np.exp(0.5j * np.angle(np.sum(self.headings**2))))

    @cached_property
    def ways(self) -> Floats:
        """1 for travel along that axis, and -1 against it."""
        return np.asarray((self.headings * np.conj(self.axis)).real)

    @property
    def lengths(self) -> Floats:
        """Of each line, up to its last station (m)."""
        return np.asarray(self.distance[self.starts[1:] - 1])

    @cached_property
    def frame(self) -> Points:
        """Metres along that axis + i across it, from the survey's middle."""
        return np.asarray((self.points - self.points.mean()) * np.conj(self.axis))

    @property
    def extent(self) -> float:
        """The survey's length or its width, whichever is greater (m)."""
        return float(max(np.ptp(self.frame.real), np.ptp(self.frame.imag), 1e-9))

    @cached_property
    def interval(self) -> float:
        """The usual distance between stations along a line (m), or 0 if no line has two."""
        steps = np.diff(self.distance)[np.diff(self.line) == 0]
        return float(np.median(steps)) if len(steps) else 0.0

    def line_means(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self.starts[:-1]) / np.diff(self.starts))

    def line_medians(self, values: Floats) -> Floats:
        ranked = values[np.lexsort([values, self.line])]
        return np.asarray(ranked[(self.starts[:-1] + self.starts[1:]) // 2])


def line_stations(lines: Iterable[Line], lengths: list[float]) -> Stations:
    """Stations of one length, which grows with the survey. `lengths` are the lines' (m)."""
    wanted = min(max(_USUAL_COUNT, _PER_LINE * len(lengths)), _MOST)
    interval = max(sum(lengths) / wanted, 1e-3)
    return _gathered((line, _stretch_means(line, interval)) for line in lines)


def scattered_stations(lines: Iterable[Line], readings: int) -> Stations:
    """A sample of readings that follow no track, ordered so that near ones follow each other."""
    from scipy.spatial import KDTree

    def sample(line: Line) -> Floats:
        rows = _columns(line, np.zeros(len(line)))[:, :: readings // _USUAL_COUNT + 1]
        rows = rows[:, KDTree(rows[1:3].T, leafsize=2).indices]
        return np.vstack([rows, np.zeros(rows.shape[1])])

    return _gathered((line, sample(line)) for line in lines)


def _columns(line: Line, distance: Floats) -> Floats:
    seconds = np.full(len(line), np.nan)
    if line.time_ns is not None:
        seconds = np.where(line.time_ns == NO_TIME, np.nan, line.time_ns / 1e9)
    return np.array([distance, line.north, line.east, line.value, seconds])


def _stretch_means(line: Line, interval: float) -> Floats:
    distance = line.distance
    count = max(round(distance[-1] / interval), 1)
    stretch = np.minimum(distance * (count / max(distance[-1], 1e-9)), count - 1).astype(np.intp)
    # The first readings have a station of their own, since errors change fastest there.
    stretch[distance < _FIRST * interval] = -1
    starts = np.flatnonzero(np.diff(stretch, prepend=-2))
    sizes = np.diff(starts, append=len(line))
    means = np.add.reduceat(_columns(line, distance), starts, axis=1) / sizes
    scatter = np.add.reduceat((line.value - np.repeat(means[3], sizes)) ** 2, starts) / sizes
    return np.vstack([means, scatter])


def _gathered(lines: Iterable[tuple[Line, Floats]]) -> Stations:
    sensors, parts, blocks = zip(*((n.sensor, n.part, block) for n, block in lines), strict=True)
    distance, north, east, values, seconds, scatter = np.hstack(blocks)
    return Stations(
        line=np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks]),
        distance=distance,
        points=north + 1j * east,
        values=values,
        scatter=scatter,
        seconds=seconds,
        sensors=np.unique(sensors, return_inverse=True)[1],
        parts=np.unique(parts, return_inverse=True)[1],
    )
