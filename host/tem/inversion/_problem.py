"""The least-squares problem of an inversion.

The data are linear in each object's polarizability tensor, gate by gate. Solving for the tensors
at every trial leaves only the positions to search for.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hal import rotation_matrix
from host._arrays import Floats
from host.tem.array._geometry import Array
from host.tem.shots._noise import separable_noise
from host.tem.shots._responses import Responses

_UNIT = np.eye(3)
_PAIRS = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)])
_PRODUCTS = _UNIT[_PAIRS[:, 0], :, None] * _UNIT[_PAIRS[:, 1], None, :]
_SUMS = _PRODUCTS + _PRODUCTS.swapaxes(1, 2)
BASIS = _SUMS / np.linalg.norm(_SUMS, axis=(1, 2), keepdims=True)
"""An orthonormal basis (6, 3, 3) of the symmetric tensors."""
ANISOTROPIC = np.eye(6) - np.outer(*2 * [np.trace(BASIS, axis1=1, axis2=2)]) / 3
"""Takes a tensor's coefficients to those of its traceless part."""
ANISOTROPY = 1 / 3
"""How large each traceless coefficient is expected to be, over the whole tensor's norm."""

_MOST_MODES = 6
_STEP = 1e-5  # m, for derivatives


def _merged(shots: Responses) -> Responses:
    """One shot for each loop and pose: the weighted mean of its repeats."""
    keys = np.column_stack([shots.loops, shots.positions, shots.attitudes])
    _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(firsts) == len(shots):
        return shots
    weights = separable_noise(shots)[0].mean(axis=1) ** -2
    shares = (groups.ravel() == np.arange(len(firsts))[:, None]) * weights
    shares /= shares.sum(axis=1, keepdims=True)
    return replace(
        shots[firsts],
        values=np.tensordot(shares, shots.values, 1),
        errors=np.sqrt(np.tensordot(shares**2, shots.errors**2, 1)),
    )


class Problem:
    """Shots divided by their noise. A row is one channel of one shot."""

    def __init__(self, array: Array, shots: Responses) -> None:
        self.array, self.shots = array, _merged(shots)
        self.wiring = array.wiring(shots.channels)
        self.rotations = rotation_matrix(self.shots.attitudes)
        self.row_noise, self.gate_noise = separable_noise(self.shots)
        data = self.whiten(self.shots.values) / self.gate_noise
        # An object has only three decay curves, so the other patterns in time are noise.
        _, strengths, patterns = np.linalg.svd(data, full_matrices=False)
        rows, gates = np.array(data.shape) - _MOST_MODES
        if min(rows, gates) > _MOST_MODES:
            scale = max(1.0, np.sqrt(np.sum(strengths[_MOST_MODES:] ** 2) / (rows * gates)))
            self.gate_noise, data, strengths = (
                self.gate_noise * scale,
                data / scale,
                strengths / scale,
            )
        count = np.count_nonzero(strengths > 1.1 * np.sqrt(data.shape).sum())
        self.data: Floats = data
        """(rows, gates), with noise of variance 1."""
        self.patterns: Floats = patterns[: np.clip(count, 1, _MOST_MODES)].T
        self.modes: Floats = data @ self.patterns
        """(rows, modes): all that the data say about position."""
        self.strength = max(float(strengths[0]), 1.0)

    def whiten(self, channels: Floats) -> Floats:
        """(..., shots, channels, k) to (..., rows, k)."""
        scaled = channels / self.row_noise[..., None]
        return np.asarray(scaled.reshape(*scaled.shape[:-3], -1, scaled.shape[-1]))

    def coil_design(self, positions: Floats) -> Floats:
        """What the coils read (..., shots, coils, 6 m) of objects at `positions` (..., m, 3)."""
        offsets = positions[..., None, None, :] - self.shots.positions[:, None]
        primary, sensitivity = self.array.couplings((offsets @ self.rotations)[..., 0, :])
        primary = primary[..., np.arange(len(self.shots)), self.shots.loops, :]
        in_world = self.rotations @ primary[..., None]
        moments = (BASIS.reshape(18, 3) @ in_world).reshape(*primary.shape[:-1], 6, 3)
        design = np.moveaxis(sensitivity @ (moments @ self.rotations).swapaxes(-1, -2), -4, -2)
        return np.asarray(design.reshape(*design.shape[:-2], -1))

    def design(self, positions: Floats) -> Floats:
        """(..., rows, 6 m) for objects at `positions` (..., m, 3)."""
        return self.whiten(self.wiring @ self.coil_design(positions))

    def solve(self, design: Floats, data: Floats, prior: Floats | None = None) -> Floats:
        """The tensors' coefficients (..., 6 m, k) for `data` (..., rows, k).

        Anisotropy that the data cannot show is drawn to that of `prior`, or to none.
        """
        normal = design.swapaxes(-1, -2) @ design
        power = np.diagonal(normal, axis1=-2, axis2=-1)
        objects = power.shape[-1] // 6
        per_object = power.reshape(*power.shape[:-1], objects, 6).mean(axis=-1) + 1e-200
        pull = np.kron(np.eye(objects), ANISOTROPIC) / (ANISOTROPY * self.strength) ** 2
        ridge = np.repeat(per_object, 6, axis=-1)[..., None] * (pull + 1e-12 * np.eye(6 * objects))
        right = design.swapaxes(-1, -2) @ data
        return np.asarray(
            np.linalg.solve(normal + ridge, right if prior is None else right + ridge @ prior)
        )

    def residual(self, positions: Floats, modes: Floats | None = None) -> Floats:
        """What objects at `positions` (..., m, 3) leave unexplained of the modes, flattened."""
        modes = self.modes if modes is None else modes
        design = self.design(positions)
        left = modes - design @ self.solve(design, modes)
        return left.reshape(*left.shape[:-2], -1)

    def jacobian(self, positions: Floats) -> Floats:
        """The derivative of `residual` by the 3 m coordinates."""
        steps = np.vstack([np.zeros(positions.size), _STEP * np.eye(positions.size)])
        residuals = self.residual(positions + steps.reshape(-1, *positions.shape))
        return np.asarray((residuals[1:] - residuals[0]).T / _STEP)

    def freedom(self, objects: int) -> int:
        """The degrees of freedom of `residual`."""
        rows, modes = self.modes.shape
        return int((rows - 6 * objects) * modes - 3 * objects)
