"""Where an uncalibrated sensor's readings lie: a rough sphere, found despite spikes and rests."""

from dataclasses import dataclass

import numpy as np

from host._arrays import Floats, Indices, Mask
from host._statistics import robust_sigma

_CELL = 0.08  # side of a thinning cell, as a fraction of the cloud's extent
_SHARE_OF_A_CELL = 0.02


@dataclass(frozen=True)
class Sphere:
    centre: Floats
    radius: float

    def normalise(self, readings: Floats) -> Floats:
        return (readings - self.centre) / self.radius


def usable_rows(readings: Floats) -> tuple[Mask, Mask]:
    """Masks of the rows (n, 3) that are not wild, and of those thinned for fitting.

    Thinning stops a sensor that lay still for most of a log from outvoting the turning.
    """
    middle, extent = _box(readings)
    scaled = (readings - middle) / extent
    plausible = np.abs(scaled).max(axis=1) < 1.0
    rows = np.flatnonzero(plausible)
    cells = np.floor(scaled[rows] / _CELL).astype(np.int64) @ np.array([1, 64, 64**2])
    _, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
    strides = np.ceil(counts / max(20.0, _SHARE_OF_A_CELL * len(rows))).astype(np.intp)
    rank = np.empty(len(rows), np.intp)
    rank[np.argsort(cell, kind="stable")] = np.arange(len(rows))
    thinned = np.zeros(len(readings), np.bool_)
    thinned[rows[rank % strides[cell] == 0]] = True
    return plausible, thinned


def _box(readings: Floats) -> tuple[Floats, float]:
    """The middle and the longest side of the box around the cloud, spikes aside."""
    if len(readings) >= 200:
        windows = np.lib.stride_tricks.sliding_window_view(readings, 7, axis=0)
        low, high = np.percentile(np.median(windows, axis=-1), [0.5, 99.5], axis=0)
    else:
        low, high = np.percentile(readings, [5, 95], axis=0)
    return (low + high) / 2, float((high - low).max()) or 1.0


def fit_sphere(readings: Floats) -> Sphere:
    """The sphere through most readings (n, 3). A lone circle is taken for a great circle."""
    middle = readings.mean(axis=0)
    size = float(np.sqrt(((readings - middle) ** 2).sum(axis=1).mean())) or 1.0
    points = (readings - middle) / size
    design = np.column_stack([2 * points, np.ones(len(points))])
    squares = (points**2).sum(axis=1)
    weights = np.ones(len(points))
    for _ in range(8):
        solution = np.linalg.lstsq(design * weights[:, None], squares * weights, rcond=0.01)[0]
        misfit = squares - design @ solution
        weights = 1 / np.hypot(1, misfit / (3 * robust_sigma(misfit)))
    centre = solution[:3]
    radius = float(np.median(np.linalg.norm(points - centre, axis=1))) or 1.0
    return Sphere(middle + size * centre, size * radius)


def even_directions(count: int) -> Floats:
    """Unit vectors (count, 3) that share the sphere about equally: a Fibonacci lattice."""
    index = np.arange(count) + 0.5
    z = 1 - 2 * index / count
    turn = np.pi * (1 + np.sqrt(5)) * index
    ring = np.sqrt(1 - z**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z])


def evenly(rows: Indices, limit: int) -> Indices:
    """At most `limit` of the rows, spread over all of them."""
    if len(rows) <= limit:
        return rows
    return rows[np.linspace(0, len(rows) - 1, limit).astype(np.intp)]
