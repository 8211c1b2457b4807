"""Observations, their background and their noise, as the problem that the solver sees."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

import core_c
from host._arrays import Floats
from host.location._noise import Noise, Signal, like_channels, reestimate, reseeded
from host.location._observations import Observations
from host.location._solver import Problem, Solution, orthonormal, projector

_FARTHEST = 100.0  # sizes of the survey; a source beyond that cannot be told from a uniform field


class Model:
    """Holds the current estimate of the noise, and `problem` weighted accordingly.

    `background` is (b, n, c): patterns that may be present in any amount. `position_error` is
    (3,) in metres, or None to estimate it. Sources have a `down` of at least `ground`.
    """

    def __init__(
        self,
        observations: Observations,
        background: Floats,
        position_error: Floats | None,
        ground: float | None,
    ) -> None:
        self.points = np.ascontiguousarray(observations.points)
        self.valid: NDArray[np.bool_] = np.isfinite(observations.values)
        self.values = np.where(self.valid, observations.values, 0.0)
        self.weights = np.ascontiguousarray(observations.weights)
        self.background = background
        self.ground = ground
        self.stations: Floats = self.points.mean(axis=1)
        self._position_known = position_error is not None
        self._alike = like_channels(self.weights)
        self._low, self._high = self._bounds()
        n, c = self.values.shape
        self.signal = Signal(np.zeros((n, c)), np.zeros((n, c, 3)))
        position = np.zeros(3) if position_error is None else position_error**2
        self.noise = Noise(np.ones(c), 0.0, position)
        self.whiten()
        spread = (self.problem.data.reshape(n, c) ** 2).mean(axis=0) @ self._alike
        self.noise = replace(self.noise, channels=np.where(spread > 0, spread, 1.0))
        self.whiten()

    @cached_property
    def size(self) -> float:
        """The extent of the sensors, m; for one point, the range implied by field over gradient."""
        extent = float(np.linalg.norm(np.ptp(self.points, axis=(0, 1))))
        is_gradient = self.weights[..., 3:].any(axis=(0, 2, 3))
        field = np.linalg.norm(self.values[:, ~is_gradient])
        gradient = np.linalg.norm(self.values[:, is_gradient])
        return extent or (float(3 * field / gradient) if field and gradient else 1.0)

    def freedom(self, sources: int) -> int:
        """The degrees of freedom left by so many dipoles."""
        return int(self.valid.sum()) - len(self.absorbed) - 6 * sources

    def distances(self, positions: Floats) -> Floats:
        """From each of `positions` (m, 3) to its nearest sensor."""
        sensors = self.points.reshape(-1, 3)
        return np.array([np.sqrt(((sensors - p) ** 2).sum(axis=1).min()) for p in positions])

    def anomaly(self, solution: Solution) -> Floats:
        """What the dipoles add to each observation, (n, c)."""
        design = core_c.dipole_response(self.points, self.weights, solution.positions)
        return np.tensordot(solution.moments, design, 2)

    def whiten(self) -> None:
        """Rebuilds `problem` after a change to the noise, the background or `valid`."""
        self.whitener = self.noise.whitener(self.signal, self.valid)
        self.problem, self.absorbed = self.part(slice(None))

    def part(self, stations: slice | NDArray[np.intp]) -> tuple[Problem, Floats]:
        """The problem at some of the stations, and the orthonormal basis of its background."""
        whitener, weights = self.whitener[stations], self.weights[stations]
        data = (whitener @ self.values[stations, :, None]).ravel()
        patterns = whitener @ self.background[:, stations].transpose(1, 2, 0)
        basis = orthonormal(patterns.reshape(len(data), -1).T)
        project = projector(basis)
        weights = (whitener @ weights.reshape(*weights.shape[:2], -1)).reshape(weights.shape)
        data = project(project(data))  # twice, since the background may be the Earth's whole field
        return Problem(self.points[stations], weights, data, project, self._confine), basis

    def learn_noise(self, solution: Solution, rounds: int) -> None:
        """Re-estimates the noise from what `solution` leaves."""
        n, c = self.values.shape
        design = core_c.dipole_response(self.points, self.weights, solution.positions)
        slopes = core_c.dipole_response(
            self.points, self.weights, solution.positions, solution.moments
        )
        anomaly = np.tensordot(solution.moments, design, 2)
        self.signal = Signal(anomaly**2 @ self._alike, slopes.sum(axis=0).transpose(1, 2, 0))
        patterns = np.concatenate(
            [self.background, design.reshape(-1, n, c), slopes.reshape(-1, n, c)]
        ).transpose(1, 2, 0)
        known = self._position_known
        for index in range(rounds):
            whitener = self.noise.whitener(self.signal, self.valid)
            fitted = orthonormal((whitener @ patterns).reshape(n * c, -1).T)
            project = projector(fitted)
            residual = project(project((whitener @ (self.values - anomaly)[..., None]).ravel()))
            self.noise = reestimate(
                self.noise,
                self.signal,
                whitener,
                residual.reshape(n, c),
                fitted.reshape(-1, n, c),
                self._alike,
                position_known=known,
            )
            if index == 0:
                self.noise = reseeded(self.noise, self.signal, position_known=known)
        self.whiten()

    def _bounds(self) -> tuple[Floats, Floats]:
        centre = self.stations.mean(axis=0)
        low, high = centre - _FARTHEST * self.size, centre + _FARTHEST * self.size
        if self.ground is not None:
            low[2], high[2] = self.ground, max(high[2], self.ground + _FARTHEST * self.size)
        return low, high

    def _confine(self, positions: Floats) -> Floats:
        return np.minimum(np.maximum(positions, self._low), self._high)
