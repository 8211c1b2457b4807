"""From fitted positions to principal axes and curves, with their uncertainties."""

from __future__ import annotations

import numpy as np

from host._arrays import Floats
from host.tem.inversion._problem import ANISOTROPIC, ANISOTROPY, BASIS, Problem
from host.tem.inversion._target import Curves, Target

_DRAWS = 48
_LARGEST_STEP = 0.5  # m


def describe(
    problem: Problem, positions: Floats, window: tuple[float, float], tolerance: float
) -> list[Target]:
    """The objects at `positions` (m, 3).

    The uncertainties are the scatter of fits to copies of the model, each with new noise, new coil
    errors and new values for whatever the data leave open.
    """
    shots, design = problem.shots, problem.design(positions)
    coefficients = problem.solve(design, problem.data)
    weights = shots.gates.weights(window)
    integral = weights * (window[1] - window[0])
    excess = np.sum(problem.residual(positions) ** 2) - problem.freedom(len(positions))
    misfit = float(np.sqrt(max(excess, 0) / max(np.sum(problem.modes**2), 1e-300)))
    moved, redrawn = _draws(problem, positions, coefficients, tolerance, misfit)
    in_window = weights * problem.gate_noise
    targets = []
    for index, position in enumerate(positions):
        own = slice(6 * index, 6 * index + 6)
        every = np.concatenate([coefficients[None, own], redrawn[:, own]])
        axes, curves = _principal(every, problem.gate_noise, integral)
        betas = curves @ integral
        cosines = np.abs(np.sum(axes[1:] * axes[0], axis=2)).clip(max=1)
        peak = np.abs(design[:, own] @ coefficients[own] @ in_window).max()
        target = Target(
            position=position,
            sigma_position=_rms(moved[:, index] - position),
            axes=axes[0],
            sigma_axes=np.degrees(_rms(np.arccos(cosines))),
            curves=Curves(shots.gates, shots.waveform, curves[0], _rms(curves[1:] - curves[0])),
            betas=betas[0],
            sigma_betas=_rms(betas[1:] - betas[0]),
            snr_db=float(20 * np.log10(max(peak / np.linalg.norm(in_window), 1e-3))),
            misfit=misfit,
        )
        targets.append(target)
    return targets


def _rms(deviations: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(deviations**2, axis=0)))


def _principal(coefficients: Floats, gate_noise: Floats, integral: Floats) -> tuple[Floats, Floats]:
    """Axes (n, 3, 3) and curves (n, 3, gates) of n objects' `coefficients` (n, 6, gates).

    The axes are shared by all gates: those of the strongest pattern of anisotropy.
    """
    anisotropy = ANISOTROPIC @ coefficients
    pattern = np.linalg.eigh(anisotropy @ anisotropy.swapaxes(1, 2))[1][..., -1]
    axes = np.linalg.eigh(np.tensordot(pattern, BASIS, 1))[1].swapaxes(1, 2)
    curves = np.einsum("nai,kij,naj->nak", axes, BASIS, axes) @ coefficients * gate_noise
    order = np.argsort(-curves @ integral, axis=1)[..., None]
    return np.take_along_axis(axes, order, 1), np.take_along_axis(curves, order, 1)


def _draws(
    problem: Problem, positions: Floats, coefficients: Floats, tolerance: float, misfit: float
) -> tuple[Floats, Floats]:
    """Positions (draws, m, 3) and coefficients (draws, 6 m, gates) fitted to perturbed copies."""
    rng = np.random.default_rng(0)
    coils = problem.coil_design(positions) @ coefficients
    shots, _, gates = coils.shape
    by_cube = coils.reshape(shots, -1, 3, gates)
    mixing = np.eye(3) + tolerance * rng.standard_normal((_DRAWS, 1, by_cube.shape[1], 3, 3))
    data = problem.whiten(problem.wiring @ (mixing @ by_cube).reshape(_DRAWS, *coils.shape))
    # A misfit beyond the coils' tolerance has some other cause, such as errors of position.
    unexplained = np.sqrt(max(misfit**2 - tolerance**2, 0))
    data *= 1 + unexplained * rng.standard_normal((*data.shape[:2], 1))
    data += rng.standard_normal(data.shape)

    residuals = problem.residual(positions, data @ problem.patterns)
    steps = -residuals @ np.linalg.pinv(problem.jacobian(positions)).T
    moved = positions + steps.clip(-_LARGEST_STEP, _LARGEST_STEP).reshape(_DRAWS, -1, 3)
    sizes = ANISOTROPY * np.linalg.norm(coefficients.reshape(-1, 6, gates), axis=1)
    prior = rng.standard_normal((_DRAWS, len(coefficients), 1)) * np.repeat(sizes, 6, axis=0)
    return moved, problem.solve(problem.design(moved), data, coefficients + prior)
