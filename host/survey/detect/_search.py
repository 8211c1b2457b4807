"""The detector: sources are added, split, refitted and dropped by likelihood, with their
neighbours, while the noise is learned from what they leave."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from threading import Event

import numpy as np

from core_c import Ridge, Sensing
from host._arrays import Floats
from host._statistics import spread
from host.survey.detect import _noise as noise
from host.survey.detect._readings import VALUE, Tile, detrended, spread_out
from host.survey.detect._scan import Scan, Scanner
from host.survey.detect._settings import USUAL_CONTRAST, TargetSettings
from host.survey.detect._window import FEWEST_READINGS, Fit, Window

_READINGS, _READINGS_PER_NEIGHBOUR, _LESSON_READINGS = 176, 32, 96
_NEIGHBOURS = 3
_ROUNDS = 5
_STANDS_OUT = 4.5  # spreads
_WORTH_A_LOOK = 0.58  # of the threshold
_PLAIN = 2.0
_KEEP = 0.85  # of the threshold, so that a source on it does not come and go
_QUIET_LESSONS, _SOURCE_LESSONS = 21, 12
_LESSON_RANGES = 1.5, 3.5, 9.0  # scales
_RIDGE_ODDS = 1.1  # a ridge has more freedom than a dipole, so must explain more
_WORTH_SPLITTING = 4.0
_OBVIOUS_SPLIT = 0.7  # the share of a misfit that a second source must explain
_FEW = 0.02  # of the sources: a round that adds no more is the last
_PATIENCE = 20
_MISFIT = 1.3  # chi-square for each reading that is seldom chance
_MOST_GIVEN_UP = 0.3
RIDGE_GAIN = 45.0
_MOST_SOURCES = 5000  # in a tile, unless the recipe allows more
_NOTHING = np.empty((0, 6))


def _lattice(ranges: tuple[float, ...], steps: tuple[float, ...]) -> Floats:
    return np.array([[n * r**0.5, e * r**0.5, r] for r in ranges for n in steps for e in steps])


# Trial places, in ranges: near a peak of the scan, and around a source.
_NEAR = _lattice((0.6, 1.0, 1.7), (-0.45, 0.0, 0.45))
_AROUND = _lattice((0.5, 1.1), (-1.0, -0.33, 0.33, 1.0))
# Trial places above the ground: aside in scales, under the sensor in heights, and over it.
_ASIDE = np.array([[0, 0], [0.6, 0], [-0.6, 0], [0, 0.6], [0, -0.6]])
_UNDER, _OVER = np.array([0.45, 0.8]), np.array([0.2, 0.35, 0.44, 0.5, 0.56, 0.65, 0.8, 1.4])
_OVER_SHARE = 0.5  # under a sensor and over it, a source looks much the same; under is likelier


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


class Search:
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
        self.parameters, self.ranges = _NOTHING, np.empty(0)
        self.sources: dict[int, Source] = {}
        self.marks = np.empty((0, 4))
        self._first_guess = noise.first_guess(tile, self.detrended(tile.rows[VALUE]))
        # Until the obvious sources are out of the way, nothing is put down to the ground.
        self.variances = self._first_guess.copy()
        self.variances[noise.TRACK_NOISE.start : noise.SHIFT] = 0
        self.scanner = Scanner(tile, sensing)
        self._tried = np.empty((0, 4))
        self._given_up: dict[float, float] = {}
        self._like: Scan | None = None

    def run(self) -> None:
        self.add_obvious()
        self.split_obvious()
        self.variances = self._first_guess
        self.learn(steps=5)
        for source in self.sources.values():
            source.stale = True
        self.refine()
        # The noise is learned again once the plain sources are out of it, and the faint ones wait.
        self.add_peaks(_PLAIN)
        settled = False
        for _ in range(_ROUNDS):
            settled = settled or self.learn(steps=4)
            self.refine()
            if self.add_peaks() <= _FEW * len(self.sources) and settled:
                break
        self.refine()

    @property
    def is_full(self) -> bool:
        return len(self.sources) >= max(self.settings.max_anomalies, _MOST_SOURCES)

    def with_added(self, dipoles: Floats) -> "Search":
        """A copy to go on from, in whose readings these dipoles (m, 6) lie too."""
        other = copy(self)
        other.tile, other.sources = copy(self.tile), deepcopy(self.sources)
        other._tried, other._like = self._tried[:0], self.last_scan
        other.tile.rows = self.tile.rows.copy()
        other.parameters, other.ranges = self.parameters.copy(), self.ranges.copy()
        other.tile.rows[VALUE] += self.sensing.anomaly(self.tile.rows, dipoles)[0]
        return other

    def know(self, parameters: Floats, distance: float, source: Source) -> int:
        """Takes in a source that was fitted elsewhere, and gives its key."""
        key = self._append(source)
        self.parameters[key], self.ranges[key] = parameters, distance
        return key

    def settled_window(self, place: Floats, distance: float) -> tuple[Window, Fit] | None:
        """The whitened readings around a place, and the fit of the sources that lie there."""
        others = self.neighbours(place, distance)
        window = self._window(place, distance, others)
        if len(window) < FEWEST_READINGS:
            return None
        self._whiten(window, self.parameters, others, None)
        free, aloft = self.parameters[others], self._aloft(others)
        return window, window.fit(free, self.without(others), aloft, steps=0)

    def nearest_dipole(
        self, place: Floats, distance: float, wander: float
    ) -> tuple[Floats, float, Source] | None:
        """The dipole that best fits what is left near a place, with its range, however badly."""
        window = self._window(place, distance, [])
        if len(window) < FEWEST_READINGS // 2:
            return None
        self._whiten(window, self.parameters, [], None)
        before = window.fit(_NOTHING, self.parameters)
        start = window.best_place(before, place, distance * _NEAR)[0]
        fit = window.fit(start[None], self.parameters, wander=wander)
        gain = max(before.chi_square - fit.chi_square, 0.0) / fit.excess
        # Its intervals allow for its own errors of position.
        ranges = window.ranges(fit.sources)
        window.whiten(
            self.variances, np.vstack([fit.sources, self.parameters]), fit.sources, ranges
        )
        fit = window.fit(fit.sources, self.parameters, wander=wander)
        source = Source(gain)
        source.note(fit, 0, float(window.levels(fit.sources)[1][0]))
        return fit.sources[0], float(window.ranges(fit.sources)[0]), source

    def detrended(self, values: Floats) -> Floats:
        return detrended(self.tile.rows, values, self.tile.sampling)

    def anomaly(self) -> Floats:
        """(4, n): all sources' anomaly at the tile's readings, and its slopes."""
        return self.sensing.anomaly(
            self.tile.rows, self.parameters, noise.negligible(self.variances)
        )

    def scan(self) -> Scan:
        """Readings count for less where the sources' own errors are large."""
        anomaly = self.anomaly()
        errors = noise.error_variance(self.variances, anomaly)
        left = self.detrended(self.tile.rows[VALUE] - anomaly[0])
        return self.scanner.scan(
            left / np.sqrt(1 + 3 * errors / noise.fine(self.variances)), self._like
        )

    def add_obvious(self, most: int = _MOST_SOURCES) -> None:
        """Takes in the anomalies that stand out to the eye, if a dipole explains most of each.
        Where they are many, or the survey small, they would else be learned as background."""
        tile, scale = self.tile, self.tile.sampling.scale
        left = self.detrended(tile.rows[VALUE])
        least, left = _STANDS_OUT * spread(left), np.abs(left)
        loud = np.flatnonzero(left >= min(least, left.max()))
        for index in loud[np.argsort(-left[loud], kind="stable")].tolist():
            if not left[index]:
                continue
            place, peak = tile.rows[:2, index], left[index]
            near = tile.near(place[0], place[1], 16 * scale)
            apart = np.hypot(*(tile.rows[:2, near] - place[:, None]))
            core = apart[(left[near] > peak / 3) & (apart < 12 * scale)]
            distance = max(1.3 * float(np.quantile(core, 0.4)), 2 * scale)
            key = self.add(place, distance, obvious=True)
            distance = distance if key is None else self.ranges[key]
            flank = peak * np.maximum(6 / (1 + (apart / distance) ** 2) ** 1.5, 0.2)
            left[near[left[near] < flank]] = 0
            if len(self.sources) >= most:
                break

    def split_obvious(self) -> None:
        """A neighbour missed at first would be learned as errors of position, and stay hidden."""
        for key in self.by_strength()[:_SOURCE_LESSONS]:
            self._split_obvious(key)

    def _split_obvious(self, key: int) -> None:
        place, distance = self.parameters[key], self.ranges[key]
        keys = [key, *self.neighbours(place, distance, but=key)]
        window, fixed = self._window(place, distance, keys[1:]), self.without(keys)
        if len(window) >= 2 * FEWEST_READINGS:
            self._whiten(window, _NOTHING, [], None)
            fit = window.fit(self.parameters[keys], fixed, self._aloft(keys))
            self._record(window, keys, fit)
            self._split(window, keys, fit, fixed, _OBVIOUS_SPLIT)

    def learn(self, steps: int) -> bool:
        """Whether the background came out much as it was."""
        before = self.variances
        self.variances = noise.learned(self.tile, before, list(self._lessons()), steps)
        settled = noise.fine(np.abs(self.variances - before)) < 0.4 * noise.fine(self.variances)
        if not settled:
            self._tried = self._tried[:0]
        old, new = (each[noise.SHIFT : noise.GAIN].sum() for each in (before, self.variances))
        for source in self.sources.values():
            if not (settled and old / 2 <= new <= 2 * old):
                source.stale, source.ridge = True, None
        return settled

    def add_peaks(
        self, share: float = _WORTH_A_LOOK, near: tuple[Floats, float] | None = None
    ) -> int:
        """Tries the scan's peaks above a share of the threshold, and counts those that became
        sources. `near` keeps it to those within some distance of some places."""
        self.last_scan = self.scan()
        added, failures = np.empty((0, 4)), Counter[float]()
        if not near:
            self._given_up = {}
        for peak in self.last_scan.peaks(share * self.threshold):
            distance, power = peak[2:].tolist()
            if self.is_full:
                break
            if power < self._given_up.get(distance, 0.0):
                continue
            if near and np.hypot(*(near[0][:, :2] - peak[:2]).T).min() > near[1]:
                continue
            # The flank of a source just added waits for the next scan.
            squares = ((added[:, :2] - peak[:2]) ** 2).sum(axis=1) / added[:, 2] ** 2
            if (power * (1 + squares) ** 3 < 8 * added[:, 3]).any():
                continue
            key = None
            if not self._was_tried(peak):
                # If it is dropped later, its peak returns, and is not tried again.
                self._tried = np.vstack([self._tried, peak])
                key = self.add(peak[:2], distance)
            if key is not None and key in self.sources:
                added = np.vstack([added, [*self.parameters[key, :2], self.ranges[key], power]])
                failures[distance] = 0
            elif power < 1.5 * self.threshold and not near:
                # Peaks near the threshold are tried for as long as some prove to be sources.
                failures[distance] += 1
                if failures[distance] > _PATIENCE:
                    self._given_up[distance] = power
        return len(added)

    def add(self, place: Floats, distance: float, *, obvious: bool = False) -> int | None:
        """The key of a new source near `place`, at about this range, if one is significant."""
        others = self.neighbours(place, distance)
        window = self._window(place, distance, others)
        if len(window) < FEWEST_READINGS:
            return None
        fixed, aloft, ridge = self.without(others), self._aloft(others), None
        while True:
            self._whiten(window, self.parameters, others, ridge)
            before = window.fit(self.parameters[others], fixed, aloft, steps=4)
            start, hope = window.best_place(before, place, distance * _NEAR)
            hopeful = hope > _WORTH_A_LOOK * self.threshold
            after = before
            if hopeful:
                after = window.fit(np.vstack([start, before.sources]), fixed, [False, *aloft])
            gain = before.chi_square - after.chi_square
            if ridge or obvious or not hopeful:
                break
            # A long feature nearby is given its chance, and the source must do without it.
            width = float(window.ranges(after.sources[:1])[0])
            rival = max(RIDGE_GAIN * after.excess, _RIDGE_ODDS * gain)
            if rival > before.chi_square - len(window) / 2:
                break
            strike, seen = window.best_ridge(after.sources[0], width, before.residual)
            if seen < rival:
                break
            ridge = window.ridge(strike, width, before.residual)
        source = Source(0.0, ridge=ridge)
        if obvious and hopeful:
            after = self._raised(window, source, after, fixed, aloft)
            gain = before.chi_square - after.chi_square
        needed = max(self.threshold * after.excess, after.chi_square * obvious)
        if gain < needed or not self._is_on_survey(window, after.sources[0]):
            if ridge:
                self.marks = np.vstack([self.marks, [*place, distance, ridge.strike]])
            return None
        key, source.gain = self._append(source), gain / after.excess
        self._record(window, [key, *others], after)
        if self._has_errors(window, after.sources[0]) and not obvious:
            self._refine(key)
        elif not obvious:
            self.sources[key].stale = after.misfit > _MISFIT
        return key

    def refine(self) -> None:
        """Fits again each source whose neighbours or noise have changed, the largest first."""
        for together in True, False:
            for key in self.by_strength():
                if key in self.sources and self.sources[key].stale:
                    self._refine(key, together=together)

    def _refine(self, key: int, *, together: bool = True) -> None:
        """A source's own errors are as large as it is strong, so in noise that holds them it could
        neither be tested nor be told from a wrong one. It is fitted without them first."""
        source, place, distance = self.sources[key], self.parameters[key], self.ranges[key]
        others = self.neighbours(place, distance, but=key) if together else []
        keys, window = [key, *others], self._window(place, distance, others)
        if len(window) < FEWEST_READINGS:
            return self._drop(key)
        fixed, rest = self.without(keys), self.without([key])
        self._whiten(window, rest, others, source.ridge)
        plain = window.fit(self.parameters[keys], fixed, self._aloft(keys))
        plain = self._raised(window, source, plain, fixed, self._aloft(others))
        without = window.fit(self.parameters[others], fixed, self._aloft(others), steps=6)
        gain = without.chi_square - plain.chi_square
        fit = plain
        if gain >= self.least_kept and self._has_errors(window, plain.sources[0]):
            fit = self._with_own_errors(window, keys, plain, fixed, gain)
        source.gain = gain / fit.excess
        if source.gain < self.least_kept or not self._is_on_survey(window, fit.sources[0]):
            self._drop(key)
            return self._record(window, others, without)
        self._record(window, keys, fit)
        source.stale = False
        if fit.misfit > _MISFIT and not source.ridge:
            strike, rival = window.best_ridge(place, distance, fit.residual)
            if rival > RIDGE_GAIN * fit.excess:
                source.ridge, source.stale = window.ridge(strike, distance, fit.residual), True
                return None
        if (
            together
            and len(others) < _NEIGHBOURS
            and source.gain > _WORTH_SPLITTING * self.threshold
        ):
            self._split(window, keys, fit, fixed)
        return None

    def _with_own_errors(
        self, window: Window, keys: list[int], plain: Fit, fixed: Floats, gain: float
    ) -> Fit:
        """The best fit, unless it gives up much of what the plain one explained: errors too large
        to be linear can let a fit ignore the anomaly's peak."""
        whitener, aloft = window.whitener, self._aloft(keys)
        sources, ranges = np.vstack([plain.sources, fixed]), window.ranges(plain.sources)
        window.whiten(self.variances, sources, plain.sources, ranges, self.sources[keys[0]].ridge)
        fit = window.fit(plain.sources, fixed, aloft)
        left = whitener(window.left_by(np.vstack([fit.sources, fixed])))
        if left @ left - plain.chi_square < _MOST_GIVEN_UP * gain:
            return fit
        return replace(fit, sources=plain.sources)

    def _raised(
        self, window: Window, source: Source, fit: Fit, fixed: Floats, aloft: list[bool]
    ) -> Fit:
        """The fit with its first source above the ground, if that is much better. `aloft` is
        of the others."""
        first = fit.sources[0]
        sensor, ground = (float(level[0]) for level in window.levels(first[None]))
        if source.aloft:
            source.aloft = first[2] < ground
            return fit
        pressed = first[2] <= fit.bounds[0, 2]
        if ground - sensor < 0.05 or first[2] > ground + 5 * window.scale or source.tries >= 3:
            return fit
        if fit.misfit < 1.5 or not (pressed or self.sensing.separation):
            return fit
        source.tries += 1
        # Buried neighbours may only make up for this one's shape, so it is tried without them.
        rest = np.vstack([fit.sources[1:][np.array(aloft, dtype=bool)], fixed])
        bare, rise = window.fit(_NOTHING, rest), max(self.sensing.separation, 2 * window.scale)
        best = fit
        for downs, share in (_UNDER * (ground - sensor), 1.0), (-_OVER * rise, _OVER_SHARE):
            places = np.array([[n, e, down] for down in downs for n, e in _ASIDE * window.scale])
            places += [first[0], first[1], sensor]
            start = places[bare.gains(window.responses(places)).argmax()]
            starts = np.vstack([[*start, 0, 0, 0], fit.sources[1:]])
            starts[:1] = window.fit(starts[:1], rest, [True], steps=10).sources
            trial = window.fit(starts, fixed, [True, *aloft], steps=10 if aloft else 0)
            if trial.sources[0, 2] < ground and trial.chi_square < share * best.chi_square:
                best = trial
        source.aloft = self._is_better(best, fit)
        return best if source.aloft else fit

    def _split(
        self, window: Window, keys: list[int], fit: Fit, fixed: Floats, share: float = 0.0
    ) -> None:
        """Adds a source close to the first, where its fit would hide one from the scan. It must
        also explain this `share` of the misfit."""
        first, distance = fit.sources[0], self.ranges[keys[0]]
        start, hope = window.best_place(fit, first, distance * _AROUND)
        if hope < _WORTH_A_LOOK * self.threshold * fit.excess:
            return
        aloft = [False, *self._aloft(keys)]
        more = window.fit(np.vstack([start, fit.sources]), fixed, aloft, steps=25)
        enough = self._is_better(more, fit) and more.chi_square <= (1 - share) * fit.chi_square
        if not enough or not self._is_on_survey(window, more.sources[0]):
            return
        gain = (fit.chi_square - more.chi_square) / more.excess
        key = self._append(Source(gain, ridge=self.sources[keys[0]].ridge))
        self._record(window, [key, *keys], more)
        self.sources[keys[0]].stale = True

    def _has_errors(self, window: Window, source: Floats) -> bool:
        """Whether the errors that a source brings rise above the background's finest parts."""
        anomaly = self.sensing.anomaly(window.rows, source[None])
        return bool(
            noise.error_variance(self.variances, anomaly).max() > noise.fine(self.variances)
        )

    def _is_better(self, fit: Fit, other: Fit) -> bool:
        return other.chi_square - fit.chi_square > self.threshold * fit.excess

    def _is_on_survey(self, window: Window, source: Floats) -> bool:
        """Whether readings lie near enough to say where a source is."""
        nearest = np.hypot(*(window.rows[:2] - source[:2, None])).min()
        return bool(nearest < 1.5 * window.ranges(source[None])[0] + 2 * window.scale)

    def _was_tried(self, peak: Floats) -> bool:
        tried = self._tried
        near = np.hypot(*(tried[:, :2] - peak[:2]).T) < 0.4 * peak[2] + self.scanner.cell
        alike = np.abs(np.log(tried[:, 2] / peak[2])) < 0.6
        return bool((near & alike & (peak[3] < 1.5 * tried[:, 3])).any())

    def neighbours(self, place: Floats, distance: float, but: int = -1) -> list[int]:
        """The sources whose anomalies overlap most with one at this place and range."""
        apart = np.hypot(*(self.parameters[:, :2] - place[:2]).T)
        apart = apart / (self.ranges + distance + self.tile.sampling.scale)
        near = np.flatnonzero(apart < 0.9)
        keys = near[np.argsort(apart[near], kind="stable")].tolist()
        return [key for key in keys if key != but and key in self.sources][:_NEIGHBOURS]

    def by_strength(self) -> list[int]:
        strength = np.linalg.norm(self.parameters[:, 3:], axis=1) / self.ranges**3
        return [key for key in np.argsort(-strength, kind="stable").tolist() if key in self.sources]

    def _window(self, place: Floats, distance: float, others: list[int]) -> Window:
        if self._stop and self._stop.is_set():
            raise CancelledError
        places = np.vstack([place[:2], self.parameters[others, :2]])
        count = _READINGS + _READINGS_PER_NEIGHBOUR * len(others)
        ranges = np.append(distance, self.ranges[others])
        return Window(self.tile, self.sensing, places, ranges, count)

    def _whiten(
        self, window: Window, sources: Floats, keys: list[int], ridge: Ridge | None
    ) -> None:
        window.whiten(self.variances, sources, self.parameters[keys], self.ranges[keys], ridge)

    def without(self, keys: list[int]) -> Floats:
        fixed = self.parameters.copy()
        fixed[keys, 3:] = 0
        return fixed

    def _aloft(self, keys: list[int]) -> list[bool]:
        return [self.sources[key].aloft for key in keys]

    def _append(self, source: Source) -> int:
        self.sources[len(self.parameters)] = source
        self.parameters = np.vstack([self.parameters, np.zeros(6)])
        self.ranges = np.append(self.ranges, 1.0)
        return len(self.parameters) - 1

    def _drop(self, key: int) -> None:
        ridge = self.sources.pop(key).ridge
        if ridge:
            mark = *self.parameters[key, :2], self.ranges[key], ridge.strike
            self.marks = np.vstack([self.marks, mark])
        self.parameters[key, 3:] = 0

    def _record(self, window: Window, keys: list[int], fit: Fit) -> None:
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

    def _lessons(self) -> Iterator[noise.Lesson]:
        tile, scale = self.tile, self.tile.sampling.scale
        anomaly = self.anomaly()
        # Of twice as many places as are needed, those that the sources disturb least.
        spots = spread_out(2 * _QUIET_LESSONS, len(tile))
        spots = spots[np.argsort((anomaly[1:, spots] ** 2).sum(axis=0), kind="stable")]
        count = min(_QUIET_LESSONS, max(len(tile) // _LESSON_READINGS, len(_LESSON_RANGES)))
        wanted = [
            (tile.rows[:2, spot], scale * _LESSON_RANGES[number % len(_LESSON_RANGES)], False)
            for number, spot in enumerate(spots[:count])
        ]
        # A crowd of dipoles may stand for something else, whose misfit is no error of the survey.
        crowds = {
            key: len(self.neighbours(self.parameters[key], self.ranges[key], but=key))
            + 2 * (bool(self.sources[key].ridge) + self.sources[key].aloft)
            for key in self.by_strength()
        }
        keys = [key for key, crowd in crowds.items() if crowd <= 1]
        keys = keys if len(keys) >= 3 else list(crowds)
        keys = keys[: max(len(keys) // 2, _SOURCE_LESSONS)]
        wanted += [
            (self.parameters[key, :2], self.ranges[key], True)
            for key in keys[:: -(-len(keys) // _SOURCE_LESSONS) or 1]
        ]
        for place, distance, on_source in wanted:
            indices = tile.around(place[None], np.array([distance]), _LESSON_READINGS)
            if len(indices) < 2 * FEWEST_READINGS:
                continue
            rows, near = tile.rows.take(indices, axis=1), self.neighbours(place, distance)
            near = near if on_source else near[:1]
            sources = self.parameters[near]
            taken = [noise.trend_patterns(rows)]
            taken += [self.sensing.anomaly(rows, source[None])[1:] for source in sources]
            taken += list(self.sensing.response(rows, sources[:, :3]))
            extents = np.empty((0, len(indices)))
            if on_source:
                extents = noise.extent_patterns(self.sensing, rows, sources, self.ranges[near])
            parts = np.flatnonzero(self.variances).tolist()
            given = anomaly.take(indices, axis=1), extents, np.vstack(taken)
            yield noise.Lesson.of(self.sensing, rows, scale, *given, parts)
