"""Measurements that are linear in the field, or its gradient, at known sensor positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import core_c
from hal import InputError
from host._arrays import Floats
from host._tensors import UPPER


@dataclass(frozen=True)
class Observations:
    """`n` stations, each with `k` sensors that move as one body and give `c` channels.

    A channel is a weighted sum, over the station's sensors, of bx, by, bz (nT) and optionally
    gxx, gxy, gxz, gyy, gyz, gzz (nT/m), all in north, east, down. The class methods cover the
    usual instruments. Keep stations in the order of measurement, so that correlated noise shows.

    Attributes:
        points: Sensor positions, (n, k, 3), m.
        values: What was measured, (n, c). NaN marks a missing value.
        weights: (n, c, k, 3), or (n, c, k, 9) with gradients.
    """

    points: Floats
    values: Floats
    weights: Floats

    def __post_init__(self) -> None:
        if self.points.ndim != 3 or self.points.shape[2] != 3 or self.values.ndim != 2:
            raise ValueError("points must have shape (n, k, 3) and values (n, c)")
        n, k, _ = self.points.shape
        shape = (n, self.values.shape[1], k)
        if len(self.values) != n or self.weights.shape not in ((*shape, 3), (*shape, 9)):
            raise ValueError(f"values must have {n} rows, and weights shape {shape} + (3 or 9,)")
        if not (np.isfinite(self.points).all() and np.isfinite(self.weights).all()):
            raise InputError("a sensor's position or direction is not a finite number")

    @classmethod
    def linear(cls, points: ArrayLike, values: ArrayLike, weights: ArrayLike) -> Observations:
        """Any instrument. `weights` may leave out its first axis if all stations share it."""
        measured, shares = _floats(values), _floats(weights)
        shares = np.broadcast_to(shares, (len(measured), *shares.shape[-3:]))
        return cls(_floats(points), measured, shares)

    @classmethod
    def vector(
        cls, points: ArrayLike, *, field: ArrayLike | None = None, tensor: ArrayLike | None = None
    ) -> Observations:
        """The field, the gradient tensor, or both, at `points` (n, 3).

        `field` is (n, 3), nT. `tensor` is (n, 3, 3), or (n, 5 or 6) in the order gxx, gxy, gxz,
        gyy, gyz, gzz, nT/m. A gzz that was only computed from gxx and gyy is not counted again.
        """
        parts = [] if field is None else [_floats(field)]
        if tensor is not None:
            parts.append(independent_gradients(tensor))
        if not parts:
            raise ValueError("give a field, a tensor or both")
        values = np.hstack(parts)
        first = 3 if field is None else 0
        picks = np.eye(3 if tensor is None else 9)[first : first + values.shape[1]]
        return cls.linear(_floats(points)[:, None], values, picks[:, None])

    @classmethod
    def total_field(
        cls,
        points: ArrayLike,
        values: ArrayLike,
        direction: ArrayLike,
        *,
        combination: ArrayLike = 1.0,
    ) -> Observations:
        """The anomaly along `direction`, (3,) or (n, 3): the Earth's field, or a fluxgate's axis.

        One sensor has `points` (n, 3) and `values` (n,), nT. For several, `points` is (n, k, 3)
        and `combination`, (k,) or (c, k), weighs them: a gradiometer that gives (lower - upper)
        / s has points `[lower, upper]` and combination `[1 / s, -1 / s]`. The anomaly must be
        small beside the Earth's field: 1,000 nT in 50,000 nT is wrong by up to 1 %.
        """
        sensors = _floats(points)
        sensors = sensors[:, None] if sensors.ndim == 2 else sensors
        axis = _floats(direction).reshape(-1, 1, 1, 3)
        axis = axis / np.linalg.norm(axis, axis=-1, keepdims=True)
        mix = np.atleast_2d(_floats(combination))
        return cls.linear(sensors, _floats(values).reshape(-1, len(mix)), mix[..., None] * axis)

    @classmethod
    def differences(
        cls, points: ArrayLike, readings: ArrayLike, *, rotations: ArrayLike | None = None
    ) -> Observations:
        """The differences within an array of vector sensors; what all of them share is ignored.

        `points` and `readings` (nT) are (n, k, 3). Readings are in the array's own frame if
        `rotations` (n, 3, 3), body to world, is given. Each difference is counted once, however
        many pairs can be formed; pair gradients go in as readings relative to any one sensor.
        """
        from scipy.linalg import helmert

        fields = _floats(readings)
        n, k, _ = fields.shape
        contrasts = helmert(k)
        axes = np.broadcast_to(np.eye(3) if rotations is None else _floats(rotations), (n, 3, 3))
        weights = np.einsum("dk,nwb->ndbkw", contrasts, axes).reshape(n, 3 * (k - 1), k, 3)
        return cls(_floats(points), (contrasts @ fields).reshape(n, 3 * (k - 1)), weights)

    def anomaly(self, positions: ArrayLike, moments: ArrayLike) -> Floats:
        """What dipoles (m, 3) would add to these channels, (n, c); `values` play no part."""
        design = core_c.dipole_response(self.points, self.weights, positions)
        return np.tensordot(_floats(moments), design, 2)


def independent_gradients(tensor: ArrayLike) -> Floats:
    """Tensors as (n, 6) columns, or (n, 5) where gzz is absent or merely -(gxx + gyy)."""
    columns = _floats(tensor)
    if columns.ndim == 3:
        columns = (columns + columns.swapaxes(1, 2))[:, UPPER[0], UPPER[1]] / 2
    if columns.ndim != 2 or columns.shape[1] not in (5, 6):
        raise ValueError("a tensor must have shape (n, 3, 3), (n, 5) or (n, 6)")
    if columns.shape[1] == 6:
        diagonal = columns[:, [0, 3, 5]]
        trace = np.abs(diagonal.sum(axis=1))
        known = np.isfinite(trace)
        # A trace left by rounding is far smaller than even the quietest change between rows.
        steps = np.abs(np.diff(diagonal[known], axis=0, prepend=0))
        if known.any() and np.median(trace[known]) <= 1e-3 * np.median(steps):
            return columns[:, :5]
    return columns


def _floats(array: ArrayLike) -> Floats:
    return np.asarray(array, dtype=np.float64)
