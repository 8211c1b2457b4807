"""Dipoles fitted to the readings around each anomaly, with their neighbours taken into account."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from host._arrays import Floats
from host._progress import Progress
from host.location import Dipole, DipoleFit, Observations, fit_dipoles
from host.survey._spool import HEIGHT, VALUE, PointStore
from host.survey.detect._nearest_dipole import nearest_dipole
from host.survey.detect._picking import Anomaly
from host.survey.detect._settings import TargetSettings

_FEWEST_READINGS = 20
_MOST_READINGS = 1200
_NEAREST_SOURCE = 0.05  # m below the sensor
_MOST_TOGETHER = 3
_INFLUENCE = 4.0  # window radii, beyond which a dipole looks like background
_EXPLAINED = 0.2
_SPLIT_GAIN = 3.0
_MOSTLY_EXPLAINED = 0.5
_RIDGE = 0.45


@dataclass(frozen=True)
class Sensing:
    """How readings sense a source: along `direction`, and for a gradiometer over `separation` m."""

    direction: Floats
    separation: float | None

    def observations(self, points: Floats) -> Observations:
        lower = np.column_stack([points[:, :2], -points[:, HEIGHT]])
        if self.separation is None:
            return Observations.total_field(lower, points[:, VALUE], self.direction)
        sensors = np.stack([lower, lower - [0, 0, self.separation]], axis=1)
        combination = np.array([1, -1]) / self.separation
        return Observations.total_field(
            sensors, points[:, VALUE], self.direction, combination=combination
        )


@dataclass(frozen=True)
class Target:
    dipole: Dipole
    anomaly: Anomaly
    poor_fit: bool = False


@dataclass(frozen=True)
class Window:
    """The readings that an anomaly is fitted to."""

    anomaly: Anomaly
    radius: float
    points: Floats

    @classmethod
    def around(cls, anomaly: Anomaly, store: PointStore, spacing: float) -> "Window":
        radius = max(2.5 * anomaly.width, 2.2 * spacing)
        points = store.around(anomaly.place, radius)
        if len(points) > _MOST_READINGS:
            points = points[:: len(points) // _MOST_READINGS + 1]
        return cls(anomaly, radius, points)

    @property
    def usable(self) -> bool:
        return len(self.points) >= _FEWEST_READINGS

    @property
    def ground(self) -> float:
        return max(0.0, _NEAREST_SOURCE - float(self.points[:, HEIGHT].min()))

    @property
    def start(self) -> Floats:
        """A first guess at the source: an anomaly's width grows with its source's range."""
        down = 1.2 * self.anomaly.width - self.points[:, HEIGHT].mean()
        return np.append(self.anomaly.place, max(down, self.ground + 0.2 * self.anomaly.width))

    def fit(self, observations: Observations, starts: Sequence[Floats], most: int) -> DipoleFit:
        return fit_dipoles(
            observations, background="plane", ground=self.ground, max_dipoles=most, starts=starts
        )

    def holds(self, dipole: Dipole) -> bool:
        """Whether the window reaches far enough around a source to have located it."""
        offset = np.hypot(*(dipole.position[:2] - self.anomaly.place))
        depth = dipole.position[2] + self.points[:, HEIGHT].mean()
        return bool(offset < 0.6 * self.radius and depth < 1.5 * self.radius)


def fit_targets(
    anomalies: Sequence[Anomaly],
    store: PointStore,
    sensing: Sensing,
    spacing: float,
    settings: TargetSettings,
    progress: Progress,
) -> list[Target]:
    """The sources of anomalies that are given strongest first, the most significant first.

    Each is fitted to what the stronger ones leave, so that a side lobe yields no target of its
    own. Then each that has neighbours is fitted again, together with them. A strong
    compact anomaly is a target even if no dipole fits it well.
    """
    found = _Found(sensing)
    for count, anomaly in enumerate(anomalies):
        progress("Fitting dipoles", 0.6 * count / len(anomalies))
        window = Window.around(anomaly, store, spacing)
        if window.usable:
            found.add(window)
    for index, target in enumerate(list(found.targets)):
        progress("Fitting dipoles", 0.6 + 0.4 * index / len(found.targets))
        found.refit(index, Window.around(target.anomaly, store, spacing))
    found.drop_worse_than(settings.worst_misfit)
    for anomaly in anomalies:
        if anomaly.contrast >= settings.strong and anomaly.ridge <= _RIDGE:
            found.insist(Window.around(anomaly, store, spacing))
    return sorted(found.remaining(), key=lambda target: -target.dipole.snr)


class _Found:
    """The targets so far. One that proves redundant keeps its index, and lies at infinity."""

    def __init__(self, sensing: Sensing) -> None:
        self.targets: list[Target] = []
        self._sensing = sensing
        self._places = np.empty((0, 2))

    def remaining(self) -> list[Target]:
        return [self.targets[index] for index in np.flatnonzero(np.isfinite(self._places[:, 0]))]

    def add(self, window: Window) -> None:
        left = self._without(window, self._near(window, _INFLUENCE))
        if np.std(left.values) < _EXPLAINED * np.std(window.points[:, VALUE]):
            return
        fit = window.fit(left, [window.start], 1)
        if fit.dipoles and _is_patterned(fit):
            pair = window.fit(left, [fit.dipoles[0].position], 2)
            if _SPLIT_GAIN * np.std(pair.residual) < np.std(fit.residual):
                fit = pair
        for dipole in filter(window.holds, fit.dipoles):
            self._append(Target(dipole, window.anomaly))

    def drop_worse_than(self, misfit: float) -> None:
        """A stretch of a ditch looks somewhat like a dipole, so on a ridge the limit is halved."""
        for index, target in enumerate(self.targets):
            if not target.dipole.misfit <= misfit / (2 if target.anomaly.ridge > _RIDGE else 1):
                self._places[index] = np.inf

    def insist(self, window: Window) -> None:
        """Gives the anomaly a target, unless it has one or is the flank of another's."""
        if len(window.points) < _FEWEST_READINGS // 2 or self._near(window, 0.7):
            return
        left = self._without(window, self._near(window, _INFLUENCE))
        if np.std(left.values) < _MOSTLY_EXPLAINED * np.std(window.points[:, VALUE]):
            return
        place, reach = window.anomaly.place, window.anomaly.width
        low = np.append(place - reach, window.ground)
        high = np.append(place + reach, window.start[2] + window.radius)
        dipole = nearest_dipole(left, window.start, low, high)
        self._append(Target(dipole, window.anomaly, poor_fit=True))

    def _append(self, target: Target) -> None:
        self.targets.append(target)
        self._places = np.vstack([self._places, target.dipole.position[:2]])

    def refit(self, index: int, window: Window) -> None:
        others = [each for each in self._near(window, _INFLUENCE) if each != index]
        if not others:
            return
        close = [each for each in self._near(window, 0.7) if each != index]
        together = [index, *close[: _MOST_TOGETHER - 1]]
        left = self._without(window, [each for each in others if each not in together])
        starts = np.array([self.targets[each].dipole.position for each in together])
        starts[:, 2] = np.maximum(starts[:, 2], window.ground)
        dipoles = window.fit(left, list(starts), len(starts)).dipoles
        self._places[index] = np.inf
        for each, dipole in _paired(together, starts, dipoles):
            if window.holds(dipole) and (each == index or len(dipoles) < len(starts)):
                self.targets[each] = replace(self.targets[each], dipole=dipole)
                self._places[each] = dipole.position[:2]

    def _near(self, window: Window, radii: float) -> list[int]:
        """The targets within so many radii of the window's centre, the nearest first."""
        distances = np.hypot(*(self._places - window.anomaly.place).T)
        within = np.flatnonzero(distances < radii * window.radius)
        return [int(index) for index in within[np.argsort(distances[within])]]

    def _without(self, window: Window, indices: list[int]) -> Observations:
        observations = self._sensing.observations(window.points)
        if not indices:
            return observations
        dipoles = [self.targets[index].dipole for index in indices]
        theirs = observations.anomaly([d.position for d in dipoles], [d.moment for d in dipoles])
        return replace(observations, values=observations.values - theirs)


def _is_patterned(fit: DipoleFit) -> bool:
    """Whether the residual is well above what changes from one reading to the next."""
    residual = fit.residual[:, 0]
    return bool(fit.dipoles[0].misfit > 0.1 and np.std(residual) > 2 * np.std(np.diff(residual)))


def _paired(
    indices: list[int], starts: Floats, dipoles: Sequence[Dipole]
) -> list[tuple[int, Dipole]]:
    """Each fitted dipole with the index of the start that it came from."""
    from scipy.optimize import linear_sum_assignment

    ends = np.array([dipole.position for dipole in dipoles]).reshape(-1, 3)
    rows, columns = linear_sum_assignment(np.linalg.norm(starts[:, None] - ends, axis=2))
    return [(indices[row], dipoles[column]) for row, column in zip(rows, columns, strict=True)]
