"""A flight's segments and their backgrounds, as the problem that the solver sees."""

from collections.abc import Sequence

import numpy as np

import core_c
from host._arrays import Floats
from host._progress import Progress
from host.location._solver import Problem, Solution
from host.location.airborne._flight import Flight
from host.location.airborne._geology import Geology
from host.location.airborne._segments import average

_FARTHEST = 50.0  # heights; keeps a source that only shapes the geology from running away


class FlightModel:
    """Holds each segment's current background. Arrays run over all segments' averages."""

    def __init__(self, flight: Flight, progress: Progress) -> None:
        self.flight = flight
        self.height = flight.height
        self.averages = average(flight)
        segments = self.averages.segments
        self.points = np.concatenate([segment.points for segment in segments])
        self.centres: Floats = self.points.mean(axis=1)
        self.values = np.concatenate([segment.values for segment in segments])
        self.weights = np.tile(self.averages.weights, (len(self.points), 1, 1, 1))
        ends = np.cumsum([len(segment.values) for segment in segments])
        self.spans = [
            slice(end - len(s.values), end) for end, s in zip(ends, segments, strict=True)
        ]
        gains = np.linalg.norm(self.averages.mixing, axis=1)
        self._geologies = []
        for done, segment in enumerate(segments):
            progress("Modelling the geology", done / len(segments))
            self._geologies.append(Geology(segment, gains, self.height))
        self._low = self.centres.min(axis=0) - _FARTHEST * self.height
        self._high = self.centres.max(axis=0) + _FARTHEST * self.height
        self._low[2] = flight.ground - self.height / 2
        self.learn(Solution(np.empty((0, 3)), np.empty((0, 3)), self.values))

    def anomaly(self, positions: Floats, moments: Floats) -> Floats:
        """What dipoles add to the values, (n, 5)."""
        return np.tensordot(
            moments, core_c.dipole_response(self.points, self.weights, positions), 2
        )

    def learn(self, solution: Solution) -> None:
        """Estimates the backgrounds again, from what `solution` leaves."""
        left = self.values - self.anomaly(solution.positions, solution.moments)
        pairs = zip(self._geologies, self.spans, strict=True)
        self.whiteners = [geology.learn(left[span]) for geology, span in pairs]
        self.problem = self.part(range(len(self.spans)), self.values)

    def part(self, segments: Sequence[int], values: Floats) -> Problem:
        """The problem of fitting `values` (n, 5) on some of the segments."""
        rows = np.r_[tuple(self.spans[index] for index in segments)]
        whiteners = [self.whiteners[index] for index in segments]
        cuts = np.cumsum([len(whitener.modes) * 5 for whitener in whiteners])[:-1]

        def project(vectors: Floats) -> Floats:
            pieces = zip(whiteners, np.split(vectors, cuts, axis=-1), strict=True)
            return np.concatenate([whiten(piece) for whiten, piece in pieces], axis=-1)

        data = project(values[rows].ravel())
        return Problem(self.points[rows], self.weights[rows], data, project, self._confine)

    def residual(self, solution: Solution) -> Floats:
        """The values less dipoles and the most likely background, (n, 5)."""
        left = self.values - self.anomaly(solution.positions, solution.moments)
        pairs = zip(self.whiteners, self.spans, strict=True)
        return np.concatenate([whitener.residual(left[span]) for whitener, span in pairs])

    def noise(self) -> Floats:
        """The standard deviation of each average's values, (n,)."""
        return np.concatenate([np.full(len(w.modes), w.noise) for w in self.whiteners])

    def ranges(self, positions: Floats) -> Floats:
        """From each of `positions` (m, 3) to the nearest part of the flight."""
        return np.array([np.linalg.norm(self.centres - p, axis=1).min() for p in positions])

    def _confine(self, positions: Floats) -> Floats:
        return np.clip(positions, self._low, self._high)
