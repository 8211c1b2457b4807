"""Finding how many dipoles the data support, and where to start each."""

import itertools
from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host.location._model import Model
from host.location._noise import serial_inflation
from host.location._solver import Problem, Solution, costs_at, inverse, refine

_CORNERS = np.array(list(itertools.product((1.0, -1.0), repeat=3))) / np.sqrt(3)
_DIRECTIONS = np.vstack([np.eye(3), -np.eye(3), _CORNERS])
_RANGE_RATIO = 1.8  # between successive trial ranges
_SCAN_STATIONS = 600  # trial positions are scored on no more stations than this
_MODEL_TOLERANCE = 0.01  # no real source matches a dipole much better than this
_RESOLUTION = 0.2  # of their range; two dipoles nearer together describe one source's shape
_MAX_SPIKES = 20
_SPIKE_STATIONS = 10  # with fewer, no station can be outvoted
_SPIKE_SHARE = 0.7  # of a dipole's evidence; so much from one station is suspect
_FEW = 6  # degrees of freedom, below which the residual says too little about the noise


@dataclass(frozen=True)
class Search:
    """Adds dipoles while each explains more than noise would, then drops any made redundant."""

    model: Model
    false_alarm: float

    def run(self, max_dipoles: int, starts: Floats) -> Solution:
        model = self.model
        solution = self._settle(starts)
        spikes = 0
        for _ in range(2 * max_dipoles + _MAX_SPIKES):
            if len(solution) >= max_dipoles or model.freedom(len(solution) + 1) < 1:
                break
            larger = self._add(solution)
            if not self._supports(solution, larger):
                larger = self._add_pair(solution, larger, max_dipoles)
            if len(larger) == len(solution):
                break
            if spikes < _MAX_SPIKES and self._drop_spike(solution, larger):
                spikes += 1
                larger = solution
            solution = self._prune(self._settle(larger.positions), 1.0)
            if spikes < _MAX_SPIKES and (rest := self._unmask_spike(solution)) is not None:
                spikes += 1
                solution = self._settle(rest)
        residual = solution.residual.reshape(model.values.shape)
        return self._prune(solution, serial_inflation(residual))

    def threshold(self, sources: int) -> float:
        """The fall in chi-square that noise gives a new dipole, anywhere, at the stated rate."""
        from scipy.special import fdtri

        places = max(len(self.model.stations), 10)
        freedom = max(self.model.freedom(sources), _FEW)
        return 6 * float(fdtri(6, freedom, 1 - max(self.false_alarm / places, 1e-15)))

    def _settle(self, positions: Floats) -> Solution:
        solution = refine(self.model.problem, positions[None], gain=0.1)
        self.model.learn_noise(solution, 3 if len(solution) else 1)
        return refine(self.model.problem, solution.positions[None], gain=0.1)

    def _add(self, solution: Solution) -> Solution:
        """The best fit found with one more dipole."""
        model = self.model
        energy = (solution.residual.reshape(model.values.shape) ** 2).sum(axis=1)
        anchors = _peaks(model, energy)
        problem = _scan_problem(model, anchors)
        if len(solution):
            problem = problem.without(problem.jacobian(solution.positions, solution.moments))
        # Small problems have the most false minima, and cost the least to try again.
        tries = int(np.clip(1000 // len(problem.data), 3, 12))
        trials = _trial_positions(model, anchors)
        starts = trials[np.argsort(costs_at(problem, trials), kind="stable")[:tries]]
        new = refine(problem, starts[:, None], steps=15, gain=0.3).positions
        if len(solution) and tries > 3:
            new = np.vstack([new, starts])
        sets = np.array([np.vstack([solution.positions, position]) for position in new])
        return refine(model.problem, sets, steps=25, gain=0.1)

    def _add_pair(self, solution: Solution, larger: Solution, max_dipoles: int) -> Solution:
        """Two more dipoles, if they pass where one failed because the other looked like noise."""
        count = len(larger) + 1
        if (
            count <= max_dipoles
            and self.model.freedom(count) >= _FEW
            and larger.cost < 0.7 * solution.cost
        ):
            largest = self._add(larger)
            if self._supports(solution, largest):
                return largest
        return solution

    def _supports(self, old: Solution, new: Solution) -> bool:
        model = self.model
        needed = (len(new) - len(old)) * self.threshold(len(new))
        variance = new.cost / model.freedom(len(new))
        if model.freedom(len(new)) < _FEW and not len(old):
            return new.cost < 0.01 * old.cost
        if old.cost - new.cost <= needed * variance or not self._resolved(new):
            return False
        change = model.anomaly(new) - model.anomaly(old)
        floor = variance * model.noise.channels + _MODEL_TOLERANCE**2 * model.signal.power
        return bool((model.valid * change**2 / np.maximum(floor, 1e-100)).sum() > needed)

    def _resolved(self, solution: Solution) -> bool:
        ranges = self.model.distances(solution.positions)
        apart = np.linalg.norm(solution.positions[:, None] - solution.positions, axis=2)
        np.fill_diagonal(apart, np.inf)
        return bool((apart > _RESOLUTION * np.minimum(ranges, ranges[:, None])).all())

    def _drop_spike(self, old: Solution, new: Solution) -> bool:
        """Sets a station aside if it alone called for the new dipole."""
        model = self.model
        if len(model.stations) < _SPIKE_STATIONS:
            return False
        gains = (old.residual**2 - new.residual**2).reshape(model.values.shape).sum(axis=1)
        worst = int(gains.argmax())
        elsewhere = gains.sum() - gains[worst]
        needed = self.threshold(len(new)) * new.cost / model.freedom(len(new))
        if gains[worst] < _SPIKE_SHARE * gains.sum() or elsewhere > max(needed, 0):
            return False
        model.valid[worst] = False
        model.whiten()
        return True

    def _unmask_spike(self, solution: Solution) -> Floats | None:
        """The other dipoles' positions, if one only imitates a bad station, which is set aside."""
        model = self.model
        if len(model.stations) < _SPIKE_STATIONS:
            return None
        allowed = solution.cost * (1 + self.threshold(len(solution)) / model.freedom(len(solution)))
        for i, (position, moment) in enumerate(
            zip(solution.positions, solution.moments, strict=True)
        ):
            own = model.anomaly(Solution(position[None], moment[None], solution.residual))
            power = (model.valid * own**2 / model.noise.channels).sum(axis=1)
            worst = int(power.argmax())
            if power[worst] <= _SPIKE_SHARE * power.sum():
                continue
            rest = np.delete(solution.positions, i, axis=0)
            others = np.delete(np.arange(len(power)), worst)
            if refine(model.part(others)[0], rest[None], gain=0.1).cost <= allowed:
                model.valid[worst] = False
                model.whiten()
                return rest
        return None

    def _prune(self, solution: Solution, inflation: float) -> Solution:
        while len(solution) and self.model.freedom(len(solution)) >= _FEW:
            variance = inflation * solution.cost / self.model.freedom(len(solution))
            evidence = significance(self.model.problem, solution)
            weakest = int(evidence.argmin())
            # Half the threshold of entry, so that a marginal dipole does not come and go.
            if evidence[weakest] > 0.5 * self.threshold(len(solution)) * variance:
                break
            solution = self._settle(np.delete(solution.positions, weakest, axis=0))
        return solution


def significance(problem: Problem, solution: Solution) -> Floats:
    """The rise in chi-square if each dipole were removed and the others could adjust."""
    jacobian = problem.jacobian(solution.positions, solution.moments)
    each = np.arange(len(solution))
    blocks = inverse(jacobian @ jacobian.T).reshape(len(each), 6, len(each), 6)[each, :, each]
    information = inverse(blocks)[:, 3:, 3:]
    rise: Floats = np.einsum("mi,mij,mj->m", solution.moments, information, solution.moments)
    return rise.clip(0)


def _peaks(model: Model, energy: Floats, count: int = 3) -> Floats:
    """The stations with the most unexplained signal, kept apart from one another."""
    energy = energy.copy()
    peaks: list[Floats] = []
    while len(peaks) < count and energy.max() >= 0:
        peaks.append(model.stations[energy.argmax()])
        energy[np.linalg.norm(model.stations - peaks[-1], axis=1) < 0.15 * model.size] = -1
    return np.array(peaks)


def _scan_problem(model: Model, anchors: Floats) -> Problem:
    """The whole problem, or in a large one the stations near the anchors and some of the rest."""
    if len(model.stations) <= _SCAN_STATIONS:
        return model.problem
    distance = np.linalg.norm(model.stations[:, None] - anchors, axis=2).min(axis=1)
    near, far = np.split(np.argsort(distance, kind="stable"), [_SCAN_STATIONS // 2])
    ranks = np.geomspace(1, len(far), _SCAN_STATIONS // 2).astype(np.intp) - 1
    return model.part(np.union1d(near, far[ranks]))[0]


def _trial_positions(model: Model, anchors: Floats) -> Floats:
    """Shells around the anchors, from the spacing of the stations to beyond the survey's size."""
    gaps = np.linalg.norm(model.stations - anchors[0], axis=1)
    nearest = gaps[gaps > 0].min(initial=model.size / 2)
    nearest = max(0.7 * nearest, 0.003 * model.size)
    count = 2 + int(np.log(2 * model.size / nearest) / np.log(_RANGE_RATIO))
    shells = np.geomspace(nearest, 2 * model.size, count)[:, None, None] * _DIRECTIONS
    offsets, anchors = shells.reshape(-1, 3), anchors.copy()
    if model.ground is not None:
        anchors[:, 2] = np.maximum(anchors[:, 2], model.ground)
        offsets = offsets[offsets[:, 2] >= 0]
    # Below first: where a source and its mirror image fit alike, the buried one wins.
    offsets = offsets[np.argsort(-offsets[:, 2], kind="stable")]
    trials: Floats = (offsets[:, None] + anchors).reshape(-1, 3)
    return trials
