"""The errors of the data beyond their noise, and the weights that follow.

A coil's error of gain or direction is one unknown that all loops and gates share, as is the soil
under a station. Each is a pattern that the data may hold by chance, and that the fit discounts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from host._arrays import Floats
from host.tem.inversion._problem import NUDGES, STEP, Problem
from host.tem.shots._ground import Leftover

_POSE_SHIFT = 0.015  # m between the poses of one station
_MOST_POSES = 9
_STRETCHES = 4
_ROUGH_POSES = 0.01  # of a cube's signal, for the errors of attitude between poses
_MOVING = 0.02  # the same, for all the errors of a pass's many poses
_DENSE = 200  # up to this length, one matrix is faster than its factors


class Whitener:
    """Makes errors independent and of variance 1, if they are `variance` (..., n) in each value
    and a normal multiple of each of `patterns` (..., patterns, n)."""

    def __init__(self, variance: Floats, patterns: Floats) -> None:
        self._scale = variance[..., None, :] ** -0.5
        scaled = patterns * self._scale
        powers, mixes = np.linalg.eigh(scaled @ scaled.swapaxes(-1, -2))
        roots = np.sqrt(1 + powers.clip(0))
        self._factor = (mixes.swapaxes(-1, -2) @ scaled) / np.sqrt(roots * (roots + 1))[..., None]
        self.log_spread = float(np.log(variance).sum() / 2 + np.log(roots).sum())
        """Half the logarithm of the covariance's determinant."""
        self._matrix = None
        if variance.shape[-1] <= _DENSE:
            self._matrix = self(np.eye(variance.shape[-1]))

    def __call__(self, values: Floats) -> Floats:
        """(..., k, n), for any k."""
        if self._matrix is not None:
            return np.asarray(values @ self._matrix)
        scaled = values * self._scale
        return np.asarray(scaled - scaled @ self._factor.swapaxes(-1, -2) @ self._factor)


@dataclass(frozen=True, eq=False)
class Weights:
    variance: Floats
    """(modes, rows)"""
    patterns: Floats
    """(patterns, modes, rows). Those of the coils come first."""

    @cached_property
    def whole(self) -> Whitener:
        """For the modes end to end."""
        return Whitener(self.variance.ravel(), self.patterns.reshape(-1, self.variance.size))

    def by_mode(self, modes: int) -> Whitener:
        """For each of the first modes by itself, which is close enough to search with."""
        return Whitener(self.variance[:modes], self.patterns[:, :modes].swapaxes(0, 1))


def rough_weights(problem: Problem) -> Weights:
    """The noise alone, with which to find the source that `weigh` needs."""
    return Weights(np.ones(problem.data.shape), np.zeros((1, *problem.data.shape)))


def weigh(
    problem: Problem, positions: Floats, tensors: Floats, left: Leftover | None, *, rough: bool
) -> Weights:
    """The weights of data from sources at `positions`, with `tensors` (modes, sources, 6).

    If they are `rough`, they give only what the channels do not show: gradients, and the coils of
    a difference. The channels' noise then enters the patterns, which would bias a calibration.
    """
    coils, (shots, modes) = problem.coils, (len(problem.shots), len(tensors))
    moments, sensitivity = problem.couplings((positions + NUDGES[:, None]).reshape(-1, 3))
    moments = tensors.swapaxes(0, 1) @ moments.reshape(shots, len(NUDGES), -1, 6, 3)
    sensitivity = sensitivity.reshape(len(sensitivity), len(NUDGES), len(positions), -1, 3)
    # Moving a cube is moving the sources the other way, in an unchanged primary field.
    at_cubes = np.einsum("smki,snmci->nksc", moments[:, 0], sensitivity)
    measured = problem.data.reshape(modes, shots, -1) * problem.row_noise
    rest = rough * (measured - at_cubes[0] @ problem.wiring.T)
    by_cube = (at_cubes[0] + rest @ np.linalg.pinv(problem.wiring).T).reshape(modes, shots, -1, 3)

    wiring = problem.wiring.reshape(len(problem.wiring), -1, 3)
    mixing = coils.tolerance * np.einsum("ksuj,cui->uijksc", by_cube, wiring)
    slopes = ((at_cubes[0] - at_cubes[1:]) / STEP).reshape(3, *by_cube.shape)
    turns = problem.rotations[problem.pose_of]
    shifts = coils.shift * np.einsum("jksui,sjb->bksui", slopes, turns)
    shifts = np.einsum("bksui,cui->ubksc", shifts, wiring)
    fired = np.eye(3)[:, None, problem.shots.loops, None]
    strengths = coils.tolerance * fired * (by_cube.reshape(modes, shots, -1) @ problem.wiring.T)
    of_coils = np.concatenate([e.reshape(-1, measured.size) for e in (mixing, shifts, strengths)])
    terms, floor, poses = [coils.spread @ of_coils], coils.floor, len(problem.rotations)
    if poses > 1 and coils.tolerance:
        floor = max(floor, _MOVING if poses > _MOST_POSES else _ROUGH_POSES)
    if 1 < poses <= _MOST_POSES and coils.tolerance:
        moved = np.einsum("snmki,snmci->nksc", moments, sensitivity) @ problem.wiring.T
        terms.append(_POSE_SHIFT * _by_pose(problem, (moved[1:] - moved[0]) / STEP))
    variance = floor**2 * np.mean(by_cube**2, axis=-1) @ np.sum(wiring**2, axis=-1).T
    if left is not None:
        soil = left.strength * soil_patterns(problem, left) * problem.row_noise
        terms += [soil] * bool(left.strength)
        if poses > _MOST_POSES:  # the cart rocks, and the soil changes within a stretch
            variance += np.sum(soil**2, axis=0) / _STRETCHES
        variance += (left.unsteady * left.drift @ problem.to_modes)[:, None, None] ** 2
    patterns = np.concatenate([term.reshape(-1, *measured.shape) for term in terms])
    return Weights(
        1 + (variance / problem.row_noise**2).reshape(modes, -1),
        (patterns / problem.row_noise).reshape(-1, *problem.data.shape),
    )


def _by_pose(problem: Problem, patterns: Floats) -> Floats:
    """Each of `patterns` (n, modes, shots, channels) for each pose, or each stretch of a pass."""
    groups = problem.pose_of
    if len(problem.rotations) > _MOST_POSES:
        groups = _STRETCHES * np.argsort(np.argsort(problem.shots.time_ns)) // len(groups)
    own = np.eye(groups.max() + 1)[:, groups][:, None, None, :, None]
    return np.asarray((own * patterns).reshape(-1, *patterns.shape[1:]))


def soil_patterns(problem: Problem, left: Leftover) -> Floats:
    """(patterns, modes, shots, channels) over the noise."""
    soil = np.moveaxis(left.soil[:, problem.shots.loops] @ problem.to_modes, -1, 1)
    return _by_pose(problem, soil / problem.row_noise)


def drift_patterns(problem: Problem, left: Leftover) -> Floats:
    """(rows, modes, rows) over the noise: each row drifts by itself."""
    return (
        np.diag(1 / problem.row_noise.ravel())[:, None] * (left.drift @ problem.to_modes)[:, None]
    )
