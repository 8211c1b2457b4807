"""Weighted least squares for dipoles. Only positions are iterated; moments are solved for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import core_c
from host._arrays import Floats

_RIDGE = 1e-12  # keeps normal equations solvable where a component of a moment leaves no trace


@dataclass(frozen=True)
class Problem:
    """Observations whitened to unit noise. Vectors over all observations lie along the last axis.

    Attributes:
        points: Sensor positions, (n, k, 3).
        weights: Whitened channel weights, (n, c, k, 3 or 9).
        data: Whitened values without their background, (n * c,).
        project: Removes from whitened vectors what the background can explain.
        confine: Moves source positions (..., 3) to the nearest allowed place.
    """

    points: Floats
    weights: Floats
    data: Floats
    project: Callable[[Floats], Floats]
    confine: Callable[[Floats], Floats]

    def rows(self, positions: Floats, moments: Floats | None = None) -> Floats:
        """Derivatives by moment, or by position given `moments`: (..., m, 3) -> (..., 3m, n c)."""
        flat = None if moments is None else moments.reshape(-1, 3)
        rows = core_c.dipole_response(self.points, self.weights, positions.reshape(-1, 3), flat)
        rows = self.project(rows.reshape(-1, len(self.data)))
        return rows.reshape(*positions.shape[:-2], 3 * positions.shape[-2], len(self.data))

    def jacobian(self, positions: Floats, moments: Floats) -> Floats:
        """(6m, n c): each source's position, then its moment."""
        parts = self.rows(positions[:, None], moments), self.rows(positions[:, None])
        return np.concatenate(parts, axis=1).reshape(-1, len(self.data))

    def without(self, rows: Floats) -> "Problem":
        """The problem in which any multiple of `rows`, already projected, is background too."""
        extra = projector(orthonormal(rows))
        return Problem(
            self.points,
            self.weights,
            extra(self.data),
            lambda vectors: extra(self.project(vectors)),
            self.confine,
        )


@dataclass(frozen=True)
class Solution:
    """Positions and moments, (m, 3), and the whitened residual that they leave."""

    positions: Floats
    moments: Floats
    residual: Floats

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    def __len__(self) -> int:
        return len(self.positions)


def orthonormal(rows: Floats) -> Floats:
    """Orthonormal rows that span `rows`, leaving out directions lost in rounding."""
    for _ in range(2):  # the second pass mends what squaring the condition number cost the first
        gram = rows @ rows.T
        scale = _unit_scale(gram)
        values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
        kept = values > 1e-13
        rows = (vectors[:, kept] / np.sqrt(values[kept])).T * scale @ rows
    return rows


def projector(basis: Floats) -> Callable[[Floats], Floats]:
    """Removes the span of orthonormal rows."""
    return lambda vectors: vectors - (vectors @ basis.T) @ basis if len(basis) else vectors


def inverse(gram: Floats) -> Floats:
    """Inverts normal matrices (..., p, p) whose parameters differ in scale."""
    scale = _unit_scale(gram)
    outer = scale[..., None] * scale[..., None, :]
    result: Floats = np.linalg.inv(gram * outer + _RIDGE * np.eye(gram.shape[-1])) * outer
    return result


def _unit_scale(gram: Floats) -> Floats:
    diagonal = np.diagonal(gram, axis1=-2, axis2=-1)
    scale: Floats = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    return scale


def _solve_moments(problem: Problem, positions: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each set of positions (s, m, 3): design, its normal inverse, moments and residual."""
    design = problem.rows(positions)
    normal = inverse(design @ design.mT)
    moments = normal @ (design @ problem.data)[..., None]
    residual = problem.data - (moments.mT @ design)[:, 0]
    return design, normal, moments.reshape(positions.shape), residual


def costs_at(problem: Problem, positions: Floats) -> Floats:
    """The sum of squares left by one dipole at each of `positions` (s, 3)."""
    chunks = np.array_split(positions, 1 + len(positions) * len(problem.data) // 200_000)
    residuals = (_solve_moments(problem, chunk[:, None])[3] for chunk in chunks if len(chunk))
    return np.concatenate([np.vecdot(residual, residual) for residual in residuals])


def refine(problem: Problem, starts: Floats, *, steps: int = 40, gain: float = 1e-4) -> Solution:
    """The best of Levenberg-Marquardt descents from each set of positions in `starts` (s, m, 3).

    A descent ends when a step promises less than `gain` times the mean squared residual. The
    Jacobian is Kaufman's, for variable projection.
    """
    if not starts.shape[1]:
        return Solution(starts[0], starts[0], problem.data)
    positions = problem.confine(starts).copy()
    state = design, normal, moments, residual = _solve_moments(problem, positions)
    damping = np.full(len(positions), 1e-3)
    live = np.arange(len(positions))
    for _ in range(steps):
        slope = problem.rows(positions[live], moments[live])
        slope -= (slope @ design[live].mT @ normal[live]) @ design[live]
        step, promise = _step(problem, positions[live], slope, residual[live], damping[live])
        cost = np.vecdot(residual[live], residual[live])
        going = promise > gain * cost / len(problem.data)
        live, step, cost = live[going], step[going], cost[going]
        if not len(live):
            break
        moved = problem.confine(positions[live] + step)
        trial = _solve_moments(problem, moved)
        better = np.vecdot(trial[3], trial[3]) < cost
        for old, new in zip((positions, *state), (moved, *trial), strict=True):
            old[live[better]] = new[better]
        damping[live] *= np.where(better, 0.2, 8.0)
    best = np.argmin(np.vecdot(residual, residual))
    return Solution(positions[best], moments[best], residual[best])


def _step(
    problem: Problem, positions: Floats, slope: Floats, residual: Floats, damping: Floats
) -> tuple[Floats, Floats]:
    """The damped steps, and the fall in cost that each promises."""
    downhill = (slope @ residual[..., None]).reshape(positions.shape)
    nudged = positions + 1e-9 * np.sign(downhill)
    free = (problem.confine(nudged) == nudged).reshape(len(positions), -1, 1)
    downhill = downhill.reshape(free.shape) * free
    gram = (slope @ slope.mT) * free * free.mT
    # A source's three axes are damped alike, so that a weakly determined one cannot run away.
    stiffness = np.diagonal(gram, axis1=1, axis2=2).reshape(positions.shape).mean(axis=2)
    diagonal = np.arange(gram.shape[1])
    gram[:, diagonal, diagonal] += damping[:, None] * np.repeat(stiffness, 3, axis=1)
    step = inverse(gram) @ downhill
    return step.reshape(positions.shape), (step * downhill).sum(axis=(1, 2))
