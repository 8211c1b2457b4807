"""The field and gradient tensor of point dipoles."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from core_c._arrays import Floats, floats, pointer
from core_c._native import lib
from core_c._threads import run_rows


def dipole_field(points: ArrayLike, positions: ArrayLike, moments: ArrayLike) -> Floats:
    """The summed field of dipoles, (..., 3) in nT: B = (μ0/4π) (3 (m·n) n − m) / R³.

    `points` (..., 3) and `positions` (m, 3) are in metres and `moments` (m, 3) in A·m², all in
    one Cartesian frame. A lone dipole may be given as (3,). A point on a dipole gives NaN.
    """
    return _summed(lib.mag_dipole_field, points, positions, moments, ())


def dipole_tensor(points: ArrayLike, positions: ArrayLike, moments: ArrayLike) -> Floats:
    """The gradient of `dipole_field`, (..., 3, 3) in nT/m, with G[i, j] = ∂B_i/∂x_j."""
    return _summed(lib.mag_dipole_tensor, points, positions, moments, (3,))


def _summed(
    kernel: Callable[..., None],
    points: ArrayLike,
    positions: ArrayLike,
    moments: ArrayLike,
    extra_axes: tuple[int, ...],
) -> Floats:
    points = floats("points", points, 3, stacked=True)
    positions, moments = _sources("positions", positions), _sources("moments", moments)
    if len(positions) != len(moments):
        raise ValueError(f"there are {len(positions)} positions but {len(moments)} moments")
    out = np.empty(points.shape + extra_axes)
    sources = pointer(positions), pointer(moments), len(positions)
    run_rows(kernel, sources, (points, out), points.size // 3, 3 + len(positions) / 2)
    return out


def _sources(name: str, value: ArrayLike) -> Floats:
    array = floats(name, value, 3, stacked=True)
    if array.ndim > 2:
        raise ValueError(f"{name} must have shape (m, 3), not {array.shape}")
    return array.reshape(-1, 3)
