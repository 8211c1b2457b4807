"""The detector: sources are added, split, refitted and dropped by likelihood, with their
neighbours, while the noise is learned from what they leave."""

from collections import Counter
from copy import copy, deepcopy
from threading import Event

import numpy as np

from core_c import Sensing
from host._arrays import Floats
from host._statistics import spread
from host.survey.detect import _noise as noise
from host.survey.detect._lessons import SOURCE_LESSONS, lessons
from host.survey.detect._model import Model
from host.survey.detect._moves import WORTH_A_LOOK, add, part_pair, refine
from host.survey.detect._readings import VALUE, Tile
from host.survey.detect._scan import Scan, Scanner
from host.survey.detect._settings import TargetSettings

_ROUNDS = 8
_STANDS_OUT = 4.5  # spreads
_FEW = 0.02  # of the sources: a round that adds no more is the last
_MOST_SOURCES = 5000  # in a tile, unless the recipe allows more
_PLAIN = 2.0  # thresholds
_PATIENCE = 12  # peaks in a row that were no source


class Search(Model):
    """A model, and the order in which it is built up."""

    def __init__(
        self, tile: Tile, sensing: Sensing, settings: TargetSettings, stop: Event | None = None
    ) -> None:
        super().__init__(tile, sensing, settings, stop)
        self._first_guess = self.variances.copy()
        # Until the obvious sources are out of the way, nothing is put down to the ground.
        self.variances[noise.TRACK_NOISE.start : noise.SHIFT] = 0
        self.scanner = Scanner(tile, sensing)
        self._tried = np.empty((0, 4))
        self._given_up: dict[float, float] = {}
        self._like: Scan | None = None

    def begin(self) -> None:
        self.add_obvious()
        self.split_obvious()

    def finish(self, usual: Floats | None) -> None:
        """`usual` are the variances of another tile, which are quick to confirm if they hold."""
        guess = self.variances = self._first_guess
        if usual is not None:
            self.variances = np.where(usual * guess > 0, usual, guess)
        settled = usual is not None and self.learn(steps=2)
        if not settled:
            self.learn(steps=5)
        for source in self.sources.values():
            source.stale = True
        refine(self)
        if not settled:
            # The noise is learned again without the plain sources, and the faint ones wait.
            self.add_peaks(_PLAIN)
        for _ in range(_ROUNDS):
            settled = settled or self.learn(steps=4)
            refine(self)
            if self.add_peaks() <= _FEW * len(self.sources) and settled:
                break
        refine(self)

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

    def scan(self) -> Scan:
        """Readings count for less where the sources' own errors are large."""
        anomaly = self.anomaly()
        errors = noise.error_variance(self.variances, anomaly)
        left = self.tile.detrended(self.tile.rows[VALUE] - anomaly[0])
        return self.scanner.scan(
            left / np.sqrt(1 + 3 * errors / noise.fine(self.variances)), self._like
        )

    def add_obvious(self, most: int = _MOST_SOURCES) -> None:
        """Takes in the anomalies that stand out to the eye, if a dipole explains most of each.
        Where they are many, or the survey small, they would else be learned as background."""
        tile, scale = self.tile, self.tile.sampling.scale
        left = self.tile.detrended(tile.rows[VALUE])
        least, left = _STANDS_OUT * spread(left), np.abs(left)
        loud = np.flatnonzero(left >= min(least, left.max()))
        loud = loud[np.argsort(-left[loud], kind="stable")]
        while len(loud := loud[left[loud] > 0]):
            index, loud = loud[0], loud[1:]
            place, peak = tile.rows[:2, index], left[index]
            near = tile.near(place[0], place[1], 16 * scale)
            apart = np.hypot(*(tile.rows[:2, near] - place[:, None]))
            core = apart[(left[near] > peak / 3) & (apart < 12 * scale)]
            distance = max(1.3 * float(np.sort(core)[int(0.4 * len(core))]), 2 * scale)
            key = add(self, place, distance, obvious=True)
            distance = distance if key is None else self.ranges[key]
            flank = peak * np.maximum(6 / (1 + (apart / distance) ** 2) ** 1.5, 0.2)
            left[near[left[near] < flank]] = 0
            if len(self.sources) >= most:
                break

    def split_obvious(self) -> None:
        """A neighbour missed at first would be learned as errors of position, and stay hidden."""
        for key in self.by_strength()[:SOURCE_LESSONS]:
            part_pair(self, key)

    def learn(self, steps: int) -> bool:
        """Whether the background came out much as it was."""
        before = self.variances
        self.variances = noise.learned(self.tile, before, list(lessons(self)), steps)
        settled = noise.fine(np.abs(self.variances - before)) < 0.4 * noise.fine(self.variances)
        # Among many sources, the soil is mostly those not yet found, and falls as they are.
        was, soil = (each[noise.SOIL][:-1].sum() for each in (before, self.variances))
        settled &= bool(was - soil < 0.4 * (soil + noise.fine(self.variances)))
        if not settled:
            self._tried = self._tried[:0]
        old, new = (each[noise.SHIFT : noise.GAIN].sum() for each in (before, self.variances))
        for source in self.sources.values():
            if not (settled and old / 2 <= new <= 2 * old):
                source.stale, source.ridge = True, None
        return settled

    def add_peaks(
        self, share: float = WORTH_A_LOOK, near: tuple[Floats, float] | None = None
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
                key = add(self, peak[:2], distance)
            if key is not None and key in self.sources:
                added = np.vstack([added, [*self.parameters[key, :2], self.ranges[key], power]])
                failures[distance] = 0
            elif power < 1.5 * self.threshold and not near:
                # Peaks near the threshold are tried for as long as some prove to be sources.
                failures[distance] += 1
                if failures[distance] > _PATIENCE:
                    self._given_up[distance] = power
        return len(added)

    def _was_tried(self, peak: Floats) -> bool:
        tried = self._tried
        near = np.hypot(tried[:, 0] - peak[0], tried[:, 1] - peak[1])
        near = tried[near < 0.4 * peak[2] + self.scanner.cell].tolist()
        return any(0.55 < each[2] / peak[2] < 1.8 and peak[3] < 1.5 * each[3] for each in near)
