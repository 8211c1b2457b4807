"""A tetrahedron's volts to its field, tensor and invariants, beside NumPy."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

import core_c
from benchmarks import Case, assert_close

_POSITIONS = np.array(
    [[0, 0, -0.594], [0.56, 0, 0.198], [-0.28, 0.485, 0.198], [-0.28, -0.485, 0.198]]
)


def _numpy(volts, polynomial, alignment):
    """Horner's rule in place, then one matrix product for both alignment and least squares.

    The product has a row for each result, so that the invariants run over contiguous memory.
    """
    v, c = volts.reshape(-1, 12), polynomial.reshape(12, 4).T.copy()
    fields = v * c[3]
    for power in (2, 1):
        fields += c[power]
        fields *= v
    fields += c[0]
    out = _least_squares() @ block_diag(*alignment) @ fields.T
    xx, xy, xz, _, yy, yz, _, _, zz = out[3:]
    minor = yy * zz - yz * yz
    i1 = minor + xx * (yy + zz) - xy * xy - xz * xz
    i2 = xx * minor - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    return out[:3].T, out[3:].T.reshape(-1, 3, 3), i1, i2


def _least_squares():
    """From 12 readings to the field and the nine elements of a symmetric, traceless tensor."""
    basis = np.zeros((5, 3, 3))
    for tensor, (i, j) in zip(basis, [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2)], strict=True):
        tensor[i, j] = tensor[j, i] = 1
        tensor[2, 2] = -np.trace(tensor)
    gradients = np.einsum("aij,kj->kia", basis, _POSITIONS).reshape(12, 5)
    solver = np.linalg.pinv(np.hstack([np.tile(np.eye(3), (4, 1)), gradients]))
    return np.vstack([solver[:3], basis.reshape(5, 9).T @ solver[3:]])


def _check(ours, theirs):
    for pair in zip((ours.field, ours.tensor, ours.i1, ours.i2), theirs, strict=True):
        assert_close(*pair)


def cases() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    volts = rng.uniform(-500, 500, (1_000_000, 4, 3))
    polynomial = rng.normal([0, 100, 0, 0], [30, 0.7, 7e-5, 2e-7], (4, 3, 4))
    alignment = core_c.attitude_matrix(rng.uniform(-180, 180, (4, 3)))
    alignment = alignment @ core_c.orthogonality_matrix(rng.normal(90, 0.5, (4, 3)))
    arguments = volts, polynomial, alignment, _POSITIONS
    peers = {"NumPy": lambda: _numpy(volts, polynomial, alignment)}
    yield Case(
        work="Volts to tensor and invariants, 1 million samples",
        ours=lambda: core_c.volts_to_tensor(*arguments),
        peers=peers,
        check=_check,
        target=10,
        yardsticks={"a copy of the volts": volts.copy},
    )
    # From other readings, so that the check sees whether it is overwritten.
    out = core_c.volts_to_tensor(-volts, *arguments[1:])
    yield Case(
        work="The same, ours into the caller's memory (out=)",
        ours=lambda: core_c.volts_to_tensor(*arguments, out=out),
        peers=peers,
        check=_check,
        target=10,
    )
