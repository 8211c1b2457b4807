"""Finding the dipoles under a flight, at a stated rate of false alarms."""

from collections.abc import Iterator

import numpy as np

from host._arrays import Floats
from host._progress import Progress
from host.location._search import significance
from host.location._solver import Solution, costs_at, refine
from host.location.airborne._model import FlightModel
from host.location.airborne._segments import BINS_PER_HEIGHT

# Trial positions, in heights: to the side and below the ground, at every half height along.
_ACROSS = np.array([(side, 0) for side in (-1.7, -1, -0.45, 0, 0.45, 1, 1.7)] + [(0, 1.5)])
_ALONG = BINS_PER_HEIGHT // 2
_TRIES = 4
_APART = 4.0  # heights between dipoles added in one round, so that none is added twice
_MODEL_TOLERANCE = 0.015  # no source, position or attitude is truer than this
_GEOLOGY_TOLERANCE = 0.005  # where geology is strongest, it is rougher than its line's model
_MOST_DOUBT = 2.0  # so that no geology, however strong, hides a clear target
_MEDIAN_CHI_SQUARE = 2.366  # with a moment's three degrees of freedom


class Search:
    """Adds dipoles round by round, and learns the background again after each.

    Attributes:
        clutter: For each segment, how many times more a trial dipole typically explains than it
            would if noise and geology were just as modelled. Thresholds and variances grow by it.
    """

    def __init__(self, model: FlightModel, false_alarm: float) -> None:
        from scipy.special import chdtri

        self._model = model
        # Each average is one more place for noise to look like a dipole, in six parameters.
        places = len(model.centres) / len(model.flight.lines())
        self._threshold = float(chdtri(6, false_alarm / places))
        self.clutter = np.ones(len(model.spans))

    def run(self, max_dipoles: int, progress: Progress) -> Solution:
        model = self._model
        solution = refine(model.problem, np.empty((1, 0, 3)))
        for number in range(1, 2 * max_dipoles + 1):
            if len(solution) >= max_dipoles:
                break
            left = model.values - model.anomaly(solution.positions, solution.moments)
            found: list[tuple[float, Floats]] = []
            for index in range(len(model.spans)):
                progress(f"Searching, round {number}", index / len(model.spans))
                found += self._candidates(index, left)
            new = self._spread(found)[: max_dipoles - len(solution)]
            if not new:
                break
            larger = self._prune(self._settle(np.vstack([solution.positions, *new])))
            stuck = len(larger) == len(solution) and np.allclose(
                larger.positions, solution.positions, rtol=0, atol=0.01 * model.height
            )
            solution = larger
            if stuck:
                break
        return self._prune(solution, final=True)

    def clutter_at(self, position: Floats) -> float:
        nearest = np.linalg.norm(self._model.centres - position, axis=1).argmin()
        return float(
            self.clutter[np.searchsorted([s.stop for s in self._model.spans], nearest + 1)]
        )

    def _candidates(self, index: int, left: Floats) -> Iterator[tuple[float, Floats]]:
        """Dipoles that would explain part of what is `left` on a segment, and how much each."""
        model = self._model
        problem = model.part([index], left)
        trials = self._trial_positions(model.centres[model.spans[index]])
        total = float(problem.data @ problem.data)
        gains = total - costs_at(problem, trials)
        self.clutter[index] = max(1.0, np.median(gains) / _MEDIAN_CHI_SQUARE)
        while gains.max() > self._threshold / 3:
            near = np.linalg.norm(trials - trials[gains.argmax()], axis=1) < _APART * model.height
            starts = trials[near][np.argsort(-gains[near])[:_TRIES]]
            gains[near] = 0
            best = refine(problem, starts[:, None], steps=15, gain=0.3)
            own = model.anomaly(best.positions, best.moments)
            yield (total - best.cost) / self._allowance(own, model.values - left), best.positions[0]

    def _allowance(self, own: Floats, others: Floats, tolerance: float = _MODEL_TOLERANCE) -> float:
        """How far slight errors in the `others` could raise the evidence for `own` anomaly."""
        power = (own**2).sum(axis=1)
        beneath = power @ (others**2).sum(axis=1) / max(power.sum(), 1e-300)
        noise = np.mean([whitener.noise for whitener in self._model.whiteners])
        return float(1 + beneath * (tolerance / noise) ** 2)

    def _trial_positions(self, centres: Floats) -> Floats:
        model = self._model
        beneath = centres[::_ALONG] * [1, 1, 0] + [0, 0, model.flight.ground]
        sideways = np.cross([0, 0, 1], np.gradient(beneath, axis=0))
        sideways /= np.maximum(np.linalg.norm(sideways, axis=1, keepdims=True), 1e-9)
        offsets = _ACROSS[:, :1] * sideways[:, None] + _ACROSS[:, 1:] * [0, 0, 1]
        return np.asarray(beneath[:, None] + model.height * offsets).reshape(-1, 3)

    def _spread(self, found: list[tuple[float, Floats]]) -> list[Floats]:
        chosen: list[Floats] = []
        for gain, position in sorted(found, key=lambda each: -each[0]):
            apart = (np.linalg.norm(position - other) / self._model.height for other in chosen)
            # Half the threshold, since the background has taken up part of any dipole.
            if gain > self._threshold / 2 and min(apart, default=np.inf) > _APART:
                chosen.append(position)
        return chosen

    def _settle(self, positions: Floats) -> Solution:
        solution = refine(self._model.problem, positions[None], gain=0.1)
        self._model.learn(solution)
        return refine(self._model.problem, solution.positions[None], gain=0.01)

    def _prune(self, solution: Solution, *, final: bool = False) -> Solution:
        model = self._model
        while len(solution):
            evidence = significance(model.problem, solution)
            whole = model.anomaly(solution.positions, solution.moments)
            geology = model.values - whole - model.residual(solution)
            for i, position in enumerate(solution.positions):
                own = model.anomaly(position[None], solution.moments[i : i + 1])
                evidence[i] /= self._allowance(own, whole - own)
                evidence[i] /= self.clutter_at(position) if final else 1.0
                if final and position[2] < model.flight.ground + model.height:
                    evidence[i] /= min(
                        self._allowance(own, geology, _GEOLOGY_TOLERANCE), _MOST_DOUBT
                    )
            if evidence.min() > self._threshold:
                break
            solution = self._settle(np.delete(solution.positions, evidence.argmin(), axis=0))
        return solution
