"""What a polarizability's decay may look like, before any data: smooth, positive and falling."""

from __future__ import annotations

import numpy as np

from host._arrays import Floats
from host.tem.array._gates import Gates

_MIDDLE = 6e-4  # s
_USUAL = 0.05  # m³/s at that time: a piece of steel some centimetres long
_MOST_MODES = 7
_MODES_DRAWN = 200


class DecayModel:
    """The logarithm of a curve is `coefficients @ terms`, and the coefficients are Gaussian.

    The terms are a size, a power law, an exponential, and small bends. An object's three curves
    share much of each. The spreads are wide enough for thin scrap and for bombs.
    """

    def __init__(self, gates: Gates) -> None:
        times = np.sqrt(np.maximum(gates.start, gates.end / 10) * gates.end)
        log_time = np.log(times / _MIDDLE)
        decades = np.ptp(log_time) / np.log(10)
        self.modes = min(len(gates), _MOST_MODES, max(4, round(2.2 + 1.7 * decades)))
        """How many numbers it takes to tell such curves apart."""
        across = 2 * (log_time - log_time.mean()) / max(np.ptp(log_time), 1)
        bends = np.polynomial.legendre.legvander(across, max(self.modes - 1, 2))[:, 2:].T
        self.terms: Floats = np.vstack(
            [np.ones(len(times)), log_time, (times - _MIDDLE) / max(times[-1], 2e-3), bends]
        )
        small = 0.12 * max(decades, 1) / np.arange(1, len(bends) + 1) ** 1.5
        self.mean: Floats = np.r_[np.log(_USUAL), -1.1, -1.0, 0 * small]
        self.shared: Floats = np.r_[2.5, 0.4, 1.5, small]
        """The spread of each coefficient between objects."""
        self.own: Floats = np.r_[1.0, 0.3, 1.0, small]
        """And between the axes of one object."""
        covariance = np.kron(np.ones((3, 3)), np.diag(self.shared**2))
        self.precision: Floats = np.linalg.inv(covariance + np.diag(np.tile(self.own**2, 3)))
        """Of the coefficients of three curves."""

    def curves(self, coefficients: Floats) -> Floats:
        return np.asarray(np.exp(np.minimum(coefficients @ self.terms, 30)))

    def basis(self, gate_noise: Floats) -> Floats:
        """Orthonormal patterns (gates, modes) that hold nearly all of any curve over its noise."""
        draws = np.random.default_rng(0).standard_normal((_MODES_DRAWN, len(self.mean)))
        curves = self.curves(self.mean + draws * np.hypot(self.own, self.shared / 2)) / gate_noise
        curves /= np.linalg.norm(curves, axis=1, keepdims=True)
        return np.asarray(np.linalg.eigh(curves.T @ curves)[1][:, -self.modes :])

    def fitted(self, values: Floats, sigmas: Floats) -> Floats:
        """Rough coefficients (3, terms) for three noisy curves, which need not be positive."""
        seen = np.maximum(values, sigmas / 2)
        weighted = self.terms * ((seen / sigmas).clip(max=30) ** 2)[:, None]
        normal = np.einsum("ab,apq->apbq", np.eye(3), weighted @ self.terms.T)
        right = weighted @ (np.log(seen) - self.mean @ self.terms)[..., None]
        step = np.linalg.solve(normal.reshape(self.precision.shape) + self.precision, right.ravel())
        return np.asarray(self.mean + step.reshape(3, -1))
