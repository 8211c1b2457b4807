"""A tile's sources and noise as they stand, and the windows in which they are fitted."""

from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from threading import Event

import numpy as np

from core_c import Ridge, Sensing
from host._arrays import Floats
from host.survey.detect import _noise as noise
from host.survey.detect._readings import VALUE, Tile
from host.survey.detect._settings import USUAL_CONTRAST, TargetSettings
from host.survey.detect._window import FEWEST_READINGS, Fit, Window

_READINGS, _READINGS_PER_NEIGHBOUR = 176, 32
NEIGHBOURS = 3
_KEEP = 0.85  # of the threshold, so that a source on it does not come and go
NOTHING = np.empty((0, 6))


def threshold(settings: TargetSettings, scale: float) -> float:
    """The chi-square that Gaussian background reaches `false_per_hectare` times.

    The peaks above T of a chi-square field with three degrees of freedom, over place and
    log range, number c T² exp(-T/2) for each scale².
    """
    level, trials = 30.0, 0.1 * 1e4 / scale**2 / settings.false_per_hectare
    for _ in range(5):
        level = max(2 * np.log(trials * level**2), 16.0)
    return float(level * (settings.contrast / USUAL_CONTRAST) ** 2)


@dataclass
class Source:
    """What is known of a source beside its parameters. `gain` is the chi-square that it explains,
    `ground` the `down` of the ground over it, and `ridge` a long feature that runs by it."""

    gain: float
    aloft: bool = False
    covariance: Floats = field(default_factory=lambda: np.full((6, 6), np.nan))
    ground: float = 0.0
    on_bound: bool = False
    ridge: Ridge | None = None
    stale: bool = True
    tries: int = 0

    def note(self, fit: Fit, row: int, ground: float) -> None:
        own = slice(6 * row, 6 * row + 6)
        self.covariance, self.ground = fit.covariance[own, own], ground
        self.on_bound = bool(fit.sources[row, 2] <= max(fit.bounds[row, 2], ground) + 1e-3)


class Model:
    """`parameters` has a row of position and moment for each of `sources`, by its key; a dropped
    source keeps its row, without a moment. `marks` are the peaks that proved to be long features:
    rows of north, east, range and strike."""

    def __init__(
        self, tile: Tile, sensing: Sensing, settings: TargetSettings, stop: Event | None = None
    ) -> None:
        self._stop = stop
        self.tile, self.sensing, self.settings = tile, sensing, settings
        self.threshold = threshold(settings, tile.sampling.scale)
        self.least_kept = _KEEP * self.threshold
        self.parameters, self.ranges = NOTHING, np.empty(0)
        self.sources: dict[int, Source] = {}
        self.marks = np.empty((0, 4))
        self.variances = noise.first_guess(tile, self.tile.detrended(tile.rows[VALUE]))

    def anomaly(self) -> Floats:
        """(4, n): all sources' anomaly at the tile's readings, and its slopes."""
        return self.sensing.anomaly(
            self.tile.rows, self.parameters, noise.negligible(self.variances)
        )

    def neighbours(self, place: Floats, distance: float, but: int = -1) -> list[int]:
        """The sources whose anomalies overlap most with one at this place and range."""
        apart = np.hypot(*(self.parameters[:, :2] - place[:2]).T)
        apart = apart / (self.ranges + distance + self.tile.sampling.scale)
        near = np.flatnonzero(apart < 0.9)
        keys = near[np.argsort(apart[near], kind="stable")].tolist()
        return [key for key in keys if key != but and key in self.sources][:NEIGHBOURS]

    def by_strength(self) -> list[int]:
        strength = np.linalg.norm(self.parameters[:, 3:], axis=1) / self.ranges**3
        return [key for key in np.argsort(-strength, kind="stable").tolist() if key in self.sources]

    def without(self, keys: list[int]) -> Floats:
        fixed = self.parameters.copy()
        fixed[keys, 3:] = 0
        return fixed

    def aloft(self, keys: list[int]) -> list[bool]:
        return [self.sources[key].aloft for key in keys]

    def window(self, place: Floats, distance: float, others: list[int], more: int = 0) -> Window:
        if self._stop and self._stop.is_set():
            raise CancelledError
        places = np.vstack([place[:2], self.parameters[others, :2]])
        count = _READINGS + _READINGS_PER_NEIGHBOUR * len(others) + more
        ranges = np.append(distance, self.ranges[others])
        return Window(self.tile, self.sensing, places, ranges, count)

    def whiten(self, window: Window, sources: Floats, keys: list[int], ridge: Ridge | None) -> None:
        window.whiten(self.variances, sources, self.parameters[keys], self.ranges[keys], ridge)

    def settled_window(self, place: Floats, distance: float) -> tuple[Window, Fit] | None:
        """The whitened readings around a place, and the fit of the sources that lie there."""
        others = self.neighbours(place, distance)
        window = self.window(place, distance, others)
        if len(window) < FEWEST_READINGS:
            return None
        self.whiten(window, self.parameters, others, None)
        free, aloft = self.parameters[others], self.aloft(others)
        return window, window.fit(free, self.without(others), aloft, steps=0)

    def append(self, source: Source) -> int:
        self.sources[len(self.parameters)] = source
        self.parameters = np.vstack([self.parameters, np.zeros(6)])
        self.ranges = np.append(self.ranges, 1.0)
        return len(self.parameters) - 1

    def know(self, parameters: Floats, distance: float, source: Source) -> int:
        """Takes in a source that was fitted elsewhere, and gives its key."""
        key = self.append(source)
        self.parameters[key], self.ranges[key] = parameters, distance
        return key

    def drop(self, key: int) -> None:
        ridge = self.sources.pop(key).ridge
        if ridge:
            mark = *self.parameters[key, :2], self.ranges[key], ridge.strike
            self.marks = np.vstack([self.marks, mark])
        self.parameters[key, 3:] = 0

    def record(self, window: Window, keys: list[int], fit: Fit) -> None:
        if not keys:
            return
        sensor, ground = window.levels(fit.sources)
        ranges = np.maximum(np.abs(fit.sources[:, 2] - sensor), window.scale)
        change = np.linalg.norm((fit.sources - self.parameters[keys]).reshape(-1, 2, 3), axis=2)
        sizes = np.linalg.norm(fit.sources[:, 3:], axis=1)
        moved = (change[:, 0] > 0.1 * ranges) | (change[:, 1] > 0.3 * sizes)
        self.parameters[keys], self.ranges[keys] = fit.sources, ranges
        for row, key in enumerate(keys):
            self.sources[key].note(fit, row, float(ground[row]))
            self.sources[key].stale |= bool(moved[row])
