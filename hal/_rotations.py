"""Attitudes in our one convention: quaternions scalar first, body to world, angles in degrees."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray


def _parts(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The last axis first. This and `_joined` spare small arrays `moveaxis` and `stack`."""
    return values.transpose(-1, *range(values.ndim - 1))


def _joined(parts: Sequence[ArrayLike]) -> NDArray[np.float64]:
    joined = np.empty((*np.shape(parts[0]), len(parts)))
    for index, part in enumerate(parts):
        joined[..., index] = part
    return joined


def quaternion_from_euler(roll_pitch_yaw: ArrayLike) -> NDArray[np.float64]:
    """(..., 3) degrees to (..., 4). Yaw about down comes first, then pitch, then roll."""
    half = _parts(np.radians(np.asarray(roll_pitch_yaw, np.float64)) / 2)
    (cr, cp, cy), (sr, sp, sy) = np.cos(half), np.sin(half)
    parts = (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )
    return _joined(parts)


def euler_from_quaternion(quaternion: ArrayLike) -> NDArray[np.float64]:
    """(..., 4) to roll, pitch and yaw in degrees, (..., 3)."""
    matrix = rotation_matrix(quaternion)
    roll = np.arctan2(matrix[..., 2, 1], matrix[..., 2, 2])
    pitch = -np.arcsin(np.minimum(np.maximum(matrix[..., 2, 0], -1), 1))
    yaw = np.arctan2(matrix[..., 1, 0], matrix[..., 0, 0])
    return np.degrees(_joined((roll, pitch, yaw)))


def quaternion_product(outer: ArrayLike, inner: ArrayLike) -> NDArray[np.float64]:
    """The rotation `inner` followed by `outer`: device to body, then body to world."""
    aw, ax, ay, az = _parts(np.asarray(outer, np.float64))
    bw, bx, by, bz = _parts(np.asarray(inner, np.float64))
    parts = (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )
    return _joined(parts)


def rotation_matrix(quaternion: ArrayLike) -> NDArray[np.float64]:
    """(..., 4) to the (..., 3, 3) matrix that takes body vectors to the world."""
    q = np.asarray(quaternion, np.float64)
    w, x, y, z = _parts(q / np.sqrt((q * q).sum(axis=-1, keepdims=True)))
    parts = (
        *(1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        *(2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        *(2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )
    return _joined(parts).reshape(*q.shape[:-1], 3, 3)
