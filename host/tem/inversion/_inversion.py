"""Inversion with the true geometry: where one or two objects are, and their polarizabilities."""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hal import InputError
from host._arrays import Floats
from host.tem.array._gates import WINDOW
from host.tem.array._geometry import Array
from host.tem.inversion._principal import describe
from host.tem.inversion._problem import Problem
from host.tem.inversion._target import Target
from host.tem.shots._responses import Responses

_LATERAL = np.linspace(-0.75, 0.75, 7)
_RANGES = (0.2, 0.35, 0.55, 0.85, 1.3)
_NEAREST = 0.03  # m below the cubes
_FARTHEST = 4.0  # m
_TRIALS_AT_ONCE = 4000  # positions times shots
_SPLIT = 0.15  # m
_LEAST_SEPARATION = 0.05  # m
# A second object is sought above this misfit, and kept if it lowers the variance by this factor.
_SUSPECT_MISFIT = 1.5
_WORTH_AN_OBJECT = 2.0


def invert(
    array: Array,
    shots: Responses,
    *,
    objects: int | None = None,
    start: ArrayLike | None = None,
    window: tuple[float, float] = WINDOW,
    tolerance: float = 0.01,
) -> list[Target]:
    """Fits background-free `shots`, cued or moving, with one or two objects, strongest first.

    Unless `objects` says how many, a second is added only where one does not explain the data.
    `start` is a rough position; without it the ground under the array is searched. `tolerance` is
    the error of each coil's gain and direction (radians), which enters the uncertainties.
    """
    if objects not in (None, 1, 2):
        raise InputError(f"an inversion is for 1 or 2 objects, not {objects}")
    given = (shots.values, shots.positions, shots.attitudes)
    if not len(shots) or not all(np.isfinite(part).all() for part in given):
        raise InputError("an inversion needs shots, each with all its values and its position")
    problem = Problem(array, shots)
    if problem.freedom(objects or 1) < 1:
        raise InputError(
            f"{len(problem.data)} readings in each gate are too few for {objects or 1} object(s); "
            "use more loops, cubes or positions"
        )
    search = _Search(problem, start)
    found, variance = search.refine(search.best_addition(np.empty((0, 3))))
    targets = describe(problem, found, window, tolerance)
    expected = 1 + tolerance**2 * np.sum(problem.modes**2) / problem.freedom(1)
    suspect = variance > _SUSPECT_MISFIT * expected and problem.freedom(2) > 0
    if objects == 2 or (objects is None and suspect):
        pair, pair_variance = search.pair(found)
        both = describe(problem, pair, window, tolerance)
        if objects == 2 or (variance > _WORTH_AN_OBJECT * pair_variance and _physical(both)):
            targets = both
    return sorted(targets, key=lambda target: -target.snr_db)


def _physical(pair: list[Target]) -> bool:
    """Two dipoles can mimic one object's shape, but then with a negative polarizability."""
    apart = np.linalg.norm(pair[0].position - pair[1].position) > _LEAST_SEPARATION
    return bool(apart) and all(
        t.betas[0] > 2 * t.sigma_betas[0] and np.all(t.betas > -3 * t.sigma_betas) for t in pair
    )


class _Search:
    """Finds positions below the array."""

    def __init__(self, problem: Problem, start: ArrayLike | None) -> None:
        self._problem = problem
        shots = problem.shots
        centres = shots.positions + problem.rotations @ problem.array.centre
        power = np.sum(shots.values**2, axis=(1, 2)) + 1e-300
        middle = np.average(centres, axis=0, weights=power)
        if start is not None:
            middle[:2] = np.asarray(start, float)[:2]
        self._middle = middle
        self._low = np.array([-_FARTHEST, -_FARTHEST, _NEAREST])
        self._trials = middle + np.array(list(product(_LATERAL, _LATERAL, _RANGES)))
        self._near_start = self._trials
        if start is not None:
            aside = np.abs(self._trials - middle)[:, :2].max(axis=1)
            self._near_start = self._trials[aside < 1.5 * (_LATERAL[1] - _LATERAL[0])]

    def best_addition(self, known: Floats) -> Floats:
        """`known` positions (m, 3), and the trial that best explains what they leave."""
        trials = self._trials if len(known) else self._near_start
        sets = np.concatenate([np.tile(known, (len(trials), 1, 1)), trials[:, None]], axis=1)
        pieces = np.array_split(sets, 1 + len(sets) * len(self._problem.shots) // _TRIALS_AT_ONCE)
        costs = [np.sum(self._problem.residual(p) ** 2, axis=1) for p in pieces if len(p)]
        return np.asarray(sets[np.argmin(np.concatenate(costs))])

    def refine(self, positions: Floats) -> tuple[Floats, float]:
        """The nearest least-squares positions, and the variance of their residual."""
        from scipy.optimize import least_squares

        def placed(offsets: Floats) -> Floats:
            return np.asarray(self._middle + offsets.reshape(-1, 3))

        low = np.tile(self._low, len(positions))
        fit = least_squares(
            lambda offsets: self._problem.residual(placed(offsets)),
            np.clip((positions - self._middle).ravel(), low + 1e-3, _FARTHEST - 1e-3),
            lambda offsets: self._problem.jacobian(placed(offsets)),
            bounds=(low, _FARTHEST),
            xtol=1e-5,
            ftol=1e-6,
            max_nfev=40,
        )
        return placed(fit.x), 2 * float(fit.cost) / self._problem.freedom(len(positions))

    def pair(self, single: Floats) -> tuple[Floats, float]:
        """The best two positions, from a second object added and from the first split in two."""
        splits = [np.vstack([single - step, single + step]) for step in _SPLIT * np.eye(3)]
        return min(map(self.refine, [self.best_addition(single), *splits]), key=lambda fit: fit[1])
