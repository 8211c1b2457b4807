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

_NO_DIPOLE = 0.003  # of a cube's signal: what no pattern describes
_CUBE_SHIFT = 1 / 3  # m for each unit of that share, so 1 mm
_POSE_SHIFT = 0.015  # m between the poses of one station
_MOST_POSES = 9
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
    """(patterns, modes, rows)"""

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
    problem: Problem, position: Floats, tensors: Floats, tolerance: float, left: Leftover | None
) -> Weights:
    """The weights for coils that err by `tolerance`, in gain and in direction (radians).

    One source at `position`, with `tensors` (modes, 6), gives what the channels do not show: the
    field's gradient, and the coils of a difference.
    """
    moments, sensitivity = problem.couplings(position + NUDGES)
    moments = tensors @ moments
    at_cubes = np.einsum("snki,snci->nksc", moments[:, :1], sensitivity)
    measured = problem.data.reshape(-1, *problem.row_noise.shape) * problem.row_noise
    rest = measured - at_cubes[0] @ problem.wiring.T
    coils = at_cubes[0] + rest @ np.linalg.pinv(problem.wiring).T
    modes, shots, _ = coils.shape
    by_cube = coils.reshape(modes, shots, -1, 3)

    floor = min(tolerance, max(_NO_DIPOLE, 0.3 * tolerance))
    wiring = problem.wiring.reshape(len(problem.wiring), -1, 3)
    mixing = tolerance * np.einsum("ksuj,cui->uijksc", by_cube, wiring)
    slopes = ((at_cubes[1:] - at_cubes[0]) / STEP).reshape(3, *by_cube.shape)
    shifts = _CUBE_SHIFT * floor * np.einsum("jksui,cui->ujksc", slopes, wiring)
    terms = [mixing, shifts]
    poses = len(problem.rotations)
    own_pose = np.eye(poses)[:, problem.pose_of][:, None, None, :, None]
    if poses > 1 and tolerance:
        floor = max(floor, _MOVING if poses > _MOST_POSES else _ROUGH_POSES)
    if 1 < poses <= _MOST_POSES and tolerance:
        moved = np.einsum("snki,snci->nksc", moments, sensitivity) @ problem.wiring.T
        terms.append(_POSE_SHIFT * own_pose * (moved[1:] - moved[0]) / STEP)
    power = np.mean(by_cube**2, axis=-1) @ np.sum(wiring**2, axis=-1).T
    variance = floor**2 * power
    if left is not None and poses <= _MOST_POSES:
        terms.append(left.strength * soil_patterns(problem, left) * problem.row_noise)
        variance += (left.drift @ problem.to_modes)[:, None, None] ** 2
    patterns = np.concatenate([term.reshape(-1, *measured.shape) for term in terms])
    return Weights(
        1 + (variance / problem.row_noise**2).reshape(modes, -1),
        (patterns / problem.row_noise).reshape(-1, *problem.data.shape),
    )


def soil_patterns(problem: Problem, left: Leftover) -> Floats:
    """(patterns, modes, shots, channels) over the noise. Each pose has a soil of its own."""
    own_pose = np.eye(len(problem.rotations))[:, problem.pose_of][:, None, None, :, None]
    soil = np.moveaxis(left.soil[:, problem.shots.loops] @ problem.to_modes, -1, 1)
    return np.asarray((own_pose * soil / problem.row_noise).reshape(-1, *soil.shape[1:]))
