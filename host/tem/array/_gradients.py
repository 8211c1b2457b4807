"""Software differencing: from the channels to the field and its tensor at the array's centre."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hal import InputError
from host._arrays import Floats
from host.tem.array._geometry import Array

_HIGHEST_DEGREE = 5
_CENTRAL_ORDERS = 2  # central differences are exact for linear and quadratic fields
# A higher order is not worth more than this many times the noise of plain differences.
_NOISE_ALLOWANCE = 4.0
# Cubes that are this close (in baselines) to a degenerate layout are treated as being in it.
_LAYOUT_TOLERANCE = 0.02


@cache
def _harmonics(degree: int) -> tuple[Floats, Floats]:
    """The exponents (m, 3) of all monomials of one degree, and their harmonic sums (m, 2n + 1)."""
    powers = [p for p in product(range(degree + 1), repeat=3) if sum(p) == degree]
    laplacian = np.zeros((degree + 1,) * 3 + (len(powers),))
    for column, power in enumerate(powers):
        for axis in np.flatnonzero(np.array(power) >= 2):
            lower = np.array(power) - 2 * np.eye(3, dtype=int)[axis]
            laplacian[(*lower, column)] += power[axis] * (power[axis] - 1)
    rows = np.linalg.svd(laplacian.reshape(-1, len(powers)), full_matrices=False)[2]
    return np.array(powers, float), rows[-(2 * degree + 1) :].T


def _fields(points: Floats, degree: int) -> Floats:
    """The field (n, 3, terms) of every harmonic potential up to `degree`."""
    terms = []
    for powers, sums in map(_harmonics, range(1, degree + 1)):
        lowered = np.maximum(powers - np.eye(3)[:, None], 0)
        terms.append(powers.T * np.prod(points[:, None, None] ** lowered, axis=-1) @ sums)
    return np.concatenate(terms, axis=-1)


def _estimator(design: Floats, wanted: Floats) -> Floats | None:
    """The least-squares map from channels to `wanted`, or None if they cannot determine it."""
    padded = np.zeros((len(wanted), design.shape[1]))
    padded[:, : wanted.shape[1]] = wanted
    # Scaled so that the tolerance means the same for a term of any degree.
    scale = np.maximum(np.linalg.norm(design, axis=0), 0.1)
    operator = (padded / scale) @ np.linalg.pinv(design / scale, rcond=1e-9)
    leak = np.abs(operator @ design - padded).max()
    return np.asarray(operator) if leak < _LAYOUT_TOLERANCE * np.abs(wanted).max() else None


class Differencer:
    """Estimates the field and its gradient tensor at `array.centre`, in the body frame.

    A source-free field is fitted to the channels, to the highest order that the layout determines:
    central differences for four or five cubes, fourth-order differences for a cross of nine.
    Channels that were differenced in hardware take part as they are.
    """

    def __init__(self, array: Array, channels: Sequence[str] | None = None) -> None:
        wiring = array.wiring(array.coils if channels is None else channels)
        unit = array.baseline or 1.0
        points = np.repeat(array.cubes - array.centre, 3, axis=0) / unit
        designs = [
            wiring @ np.einsum("ci,cit->ct", array.normals, _fields(points, degree))
            for degree in range(2, _HIGHEST_DEGREE + 1)
        ]
        origin = _fields(np.zeros((1, 3)), 2)[0]
        slopes = (_fields(np.eye(3), 2) - origin).reshape(9, -1) / unit
        tensors = self._orders(designs, slopes, "the gradient tensor")
        fields = self._orders(designs, origin, "the field")
        self._tensor, self._field = tensors[-1], fields[-1]
        self._ranging_field = fields[0] if len(tensors) <= _CENTRAL_ORDERS else fields[-1]

    @staticmethod
    def _orders(designs: list[Floats], wanted: Floats, what: str) -> list[Floats]:
        """The estimators that the layout allows, from the lowest order up."""
        if (plain := _estimator(designs[0], wanted)) is None:
            raise InputError(
                f"these channels cannot determine {what}: that takes three-axis cubes at three "
                "or more places not in a line, and one cube that is not differenced"
            )
        found = [plain]
        for design in designs[1:]:
            operator = _estimator(design, wanted)
            if operator is None:
                break
            if np.linalg.norm(operator) > _NOISE_ALLOWANCE * np.linalg.norm(plain):
                break
            found.append(operator)
        return found

    def ranging_field(self, values: Floats) -> Floats:
        """The field to divide by the tensor for a range.

        Central differences smooth the gradient. The cubes' mean smooths the field much alike, so
        the two errors cancel in Euler's ratio, where the centre's own field would overstate it.
        """
        return values @ self._ranging_field.T

    def __call__(self, values: ArrayLike) -> tuple[Floats, Floats]:
        """Channels (..., c) give the field (..., 3) and, per metre, the tensor (..., 3, 3)."""
        channels = np.asarray(values, float)
        tensor = (channels @ self._tensor.T).reshape(*channels.shape[:-1], 3, 3)
        return channels @ self._field.T, tensor


def root_invariants(tensor: ArrayLike) -> tuple[Floats, Floats]:
    """√|I1| and the signed cube root of I2 of tensors (..., 3, 3), in the tensor's own unit."""
    import core_c

    tensors = np.asarray(tensor, float)
    first, second = core_c.invariants(tensors.reshape(-1, 3, 3))
    shape = tensors.shape[:-2]
    return np.sqrt(np.abs(first)).reshape(shape), np.cbrt(second).reshape(shape)


def compand(values: ArrayLike, reference: float) -> Floats:
    """Equation A-10: signed decibels above `reference` for large values, linear through zero."""
    return np.asarray(20 / np.log(10) * np.arcsinh(np.asarray(values, float) / (2 * reference)))
