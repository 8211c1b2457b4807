"""What the ground is expected to do between stations.

Differences along a line do not hold its offset, so they show how smooth the ground is. The same
smoothness is then expected across the lines, whether those run side by side, cross or wander.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from host._arrays import Floats, Indices, Points
from host._statistics import MAD_TO_SIGMA
from host.survey.correct._stations import Stations

NEIGHBOURS = 12
_SCALES = 6
_SAMPLE = 1500
_FEWEST_DIFFERENCES = 6
_LEAST_NOISE = 0.02  # of the smallest variance seen: no ground is quite as smooth as its model
_LEVEL_WORTH = 0.25
_LEAST_ACTIVITY = 1e-3
_LAGS_IN_LINE = 6
_LONGEST_LAG = 24  # stations
_GROWTH = 1.4
_BATCH = 2048


@dataclass(frozen=True)
class Ground:
    """A covariance: Cauchy kernels of several `scales` (m) and `variances`, and white `noise`."""

    scales: Floats
    variances: Floats
    noise: float

    def covariance(self, apart: Points) -> Floats:
        squares = apart.real**2 + apart.imag**2
        total = np.zeros(apart.shape)
        for scale, variance in zip(self.scales**2, self.variances, strict=True):
            total += variance * scale / (scale + squares)
        return total


@dataclass(frozen=True)
class Contrasts:
    """`matrix` takes values at the stations to what their `neighbours` fail to predict of them.

    Over ordinary ground these are nearly independent, with a variance near 1. Each is
    `worth` one observation, or less where they are far from independent.
    """

    matrix: sparse.csr_array
    neighbours: Indices
    worth: Floats


def learn_ground(stations: Stations) -> Ground | None:
    """Fits first and second differences along the lines; None if the lines are too short."""
    first, last = stations.starts[stations.line], stations.starts[stations.line + 1] - 1
    every, points, values = np.arange(len(stations)), stations.points, stations.values
    shortest = np.abs(np.diff(points))[np.diff(stations.line) == 0]
    if np.count_nonzero(shortest) < _FEWEST_DIFFERENCES:
        return None
    scales = np.geomspace(np.median(shortest[shortest > 0]), stations.extent, _SCALES)

    def semivariances(a: Indices, b: Indices) -> Floats:
        squares = np.abs(points[a] - points[b])[:, None] ** 2
        return np.append(np.median(squares / (squares + scales**2), axis=0), 1.0)

    design, seen = [], []
    for lag in 2 ** np.arange(int(np.log2(np.max(last - first))) + 1):
        for order in 1, 2:
            a = every[every + order * lag <= last]
            if len(a) < _FEWEST_DIFFERENCES:
                continue
            a = a[:: len(a) // _SAMPLE + 1]
            b, few = a + lag, slice(None, None, len(a) // 32 + 1)
            change, expected = values[b] - values[a], 2 * semivariances(a[few], b[few])
            if order == 2:
                change = change + values[b] - values[b + lag]
                expected = 4 * expected - 2 * semivariances(a[few], b[few] + lag)
            design.append(np.maximum(expected, 1e-12))
            # Coarsely rounded values are mostly equal, and then have no median difference.
            seen.append((MAD_TO_SIGMA * np.median(np.abs(change)) or change.std() / 3) ** 2)
    floor = (1e-5 * np.std(values)) ** 2 + 1e-18
    parts = _mixture(np.array(design), np.array(seen) + floor)
    least = _LEAST_NOISE * min(seen) + 1e-10 * parts.sum()
    return Ground(scales, parts[:-1], max(parts[-1], least))


def _mixture(design: Floats, seen: Floats) -> Floats:
    """Positive weights that fit each variance to the same relative error (Itakura and Saito)."""
    parts = np.min(seen[:, None] / design, axis=0) / design.shape[1]
    for _ in range(100):
        fitted = design @ parts
        parts = parts * ((seen / fitted**2) @ design) / ((1 / fitted) @ design)
    return np.asarray(parts)


def find_contrasts(stations: Stations, ground: Ground, gradient: bool) -> Contrasts:
    """Kriges each station from the nearest of those before it in a shuffled order (Vecchia).

    Early stations lie far apart and late ones close, so the contrasts tie all distances. A
    vertical `gradient` also stays near one level, so then the values themselves follow them.
    """
    count, noise = len(stations), ground.noise + _unrest(stations)
    activity = _activity(stations, ground)
    order = np.random.default_rng(0).permutation(count)
    plane = np.column_stack([stations.frame.real, stations.frame.imag])[order]
    neighbours = np.tile(order[:NEIGHBOURS], (count, 1))
    known = NEIGHBOURS
    while known < count:
        stop = round(known * _GROWTH)
        tree = KDTree(plane[:known], balanced_tree=False, compact_nodes=False)
        neighbours[order[known:stop]] = order[tree.query(plane[known:stop], NEIGHBOURS)[1]]
        known = stop
    members = np.column_stack([neighbours, np.arange(count)])
    weights = np.vstack(
        [
            _kriging(stations.frame[batch], noise[batch], activity[batch].mean(axis=1), ground)
            for batch in np.array_split(members, count // _BATCH + 1)
        ]
    )
    weights[order[:NEIGHBOURS]] = 0.0
    rows = np.arange(count + 1) * (NEIGHBOURS + 1)
    matrix = sparse.csr_array((weights.ravel(), members.ravel(), rows), shape=(count, count))
    if not gradient:
        return Contrasts(matrix, neighbours, np.ones(count))
    scale = np.sqrt(ground.variances[: _SCALES // 2].sum() + ground.noise)
    return Contrasts(
        sparse.vstack([matrix, sparse.eye_array(count, format="csr") / scale], "csr"),
        np.vstack([neighbours, neighbours + count]),
        np.repeat([1.0, _LEVEL_WORTH], count),
    )


def _unrest(stations: Stations) -> Floats:
    """The variance by which a station in an anomaly may stray further than others do."""
    values = stations.values
    bend = values[stations.step(1)] + values[stations.step(-1)] - 2 * values
    unrest = bend**2 / 6 + stations.scatter
    unrest = (unrest + unrest[stations.step(1)] + unrest[stations.step(-1)]) / 3
    return np.asarray(np.maximum(unrest - 3 * np.median(unrest), 0) / 5)


def _activity(stations: Stations, ground: Ground) -> Floats:
    """The share of its usual variance that the ground has about each station. Quiet ground ties
    lines together from much further apart."""
    lag = int(np.clip(np.median(np.diff(stations.starts)) / _LAGS_IN_LINE, 1, _LONGEST_LAG))
    seen, expected = np.zeros((2, len(stations)))
    for other in stations.step(lag), stations.step(-lag):
        seen += (stations.values[other] - stations.values) ** 2 / 2
        apart = stations.frame[other] - stations.frame
        expected += ground.variances.sum() - ground.covariance(apart) + ground.noise
    return np.asarray(np.clip(seen / expected, _LEAST_ACTIVITY, 1.0))


def _kriging(points: Points, noise: Floats, activity: Floats, ground: Ground) -> Floats:
    """For each row of points, the weights of the last one's error of prediction, over its spread.

    They sum to zero, so that no level is assumed.
    """
    size = points.shape[1]
    a, b = np.triu_indices(size, 1)
    place = np.zeros((size, size), np.intp)
    place[a, b] = place[b, a] = np.arange(len(a))
    matrices = np.take(
        activity[:, None] * ground.covariance(points[:, a] - points[:, b]), place, axis=1
    )
    matrices[:, np.arange(size), np.arange(size)] = (
        activity[:, None] * ground.variances.sum() + noise
    )
    sides = np.zeros((size, 2))
    sides[-1, 0] = sides[:, 1] = 1
    own, level = np.moveaxis(np.linalg.solve(matrices, sides), 2, 0)
    weights = own - level * (own.sum(axis=1) / level.sum(axis=1))[:, None]
    return np.asarray(weights / np.sqrt(np.maximum(weights[:, -1:], 1e-300)))
