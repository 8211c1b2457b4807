"""The least-squares gradient tensor of any array of three-axis sensors."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from core_c._arrays import Floats, allocate, check_outputs, finite, floats, pointer
from core_c._calibration import checked_calibration
from core_c._native import lib
from core_c._threads import run_rows

# An array thinner than this share of its length in some direction has no extent that way:
# a millimetre of survey error does not make a plane into a volume, or a line into a plane.
_THINNEST = 0.01

# The symmetric, traceless tensors that gxx, gxy, gxz, gyy and gyz multiply.
_BASIS = np.array(
    [
        [[1, 0, 0], [0, 0, 0], [0, 0, -1]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 1, 0], [0, 0, -1]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ],
    dtype=np.float64,
)

# In the kernel's order.
_ROW_SHAPES = {"field": (3,), "tensor": (3, 3), "i1": (), "i2": (), "asymmetry": (), "trace": ()}


@dataclass(frozen=True)
class ArrayTensor:
    """The linear field that best fits an array's readings, in the frame of its positions."""

    field: Floats
    """(..., 3) at the sensors' centroid, in nT."""
    tensor: Floats
    """(..., 3, 3) in nT/m, symmetric and traceless, with G[i, j] = ∂B_i/∂x_j."""
    i1: Floats
    """See `invariants`."""
    i2: Floats
    asymmetry: Floats
    """|curl B| of the unconstrained fit in nT/m. A planar array sees only its normal part."""
    trace: Floats
    """div B of the unconstrained fit in nT/m; NaN for a planar array, which cannot see it."""


def array_tensor(
    fields: ArrayLike, positions: ArrayLike, *, out: ArrayTensor | None = None
) -> ArrayTensor:
    """Fits B(r) = B₀ + G (r − centroid) to `fields` (..., k, 3) in nT at `positions` (k, 3) in m.

    G is held symmetric and traceless, so three sensors that are not in line determine it.
    Asymmetry and trace are zero in a linear field; they show noise, calibration error and the
    curvature of a near source. A row with a missing reading gives NaN throughout.

    `out`, such as an earlier result, is overwritten and returned, which saves the time that the
    system takes to supply new memory. Its arrays must be contiguous float64 of the result's shapes,
    and overlap neither each other nor the readings.
    """
    fields = floats("fields", fields, None, 3, stacked=True)
    identity = np.broadcast_to([0.0, 1, 0, 0], (fields.shape[-2], 3, 4))
    return volts_to_tensor(fields, identity, None, positions, out=out)


def volts_to_tensor(
    volts: ArrayLike,
    polynomial: ArrayLike,
    alignment: ArrayLike | None,
    positions: ArrayLike,
    *,
    out: ArrayTensor | None = None,
) -> ArrayTensor:
    """`array_tensor` of `apply_calibration`, in one pass over memory."""
    volts = floats("volts", volts, None, 3, stacked=True)
    rows, sensors = volts.shape[:-2], volts.shape[-2]
    positions = finite("positions", floats("positions", positions, sensors, 3))
    polynomial, alignment = checked_calibration(sensors, polynomial, alignment)
    weights = np.einsum("rki,kij->rkj", _least_squares(positions.tobytes()), alignment, order="C")
    powers = polynomial.reshape(-1, 4).T.copy()
    settings = pointer(powers), pointer(weights), 3 * sensors
    shapes = {name: rows + shape for name, shape in _ROW_SHAPES.items()}
    if out is None:
        out = ArrayTensor(**allocate(shapes))
    elif isinstance(out, ArrayTensor):
        check_outputs(out, shapes, volts)
    else:
        raise TypeError(f"out must be an ArrayTensor, not {type(out).__name__}")
    arrays = volts, *(getattr(out, name) for name in shapes)
    run_rows(lib.mag_array_tensor, settings, arrays, math.prod(rows), 2 * sensors)
    return out


@lru_cache(maxsize=16)
def _least_squares(packed_positions: bytes) -> Floats:
    """The weights (12, k, 3) for `mag_array_tensor`; cached, as a stream asks for each block."""
    positions = np.frombuffer(packed_positions).reshape(-1, 3)
    if len(positions) < 3:
        raise ValueError(f"a tensor needs at least three sensors, and there are {len(positions)}")
    # Twice, so that map coordinates leave no remainder for the Earth's field to leak through.
    offsets = positions - positions.mean(axis=0)
    offsets -= offsets.mean(axis=0)
    _, extents, axes = np.linalg.svd(offsets, full_matrices=False)
    if extents[1] <= _THINNEST * extents[0]:
        raise ValueError(
            "the sensors lie on one line, so they cannot determine the tensor: "
            "it needs three that span a plane"
        )
    normal_matrix = np.einsum("aij,jk,bik->ab", _BASIS, offsets.T @ offsets, _BASIS)
    tensor = np.linalg.solve(normal_matrix, _BASIS.reshape(5, 9))
    gradients = np.vstack([tensor, _diagnostics(extents, axes)]).reshape(9, 3, 3)
    mean = np.repeat(np.eye(3)[:, None] / len(offsets), len(offsets), axis=1)
    return np.concatenate([mean, np.einsum("rij,kj->rki", gradients, offsets)])


def _diagnostics(extents: Floats, axes: Floats) -> Floats:
    """Curl and divergence as weights (4, 9) on the sum over sensors of field ⊗ offset."""
    planar = extents[2] <= _THINNEST * extents[0]

    def derivative(component: int, direction: int) -> Floats:
        weights: Floats = (
            np.outer(axes[component], axes[direction]).ravel() / extents[direction] ** 2
        )
        return weights

    def curl(a: int, b: int) -> Floats:
        return derivative(a, b) - derivative(b, a)

    if planar:
        return np.array([curl(0, 1), np.zeros(9), np.zeros(9), np.full(9, np.nan)])
    divergence = derivative(0, 0) + derivative(1, 1) + derivative(2, 2)
    return np.array([curl(0, 1), curl(1, 2), curl(2, 0), divergence])
