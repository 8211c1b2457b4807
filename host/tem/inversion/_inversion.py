"""Inversion with the true geometry: how many sources there are, where, and their curves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hal import InputError
from host._arrays import Floats
from host.tem.array._gates import WINDOW
from host.tem.array._geometry import Array
from host.tem.inversion._coils import Coils, Information
from host.tem.inversion._hiding import least_visible
from host.tem.inversion._problem import Problem
from host.tem.inversion._search import SAME_MINIMUM, Search
from host.tem.inversion._sources import (
    Fit,
    SourceFitter,
    describe,
    signals,
    surprise,
    tensors_of,
    unexplained,
)
from host.tem.inversion._target import Target
from host.tem.inversion._weights import drift_patterns, rough_weights, soil_patterns, weigh
from host.tem.shots._ground import Leftover
from host.tem.shots._responses import Responses

MOST_SOURCES = 3

_WORTH_A_SOURCE = 3.0  # natural logarithm of the odds against one more
_WIDER = 3.0  # the same, against more soil or drift than was assumed
_REVERSED = 10.0  # the same, against a wrong sign
_DRIFT_SHARES = np.array([0.25, 0.5, 1.0, 2.0])
_SOIL_STRENGTHS = np.geomspace(3e-6, 3e-2, 10)
_CLOSE_MINIMUM = 25.0  # in χ²
_MANY_ROWS = 300
_SUSPECT_VARIANCE = 1.3
_USELESS_VARIANCE = 4.0


@dataclass(frozen=True, eq=False)
class Solution:
    """One account of some shots."""

    targets: list[Target]
    """Strongest first. None at all is an account too."""
    evidence: float
    """The natural logarithm of its probability, but for a constant that rivals share."""
    variance: float
    """χ² for each degree of freedom: about 1 if the errors account for what is left."""
    model: Floats
    """In the shape of the shots, with repeats merged."""
    least_visible: Floats | None = None
    """What could hide beneath its strongest source. Only the most probable solution says."""


def invert(
    array: Array,
    shots: Responses,
    *,
    objects: int | None = None,
    start: ArrayLike | None = None,
    window: tuple[float, float] = WINDOW,
    tolerance: float = 0.01,
) -> list[Target]:
    """Fits background-free `shots`, cued or moving, with one to three objects, strongest first.

    Unless `objects` says how many, their number is the most probable one. `start` is a rough
    position; without it the ground under the array is searched. `tolerance` is the error of each
    coil's gain and direction (radians), which enters the weights and the uncertainties.
    """
    coils = Coils.as_stated(array, tolerance)
    found = solve(coils, shots, objects=objects, start=start, window=window)
    return next(solution.targets for solution in found if solution.targets)


def solve(
    coils: Coils,
    shots: Responses,
    leftover: Leftover | None = None,
    *,
    objects: int | None = None,
    start: ArrayLike | None = None,
    window: tuple[float, float] = WINDOW,
) -> list[Solution]:
    """As `invert`, but every solution that was found, the most probable first."""
    problem = _checked(coils, shots, objects)
    guess = _Guess(problem, start)
    accounts = _Accounts(problem, guess, leftover, objects)
    solutions = accounts.solutions(window)
    if leftover and (wider := _wider(problem, accounts, leftover)):
        # Deep ordnance can pass for soil, so the solutions without that soil stay as rivals.
        solutions += _Accounts(problem, guess, wider, objects).solutions(window, _WIDER)
        solutions.sort(key=lambda solution: -solution.evidence)
    if _is_negative(problem, guess):
        mirror = Problem(coils, replace(shots, values=-shots.values))
        mirrored = _Accounts(mirror, _Guess(mirror, start), leftover, objects)
        if (other := mirrored.solutions(window, _REVERSED)[0]).evidence > solutions[0].evidence:
            return [_negated(other)]
    return solutions


def coil_information(coils: Coils, shots: Responses, leftover: Leftover) -> Information | None:
    """What one station says of the errors that `coils` still have; None if it fits too badly."""
    coils = replace(coils, spread=np.eye(len(coils.spread)))
    problem = _checked(coils, shots, None)
    guess = _Guess(problem, None)
    sources = max(_Accounts(problem, guess, leftover, None).fits, key=_probability).sources
    weights = weigh(problem, sources.positions, tensors_of(problem, sources), leftover, rough=False)
    fit = SourceFitter(problem, weights, guess.centre).fit(sources)
    if fit.variance > _USELESS_VARIANCE:
        return None
    errors = weights.whole(weights.patterns[: len(coils.spread)].reshape(len(coils.spread), -1))
    # The errors' covariance, given this station alone, and then without their prior.
    given = coils.spread - unexplained(fit, errors)
    precision = np.linalg.inv(given) / max(1.0, fit.variance)
    return precision - coils.spread / max(1.0, fit.variance), precision @ errors @ fit.left


class _Guess:
    """The one free source that best fits the data, weighted by their noise alone."""

    def __init__(self, problem: Problem, start: ArrayLike | None) -> None:
        self.centre = np.zeros(3)
        if start is not None:
            self.centre[:2] = np.asarray(start, float)[:2] - problem.origin[:2]
        search = Search(problem, rough_weights(problem), self.centre)
        self.positions = search.descend(search.singles(2))[0].positions
        self.tensors = search.tensors(self.positions)


class _Accounts:
    """The fits of one problem with one set of weights."""

    def __init__(
        self, problem: Problem, guess: _Guess, leftover: Leftover | None, objects: int | None
    ) -> None:
        self._problem = problem
        self.weights = weigh(problem, guess.positions, guess.tensors, leftover, rough=True)
        search = Search(problem, self.weights, guess.centre)
        fitter = SourceFitter(problem, self.weights, guess.centre)
        self._nothing = -np.inf if objects else fitter.evidence_of_nothing
        self.fits = _fits(problem, search, fitter, guess.positions, objects)
        self.evidence = max(self._nothing, *map(_probability, self.fits))

    def solutions(self, window: tuple[float, float], against: float = 0.0) -> list[Solution]:
        """With evidences that compare with those for other weights."""
        fits = sorted(self.fits, key=_probability, reverse=True)
        found = [
            _solution(self._problem, fit, window)
            for index, fit in enumerate(fits)
            if not any(_alike(fit, better) for better in fits[:index])
        ]
        beneath = found[0].targets[0].position - self._problem.origin
        least = least_visible(self._problem, self.weights, fits[0], beneath, window)
        found[0] = replace(found[0], least_visible=least)
        if self._nothing >= self.evidence:
            found.insert(0, Solution([], self._nothing, 1.0, 0 * self._problem.shots.values))
        against += self.weights.whole.log_spread
        return [replace(solution, evidence=solution.evidence - against) for solution in found]


def _alike(first: Fit, second: Fit) -> bool:
    ours, theirs = first.sources.positions, second.sources.positions
    apart = np.linalg.norm(ours[:, None] - theirs, axis=2)
    return len(ours) == len(theirs) and max(apart.min(0).max(), apart.min(1).max()) < SAME_MINIMUM


def check_count(objects: int | None) -> None:
    if objects not in (None, *range(1, MOST_SOURCES + 1)):
        raise InputError(f"an inversion is for 1 to {MOST_SOURCES} objects, not {objects}")


def _checked(coils: Coils, shots: Responses, objects: int | None) -> Problem:
    check_count(objects)
    given = (shots.values, shots.positions, shots.attitudes)
    if not len(shots) or not all(np.isfinite(part).all() for part in given):
        raise InputError("an inversion needs shots, each with all its values and its position")
    problem = Problem(coils, shots)
    if (rows := problem.data.shape[1]) <= 9 * (objects or 1):
        raise InputError(
            f"{rows} readings in each gate are too few for {objects or 1} object(s); "
            "use more loops, cubes or positions"
        )
    return problem


def _fits(
    problem: Problem, search: Search, fitter: SourceFitter, first: Floats, objects: int | None
) -> list[Fit]:
    """Fits of one source, then of one more for as long as the last one was of any use."""
    rows = problem.data.shape[1]
    thorough = rows <= _MANY_ROWS
    starts = np.concatenate([first[None], search.singles(3)]) if thorough else first[None]
    fits: list[Fit] = []
    for count in range(1, (objects or min(MOST_SOURCES, (rows - 1) // 9)) + 1):
        minima = search.descend(starts)
        close = [each for each in minima[:2] if each.cost < 1.1 * minima[0].cost + _CLOSE_MINIMUM]
        new = [fitter.fit(fitter.start(m.positions, search.tensors(m.positions))) for m in close]
        best = max(new, key=lambda fit: fit.evidence)
        before = max((fit.evidence for fit in fits), default=-np.inf)
        fits += new
        if count > 1:  # without its weakest source, it may be a better fit of one fewer
            power = np.sum(signals(problem, best.sources) ** 2, axis=(1, 2))
            fits.append(fitter.fit(best.sources[np.argsort(power)[1:].tolist()]))
        explained = best.variance < _SUSPECT_VARIANCE
        if count == (objects or MOST_SOURCES) or (
            not objects and explained and (best.evidence < before or not thorough)
        ):
            break
        known = best.sources.positions
        strongest = int(np.abs(signals(problem, best.sources)).max(axis=(1, 2)).argmax())
        starts = search.one_more(known, strongest, 4 if thorough else 2)
        if thorough:
            starts = np.concatenate([starts, search.scattered(count + 1, 4)])
    return [fit for fit in fits if objects in (None, len(fit.sources.positions))]


def _probability(fit: Fit) -> float:
    return fit.evidence - _WORTH_A_SOURCE * len(fit.sources.positions)


def _solution(problem: Problem, fit: Fit, window: tuple[float, float]) -> Solution:
    model = signals(problem, fit.sources).sum(axis=0)
    left = problem.data - (model @ problem.to_modes).T
    excess = max(np.sum(left**2) - left.size, 0)
    misfit = float(np.sqrt(excess / max(np.sum(problem.data**2), 1e-300)))
    targets = describe(problem, fit, window, misfit)
    return Solution(targets, _probability(fit), fit.variance, problem.as_values(model))


def _wider(problem: Problem, accounts: _Accounts, leftover: Leftover) -> Leftover | None:
    """More drift or other soil than was assumed, if the data are far more probable with it."""
    wider = leftover
    if problem.data.shape[1] <= _MANY_ROWS:
        share = _best_size(accounts, drift_patterns(problem, leftover), _DRIFT_SHARES)
        wider = replace(wider, unsteady=max(leftover.unsteady, share))
    strength = _best_size(accounts, soil_patterns(problem, leftover), _SOIL_STRENGTHS)
    wider = replace(wider, strength=float(np.hypot(leftover.strength, strength)))
    return wider if strength or wider.unsteady > leftover.unsteady else None


def _best_size(accounts: _Accounts, patterns: Floats, sizes: Floats) -> float:
    """Of further errors, with which some fit would beat the best one; else 0."""
    white = accounts.weights.whole(patterns.reshape(len(patterns), -1))
    best, found = accounts.evidence + _WIDER, 0.0
    for fit in accounts.fits:
        powers, mixes = np.linalg.eigh(unexplained(fit, white))
        widths = 1 + sizes[:, None] ** 2 * powers.clip(0)
        explained = sizes**2 * np.sum((fit.left @ white.T @ mixes) ** 2 / widths, axis=1)
        total, count = fit.left @ fit.left, len(fit.left)
        gains = surprise(total, count) - surprise(total - explained, count) - np.log(widths).sum(1)
        if (evidence := _probability(fit) + gains.max() / 2) > best:
            best, found = evidence, float(sizes[gains.argmax()])
    return found


def _is_negative(problem: Problem, guess: _Guess) -> bool:
    """Whether one source explains most of the data, and does so with a negative polarizability."""
    tensors = guess.tensors[:, 0]
    left = problem.data - tensors @ problem.design(guess.positions[0])
    size = tensors[:, :3].sum(axis=1) @ problem.to_modes.T @ problem.gate_noise
    return bool(size < 0 and np.sum(left**2) < np.sum(problem.data**2) / 4)


def _negated(solution: Solution) -> Solution:
    targets = [
        replace(t, betas=-t.betas, curves=replace(t.curves, values=-t.curves.values))
        for t in solution.targets
    ]
    return replace(solution, targets=targets, model=-solution.model)
