"""Every line reduced to a few evenly spaced stations, so that lines can be compared in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats, Indices, Points

STATIONS = 64
SIDES = (-1, 1, -2, 2, -3, 3)
"""The neighbours of a line that are looked up, in line spacings to its right."""

_STATION_PLACES = (np.arange(STATIONS) + 0.5) / STATIONS


def station_means(distance: Floats, columns: Sequence[Floats], gaps: NDArray[np.bool_]) -> Floats:
    """The mean of each column over each station's stretch of line; NaN within gaps."""
    edges = np.linspace(distance[0], distance[-1], STATIONS + 1)
    if edges[0] == edges[-1]:
        return np.array([np.full(STATIONS, column.mean()) for column in columns])
    steps, means = np.diff(distance), []
    for column in columns:
        relative = column - column[0]
        area = np.concatenate([[0.0], np.cumsum(steps * (relative[1:] + relative[:-1]) / 2)])
        means.append(column[0] + np.diff(np.interp(edges, distance, area)) / np.diff(edges))
    following = np.searchsorted(distance, (edges[1:] + edges[:-1]) / 2)
    return np.where(gaps[following], np.nan, means)


def with_ends(stations: Floats) -> tuple[Floats, Floats]:
    """Shares of a line's length, and rows of stations that are carried on to its two ends."""
    first, last = (1.5 * stations[:, a] - 0.5 * stations[:, b] for a, b in [(0, 1), (-1, -2)])
    return np.r_[0, _STATION_PLACES, 1], np.column_stack([first, stations, last])


@dataclass(frozen=True)
class Layout:
    """Where the stations lie: north + i east (m), a row for each line, NaN within gaps."""

    points: Points
    lengths: Floats

    @cached_property
    def headings(self) -> Points:
        """The direction of travel at each station, as a unit number."""
        steps = np.gradient(self.points, axis=1)
        steps[np.isnan(self.points)] = np.nan
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(steps / np.abs(steps))

    @cached_property
    def spacing(self) -> float | None:
        """Metres between neighbouring lines; None if no two run side by side."""
        known = self._known
        if len(self.points) < 2 or len(known) < 2 * STATIONS // 4:
            return None
        points, headings = self.points.ravel()[known], self.headings.ravel()[known]
        sample = np.random.default_rng(0).integers(len(known), size=500)
        found = self._nearest(points[sample], min(3 * STATIONS, len(known)))
        across = ((points[found] - points[sample, None]) * headings[sample, None].conj()).imag
        parallel = np.abs((headings[found] * headings[sample, None].conj()).real) > 0.9
        beside = parallel & (known[found] // STATIONS != known[sample, None] // STATIONS)
        # Each side by itself, and the wider of the two: lines often come in close pairs.
        sides = [np.where(beside & (s * across > 0.02), s * across, np.inf).min(1) for s in (1, -1)]
        widest = np.where(np.isinf(sides), -np.inf, sides).max(axis=0)
        return float(np.median(widest[widest > 0])) if np.mean(widest > 0) > 0.25 else None

    @cached_property
    def neighbours(self) -> NDArray[np.float64]:
        """For each of `SIDES` and each station, the place abeam of it on that neighbouring line.

        A place is a fractional index into the flattened stations, or NaN where there is no line.
        """
        places = np.full((len(SIDES), self.points.size), np.nan)
        if self.spacing:
            for batch in np.array_split(self._known, len(self._known) // 20_000 + 1):
                places[:, batch] = [self.abeam(batch, side) for side in SIDES]
        return places.reshape(len(SIDES), -1, STATIONS)

    @cached_property
    def _known(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.headings))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        points = self.points.ravel()[self._known]
        return KDTree(np.column_stack([points.real, points.imag]), balanced_tree=False)

    def _nearest(self, points: Points, count: int) -> Indices:
        return np.asarray(self._tree.query(np.column_stack([points.real, points.imag]), count)[1])

    def abeam(self, stations: Indices, side: int) -> Floats:
        """The place on the line that passes closest to `side` spacings right of each station."""
        points, headings = self.points.ravel(), self.headings.ravel()
        aim = points[stations] + 1j * headings[stations] * side * (self.spacing or 0)
        near = self._known[self._nearest(aim, 6)]
        offset = (aim[:, None] - points[near]) * headings[near].conj()
        shift = offset.real / (self.lengths[near // STATIONS] / STATIONS)
        place = near % STATIONS + shift
        usable = (
            (near // STATIONS != stations[:, None] // STATIONS)
            & (np.abs((headings[near] * headings[stations, None].conj()).real) > 0.9)
            & (np.abs(offset.imag) < 0.75 * (self.spacing or 0))
            & (np.abs(shift) <= 1)
            & (np.abs(place - (STATIONS - 1) / 2) <= STATIONS / 2)
        )
        best = np.where(usable, np.abs(offset.imag), np.inf).argmin(axis=1)[:, None]
        index = near - near % STATIONS + np.clip(place, 0, STATIONS - 1)
        return np.take_along_axis(np.where(usable, index, np.nan), best, 1)[:, 0]

    def beside(self, values: Floats, count: int = len(SIDES)) -> Floats:
        """What `count` neighbours hold abeam of each station: (count, lines, stations)."""
        flat = values.ravel()
        result = np.empty((count, *values.shape))
        for side, places in enumerate(self.neighbours[:count]):
            before = np.nan_to_num(places).astype(np.intp)
            after = np.minimum(before + (places > before), len(flat) - 1)
            result[side] = flat[before] + (places - before) * (flat[after] - flat[before])
        return result
