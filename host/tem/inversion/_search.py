"""The search for the sources' positions, from many starts at once.

Each source's tensor is free in each mode, and is solved for at every trial (variable projection).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from host._arrays import Floats
from host.tem.inversion._problem import ANISOTROPIC, Problem
from host.tem.inversion._weights import Weights

PLACE_MEAN = np.array([0.0, 0.0, 0.45])
PLACE_SPREAD = np.array([0.45, 0.45, 0.5])
"""Where a source is expected, in metres from the array's centre."""

_RANGES = (0.2, 0.3, 0.45, 0.7, 1.1)  # m
_TRIALS = np.array(
    [
        (north * step, east * step, down)
        for down, step in zip(_RANGES, (0.15, 0.17, 0.2, 0.3, 0.45), strict=True)
        for north, east in product(range(-3, 4), repeat=2)
    ]
)
_MOST_MODES = 3
_DISTINCT = 0.2  # m between starts
SAME_MINIMUM = 0.04  # m
_SPLIT = 0.08  # m
_BENEATH = (0.2, 0.5)  # m
_LONGEST_STEP = 0.15  # m
_ROUNDS = (5, 6, 14)  # of steps; the worse half of the starts is dropped after each
_SETTLED = 0.3  # in χ²


@dataclass(frozen=True, eq=False)
class Minimum:
    positions: Floats
    """(sources, 3)"""
    cost: float


class Search:
    def __init__(self, problem: Problem, weights: Weights, centre: Floats) -> None:
        """`centre` is where to look, from the problem's origin."""
        self._problem, self._weights, self.centre = problem, weights, centre
        self._strengths = np.linalg.norm(problem.data, axis=1).clip(1)
        clear = np.count_nonzero(self._strengths > np.sqrt(problem.data.shape[1]) + 2.5)
        self._modes = int(np.clip(clear, 1, _MOST_MODES))
        self._whiten = weights.by_mode(self._modes)
        self._data = self._whiten(problem.data[: self._modes, None])[:, 0]

    def tensors(self, positions: Floats) -> Floats:
        """The tensors (modes, sources, 6) of sources at `positions`, in every mode."""
        design = self._problem.design(positions)
        scale = self._weights.variance[:, None] ** -0.5
        white, data = (
            design.reshape(-1, design.shape[-1]) * scale,
            self._problem.data[:, None] * scale,
        )
        white[: self._modes] = self._whiten(design.reshape(-1, design.shape[-1]))
        data[: self._modes, 0] = self._data
        normal = white @ white.swapaxes(1, 2) + self._ridge(design[None], len(white))[:, 0]
        tensors = np.linalg.solve(normal, white @ data.swapaxes(1, 2))
        return np.asarray(tensors.reshape(len(white), -1, 6), float)

    def singles(self, count: int) -> Floats:
        """Starts (count, 1, 3) for one source."""
        return self._additions(np.empty((0, 3)), count)

    def one_more(self, known: Floats, strongest: int, count: int) -> Floats:
        """Starts with one source more than `known`: where the residual asks for one, beneath the
        strongest, where it could hide, and with each source split in two."""
        starts = list(self._additions(known, count))
        starts += [np.vstack([known, known[strongest] + (0, 0, down)]) for down in _BENEATH]
        for index, step in product(range(len(known)), _SPLIT * np.eye(3)):
            starts.append(np.vstack([known, known[index] + step]))
            starts[-1][index] -= step
        return np.array(starts)

    def scattered(self, sources: int, count: int) -> Floats:
        """Starts that owe nothing to earlier fits."""
        rng = np.random.default_rng(sources)
        return self.centre + rng.uniform(
            (-0.35, -0.35, 0.18), (0.35, 0.35, 0.6), (count, sources, 3)
        )

    def descend(self, starts: Floats) -> list[Minimum]:
        """The distinct minima that `starts` (n, sources, 3) lead to, best first."""
        places = starts.clip(*self._problem.bounds)
        costs, normals, slopes = self._linearised(places)
        damping, moving = np.full(len(places), 1e-2), np.ones(len(places), bool)
        unit = np.eye(places[0].size)
        for steps in _ROUNDS:
            for _ in range(steps):
                if not (rows := np.flatnonzero(moving)).size:
                    break
                damped = normals[rows] * (1 + damping[rows, None, None] * unit)
                step = np.linalg.solve(damped, slopes[rows, :, None]).reshape(len(rows), -1, 3)
                step /= np.maximum(np.linalg.norm(step, axis=2, keepdims=True) / _LONGEST_STEP, 1)
                trial = (places[rows] + step).clip(*self._problem.bounds)
                cost, normal, slope = self._linearised(trial)
                gain = costs[rows] - cost
                better = gain > 0
                kept = rows[better]
                places[kept], costs[kept] = trial[better], cost[better]
                normals[kept], slopes[kept] = normal[better], slope[better]
                damping[rows] = np.where(better, damping[rows] / 5, damping[rows] * 8 + 1e-2)
                moving[rows] = np.abs(gain) > _SETTLED + 1e-3 * cost
            order = _distinct(places, costs)
            order = order[: max(3, len(places) // 2)]
            places, costs, normals, slopes, damping, moving = (
                each[order] for each in (places, costs, normals, slopes, damping, moving)
            )
        return [Minimum(*each) for each in zip(places, costs.tolist(), strict=True)]

    def _ridge(self, design: Floats, modes: int) -> Floats:
        """(modes, n, 6 m, 6 m): no source gives much more than the whole signal, and anisotropy
        that the data cannot show is taken to be none."""
        power = np.einsum("nmkr,nmkr->nm", design, design) / 6 + 1e-200
        blocks = np.einsum(
            "nm,ml,ij->nmilj", power, np.eye(power.shape[1]), ANISOTROPIC + 0.1 * np.eye(6)
        )
        size = 6 * power.shape[1]
        return np.asarray(
            blocks.reshape(-1, size, size) / self._strengths[:modes, None, None, None] ** 2
        )

    def _linearised(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """For each of (n, m, 3): χ², and the normal equations of a step (Kaufman's form)."""
        count, sources, _ = places.shape
        design, by_place = self._problem.design_and_slopes(places)
        shape = self._modes, count, -1, design.shape[-1]
        white = self._whiten(design.reshape(-1, shape[-1])).reshape(shape)
        across = white.swapaxes(2, 3)
        normal = white @ across + self._ridge(design, self._modes)
        data = self._data[:, None, :, None]
        tensors = np.linalg.solve(normal, white @ data)
        left = data - across @ tensors
        by_source = tensors.reshape(self._modes, count, sources, 1, 6).transpose(1, 2, 3, 0, 4)
        moved = (by_source @ by_place).transpose(3, 0, 1, 2, 4).reshape(self._modes, -1, shape[-1])
        moved = self._whiten(moved).reshape(shape)
        shared = moved @ across
        reduced = moved @ moved.swapaxes(2, 3) - shared @ np.linalg.solve(
            normal, shared.swapaxes(2, 3)
        )
        spread = np.tile(PLACE_SPREAD, sources)
        astray = (places - self.centre - PLACE_MEAN).reshape(count, -1) / spread
        return (
            np.sum(left**2, axis=(0, 2, 3)) + np.sum(astray**2, axis=1),
            reduced.sum(axis=0) + np.diag(spread**-2),
            (moved @ left).sum(axis=0)[..., 0] - astray / spread,
        )

    @cached_property
    def _trials(self) -> tuple[Floats, Floats, Floats]:
        """Places on a grid, their weighted designs (modes, n, 6, rows) and normal matrices."""
        places = self.centre + _TRIALS
        design = self._problem.design(places)
        white = self._whiten(design.reshape(-1, design.shape[-1])).reshape(-1, *design.shape)[:2]
        return (
            places,
            white,
            white @ white.swapaxes(2, 3) + self._ridge(design[:, None], len(white)),
        )

    def _additions(self, known: Floats, count: int) -> Floats:
        """`known`, each time with one of the places that best explain what it leaves."""
        places, white, normal = self._trials
        left = self._data[: len(white), :, None]
        if len(known):
            design, by_place = self._problem.design_and_slopes(known)
            moved = np.einsum("kms,mjsr->kmjr", self.tensors(known)[: self._modes], by_place)
            rows = design.shape[-1]
            free = (
                self._whiten(design.reshape(-1, rows)),
                self._whiten(moved.reshape(len(moved), -1, rows)),
            )
            taken = np.linalg.qr(np.hstack(free)[: len(white)].swapaxes(1, 2))[0]
            left = left - taken @ (taken.swapaxes(1, 2) @ left)
            shared = white @ taken[:, None]
            normal = normal * (1 + 1e-9 * np.eye(6)) - shared @ shared.swapaxes(2, 3)
        right = white @ left[:, None]
        gains = np.sum(right * np.linalg.solve(normal, right), axis=(0, 2, 3))
        starts = []
        for _ in range(count):
            best = places[np.argmax(gains)]
            starts.append(np.vstack([known, best]))
            gains[np.linalg.norm(places - best, axis=1) < _DISTINCT] = -np.inf
        return np.array(starts)


def _distinct(places: Floats, costs: Floats) -> list[int]:
    """The sets of places in order of cost, without those that repeat a better one."""
    apart = np.linalg.norm(places[:, None, :, None] - places[None, :, None], axis=-1)
    alike = apart.min(axis=3).max(axis=2) < SAME_MINIMUM
    kept: list[int] = []
    for index in np.argsort(costs).tolist():
        if not (alike & alike.T)[index, kept].any():
            kept.append(index)
    return kept
