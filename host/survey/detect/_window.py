"""A few hundred readings around some sources, whitened, and the fits and tests made on them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_c import Ridge, Sensing, Whitener, explained
from host._arrays import Floats
from host.survey.detect._noise import EXTENT, extent_patterns, negligible, trend_patterns
from host.survey.detect._readings import DOWN, VALUE, Tile, levels

FEWEST_READINGS = 12
_NEAREST = 0.4  # scales from the sensor's plane
_HIGHEST = 2.5  # m above the ground
_MOMENT_ROOM = 4.0
_STRIKES = np.pi * np.arange(12) / 12
_BUMPS = 0.55 * (np.arange(8) - 3.5)  # ranges across a ridge


@dataclass(frozen=True)
class Fit:
    """Sources (k, 6), the whitened derivatives by them (6 k, n), and the whitened residual."""

    sources: Floats
    derivatives: Floats
    residual: Floats
    bounds: Floats

    @cached_property
    def chi_square(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def misfit(self) -> float:
        """Chi-square over its expected value."""
        return self.chi_square / max(len(self.residual) - len(self.derivatives) - 3, 3)

    @property
    def excess(self) -> float:
        """The factor by which the noise is worse here than the survey's."""
        return max(self.misfit, 1.0)

    @cached_property
    def covariance(self) -> Floats:
        """Of all parameters. What the readings leave open is as wide as its bounds."""
        low, high, largest = self.bounds[:, :3], self.bounds[:, 3:6], self.bounds[:, 6:]
        widths = np.hstack([np.maximum(high - low, 1e-3) / 2, np.repeat(largest, 3, 1)]).ravel()
        scaled = self.derivatives * widths[:, None]
        information = scaled @ scaled.T / self.excess
        information.flat[:: len(widths) + 1] *= 1 + 1e-12
        return np.asarray(
            np.linalg.inv(information + np.eye(len(widths))) * np.outer(widths, widths)
        )

    def gains(self, groups: Floats) -> Floats:
        """The chi-square that each group of whitened patterns (g, k, n) would explain, with the
        sources free to adjust."""
        return explained(self.apart(groups), self.apart(self.residual))

    def apart(self, patterns: Floats) -> Floats:
        """What of whitened patterns (..., n) no adjustment of the sources could imitate."""
        if not len(self.derivatives):
            return patterns
        flat = patterns.reshape(-1, patterns.shape[-1])
        return np.asarray((flat - (flat @ self._basis.T) @ self._basis).reshape(patterns.shape))

    @cached_property
    def _basis(self) -> Floats:
        gram = self.derivatives @ self.derivatives.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-9
        return Whitener(gram)(self.derivatives.T).T


def moment_for(amplitude: float, distance: float, sensing: Sensing) -> float:
    """About the moment whose anomaly, from this range, has this amplitude."""
    moment, separation = amplitude * distance**3 / 200, sensing.separation
    if separation:
        moment *= separation / (1 - (distance / (distance + separation)) ** 3)
    return moment


class Window:
    """The readings around `places` (k, 2 or more), where sources lie at about `ranges`."""

    def __init__(
        self, tile: Tile, sensing: Sensing, places: Floats, ranges: Floats, count: int
    ) -> None:
        self.tile, self.sensing, self.scale = tile, sensing, tile.sampling.scale
        self.indices = tile.around(places, ranges, count)
        self.rows = tile.rows.take(self.indices, axis=1)
        self.negligible = self.swing = 0.0

    def __len__(self) -> int:
        return len(self.indices)

    def levels(self, places: Floats) -> tuple[Floats, Floats]:
        """The `down` of the sensor and of the ground."""
        return levels(self.rows, places, self.scale)

    def ranges(self, sources: Floats) -> Floats:
        return np.asarray(np.maximum(np.abs(sources[:, 2] - self.levels(sources)[0]), self.scale))

    def whiten(
        self,
        variances: Floats,
        sources: Floats,
        extended: Floats,
        ranges: Floats,
        ridge: Ridge | None = None,
    ) -> None:
        """Sets the noise: the background's, the errors that `sources` bring, and the unknown
        extent of those that are `extended`, at these `ranges`."""
        rows = self.rows
        self.negligible = negligible(variances)
        anomaly = self.sensing.anomaly(rows, sources, self.negligible)
        if not self.swing:
            rows[VALUE] -= (rows[VALUE] - anomaly[0]).mean()
            self.swing = float(np.ptp(rows[VALUE])) + self.tile.noise_floor
        patterns = trend_patterns(rows) * (3 * self.swing)
        if len(extended):
            extents = extent_patterns(self.sensing, rows, extended, ranges)
            patterns = np.vstack([patterns, np.sqrt(variances[EXTENT]) * extents])
        self.whitener = Whitener(
            self.sensing.covariance(rows, variances[:EXTENT], self.scale, anomaly, patterns, ridge)
        )

    def left_by(self, sources: Floats) -> Floats:
        anomaly = self.sensing.anomaly(self.rows, sources, self.negligible)
        return np.asarray(self.rows[VALUE] - anomaly[0])

    def fit(
        self,
        free: Floats,
        fixed: Floats,
        aloft: list[bool] | None = None,
        steps: int = 25,
        wander: float = 2.0,
    ) -> Fit:
        """Sources stay under the ground and the sensor, except those `aloft`, and move
        sideways by about `wander` ranges at most."""
        sources, bounds = np.concatenate([free, fixed]), np.empty((len(free), 7))
        sensors, grounds = (level.tolist() for level in self.levels(free))
        for row, (north, east, down, *_) in enumerate(free.tolist()):
            sensor, ground = sensors[row], grounds[row]
            distance = max(abs(down - sensor), self.scale)
            room = wander * distance + self.scale
            top = max(ground, sensor + _NEAREST * self.scale)
            top = ground - _HIGHEST if aloft and aloft[row] else top
            bottom = sensor + min(distance + 1.5 * room, self.tile.sampling.furthest)
            bottom = max(bottom, ground + self.scale)
            moment = moment_for(self.swing, math.hypot(distance, self.scale), self.sensing)
            bounds[row, :3] = north - room, east - room, top
            bounds[row, 3:] = north + room, east + room, bottom, _MOMENT_ROOM * moment
            sources[row, 2] = min(max(down, top), bottom)
        fitted, rows = self.sensing.fit(
            self.rows, self.whitener, sources, bounds, self.negligible, steps
        )
        return Fit(fitted, rows[:-1], rows[-1], bounds)

    def responses(self, places: Floats) -> Floats:
        return self.whitener(self.sensing.response(self.rows, places))

    def best_place(self, fit: Fit, place: Floats, offsets: Floats) -> tuple[Floats, float]:
        """Where one more source would explain most, and how much. It is tried at `offsets` (k, 3)
        from the sensor over `place`."""
        sensor, ground = self.levels(place[None])
        places = offsets + np.append(place[:2], sensor)
        places[:, 2] = np.maximum(places[:, 2], max(ground[0], sensor[0] + self.scale / 2))
        gains = fit.gains(self.responses(places))
        return np.append(places[gains.argmax()], np.zeros(3)), float(gains.max())

    def best_ridge(self, place: Floats, width: float, residual: Floats) -> tuple[float, float]:
        """The strike of the straight, even feature near `place` that explains most of a whitened
        residual, and how much."""
        gains = explained(self._ridges(place, width, _STRIKES), residual)
        best = int(gains.argmax())
        before, top, after = np.sqrt(np.abs(gains.take([best - 1, best, best + 1], mode="wrap")))
        turn = (after - before) / (2 * (2 * top - before - after) + 1e-300)
        strike = float(_STRIKES[best] + turn * _STRIKES[1])
        return strike, float(top**2)

    def ridge(self, strike: float, width: float, residual: Floats) -> Ridge:
        """One that is strong enough to be all of a whitened residual."""
        return Ridge(float((np.tril(self.whitener.factor) @ residual).var()), 1.2 * width, strike)

    def _ridges(self, place: Floats, width: float, strikes: Floats) -> Floats:
        north, east = (self.rows[:DOWN] - place[:2, None]) / width
        across = np.cos(strikes)[:, None] * east - np.sin(strikes)[:, None] * north
        bumps = across[:, None] - _BUMPS[:, None]
        bumps *= bumps
        bumps += 1
        return self.whitener(1 / (bumps * bumps))
