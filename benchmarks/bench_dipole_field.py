"""The summed field of many dipoles, beside Harmonica."""

from collections.abc import Iterator

import harmonica
import numpy as np

import core_c
from benchmarks import Case, assert_close


def _east_north_up(vectors):
    return tuple(np.ascontiguousarray(v) for v in (vectors[:, 1], vectors[:, 0], -vectors[:, 2]))


def cases() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    points = rng.uniform([0, 0, -1], [100, 100, -0.2], (100_000, 3))
    positions = rng.uniform([0, 0, 0.3], [100, 100, 2], (500, 3))
    moments = rng.normal(size=(500, 3))
    theirs = [_east_north_up(vectors) for vectors in (points, positions, moments)]
    yield Case(
        work="Dipole field, 100,000 points x 500 sources",
        ours=lambda: core_c.dipole_field(points, positions, moments),
        peers={"Harmonica": lambda: harmonica.dipole_magnetic(*theirs, field="b")},
        # Harmonica's measured μ0 differs from 4π × 1e-7 in the tenth digit.
        check=lambda ours, peer: assert_close(_east_north_up(ours), peer, 1e-8),
        target=15,
    )
