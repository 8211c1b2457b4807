"""Steady estimates of noise from the scatter within stacks, which is itself noisy."""

import numpy as np

from host._arrays import Floats
from host._statistics import robust_sigma
from host.tem.shots._responses import Responses

_ASSUMED_NOISE = 0.01  # of the signal, where nothing tells the true noise
_LEAST_NOISE = 1e-6  # of the signal, so that exact data can be weighted too


def window_noise(shots: Responses, window: tuple[float, float]) -> Floats:
    """The noise of one channel's mean over `window`, for each shot; NaN if it is unknown."""
    variance = shots.errors**2 @ shots.gates.weights(window) ** 2
    return np.asarray(np.sqrt(variance.mean(axis=1)))


def pass_noise(shots: Responses, window: tuple[float, float]) -> Floats:
    """`window_noise` for moving shots, where an object's passing also scatters a stack."""
    noise = window_noise(shots, window)
    for loop in np.unique(shots.loops):
        rows = np.flatnonzero(shots.loops == loop)
        known = noise[rows][noise[rows] > 0]
        level = np.median(known) if known.size else 0.0
        if len(rows) > 2:
            # This also sees what is common to the gates, as motion noise is.
            roughness = np.diff(shots[rows].window(window), 2, axis=0)
            level = max(level, robust_sigma(roughness) / np.sqrt(6))
        noise[rows] = max(level, _LEAST_NOISE * np.abs(shots.values[rows]).max())
    return noise


def separable_noise(shots: Responses) -> tuple[Floats, Floats]:
    """Factors (shots, channels) and (gates,) whose product is the noise of each value."""
    size = float(np.sqrt(np.mean(shots.values**2))) or 1.0
    variance = shots.errors**2
    known = np.isfinite(variance).all(axis=(1, 2))
    if not known.any():
        widths = shots.gates.end - shots.gates.start
        by_row = np.full(variance.shape[:2], _ASSUMED_NOISE * size)
        return by_row, np.sqrt(widths.min() / widths)
    variance[~known] = variance[known].max(axis=0)
    variance = np.maximum(variance, (_LEAST_NOISE * size) ** 2)
    by_gate = np.median(variance.mean(axis=1), axis=0)
    relative = (variance / by_gate).mean(axis=2)
    by_shot = relative.mean(axis=1, keepdims=True)
    return np.sqrt(by_shot * (relative / by_shot).mean(axis=0)), np.sqrt(by_gate)
