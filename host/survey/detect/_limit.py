"""What could have been missed: the least moment that would have been listed, and its check."""

from dataclasses import dataclass

import numpy as np

import core_c
from host._arrays import Floats
from host.survey.detect import _noise as noise
from host.survey.detect._readings import DOWN, HEIGHT, REACH, ROWS, SHARE, spread_out
from host.survey.detect._search import Search

DEPTHS = np.geomspace(0.1, 12.8, 8)
"""Below the ground, m: where the usual limit is worked out."""

_SURE = 2.8  # standard deviations by which a source at the limit clears the threshold
_SAMPLES = 9
_SHADOW = 0.03  # of an anomaly: what a neighbour may hide in its fit
_CORRELATED = 4.0  # errors of position count this much more than white noise of their size
_CONFUSED = 4.0
_TAPER = 1.6  # ranges; further out, an anomaly is lost in the background
_HOPELESS = 1e3  # times the usual limit: where nothing is said to be covered
_SEEDS_APART = 5.0  # ranges


@dataclass(frozen=True)
class Limit:
    """The least listed moment (A·m²) at a stated depth, on nodes `cell` apart from `origin`."""

    values: Floats
    origin: Floats
    cell: float

    def at(self, north: Floats, east: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        places = np.array([north - self.origin[0], east - self.origin[1]]) / self.cell
        return np.asarray(map_coordinates(self.values, places, order=1, cval=np.nan))


def weakest(search: Search, place: Floats, depth: float) -> tuple[Floats, float] | None:
    """The dipole at a place and depth that would only just be sure of being listed, in its worst
    orientation, and its range."""
    sampling = search.tile.sampling
    distance = max(depth + sampling.height, sampling.scale)
    if not (settled := search.settled_window(place, distance)):
        return None
    window, fit = settled
    sensor, ground = (float(level[0]) for level in window.levels(place[None]))
    position = np.append(place, max(ground + depth, sensor + sampling.scale / 2))
    response = search.sensing.response(window.rows, position[None])[0]
    seen = fit.apart(window.whitener(response.copy()))
    powers, axes = np.linalg.eigh(seen @ seen.T)
    moment = max(
        (np.sqrt(search.threshold) + _SURE) / np.sqrt(max(powers[0], 1e-30)),
        search.settings.least_amplitude / (np.ptp(axes[:, 0] @ response) + 1e-30),
    )
    return np.append(position, moment * axes[:, 0]), float(position[2] - sensor)


def usual_limits(search: Search, depths: Floats, samples: int = 3) -> Floats:
    """The median limit at each depth, over places that no source disturbs much."""
    rows = search.tile.rows
    places = rows[:2, spread_out(3 * samples, len(search.tile))].T
    inset = np.minimum(places - search.tile.low, search.tile.high - places).min(axis=1)
    crowd = [len(search.neighbours(place, 4 * search.tile.sampling.scale)) for place in places]
    places = places[np.lexsort((-inset, crowd))[:samples]]
    limits = []
    for depth in depths:
        found = filter(None, (weakest(search, place, depth) for place in places))
        moments = [float(np.linalg.norm(dipole[3:])) for dipole, _ in found]
        limits.append(np.median(moments or [np.nan]))
    return np.array(limits)


def map_limit(search: Search, anomaly: Floats) -> Limit:
    """The exact limit is too costly for every cell. What the readings near a cell would tell in
    white noise is a convolution, which is scaled to the exact limit on usual ground."""
    from scipy import fft

    tile, scanner, depth = search.tile, search.scanner, search.settings.limit_depth
    distance = max(depth + tile.sampling.height, tile.sampling.scale)
    every = max(int(distance / 2.5 / scanner.cell), 1)
    cell, shape = every * scanner.cell, [size // every + 1 for size in scanner.shape]
    products = _products(search, distance, cell)
    half = products.shape[1] // 2
    padded = [fft.next_fast_len(size + 2 * half, real=True) for size in shape]
    kernels = fft.rfft2(products, padded)
    nodes = np.rint((tile.rows[:2] - scanner.origin[:, None]) / cell).astype(int)
    nodes = np.ravel_multi_index(tuple(nodes), shape, mode="clip")

    def information(weights: Floats) -> Floats:
        image = np.bincount(nodes, weights, shape[0] * shape[1]).reshape(shape)
        sums = fft.irfft2(fft.rfft2(image, padded) * kernels, padded)
        sums = np.moveaxis(sums[:, half : half + shape[0], half : half + shape[1]], 0, -1)
        tensors = sums[..., [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        return np.asarray(np.maximum(core_c.eigenvalues(tensors)[..., 0], 1e-30))

    # More readings in a stretch help against white noise alone, so each stretch counts as one.
    nearer = (distance / np.maximum(depth + tile.rows[HEIGHT], tile.sampling.scale)) ** 6
    usual = usual_limits(search, np.array([depth]), _SAMPLES)[0]
    plain = np.median(information(nearer).flat[nodes])
    background = plain * (usual / (np.sqrt(search.threshold) + _SURE)) ** 2
    errors = _CORRELATED * noise.error_variance(search.variances, anomaly)
    errors += (_SHADOW * anomaly[0]) ** 2
    values = usual * np.sqrt(plain / information(nearer / (1 + errors / background)))
    north, east = scanner.origin[:, None, None] + cell * np.indices(shape)
    values *= np.sqrt(search.last_scan.unrest(north, east, distance)) * _confusion(
        search, north[:, 0], east[0], distance
    )
    return Limit(np.minimum(values, _HOPELESS * usual), scanner.origin, cell)


def _confusion(search: Search, north: Floats, east: Floats, distance: float) -> Floats:
    """How much larger a source must be not to pass for a part of one at a like range beside it."""
    factor = np.ones((len(north), len(east)))
    for key in search.sources:
        place, other = search.parameters[key], search.ranges[key]
        width = 0.6 * (distance + other)
        alike = (4 * distance * other / (distance + other) ** 2) ** 6
        rows = slice(*north.searchsorted(place[0] + width * np.array([-2, 2])))
        columns = slice(*east.searchsorted(place[1] + width * np.array([-2, 2])))
        squares = (north[rows, None] - place[0]) ** 2 + (east[columns] - place[1]) ** 2
        factor[rows, columns] += _CONFUSED * alike * np.exp(-squares / width**2)
    return factor


def _products(search: Search, distance: float, cell: float) -> Floats:
    """The six products of the anomalies of unit moments, as kernels for a convolution."""
    half = int(2 * _TAPER * distance / cell)
    offsets = -cell * (np.indices((2 * half + 1, 2 * half + 1)) - half)
    rows = np.zeros((ROWS, offsets[0].size))
    rows[:2], rows[DOWN], rows[SHARE], rows[REACH] = offsets.reshape(2, -1), -distance, 1, 0
    response = search.sensing.response(rows, np.zeros((1, 3)))[0].reshape(3, *offsets.shape[1:])
    response *= np.exp(-(offsets**2).sum(axis=0) / (_TAPER * distance) ** 2)
    first, second = np.triu_indices(3)
    return np.asarray(response[first] * response[second])


def seeds_found(
    search: Search, limit: Limit, count: int, low: Floats, high: Floats, share: float
) -> tuple[int, int]:
    """Adds up to `count` dipoles between two corners to the readings, each of `share` times the
    mapped limit in its worst orientation, and searches on. Gives how many were listed, and of
    how many."""
    if not count:
        return 0, 0
    tile, seeds, ranges = search.tile, np.empty((0, 6)), np.empty(0)
    apart = _SEEDS_APART * (search.settings.limit_depth + tile.sampling.height)
    rng = np.random.default_rng(0)
    places = tile.rows[:2, rng.integers(len(tile), size=8 * count)].T
    places += rng.uniform(-0.5, 0.5, places.shape) * tile.sampling.spacing
    for place in places[((places >= low) & (places <= high)).all(axis=1)]:
        if len(seeds) == count or (np.hypot(*(seeds[:, :2] - place).T) < apart).any():
            continue
        moment = share * float(limit.at(place[:1], place[1:])[0])
        if np.isfinite(moment) and (found := weakest(search, place, search.settings.limit_depth)):
            seed, distance = found
            seed[3:] *= moment / np.linalg.norm(seed[3:])
            seeds, ranges = np.vstack([seeds, seed]), np.append(ranges, distance)
    if not len(seeds):
        return 0, 0
    seeded = search.with_added(seeds)
    seeded.add_peaks(near=(seeds, apart / 5))
    listed = 0
    for seed, distance in zip(seeds, ranges, strict=True):
        gaps = np.hypot(*(seeded.parameters[:, :2] - seed[:2]).T)
        unrest = search.last_scan.unrest(seed[:1], seed[1:2], distance)[0]
        listed += any(
            seeded.sources[key].gain >= unrest * search.least_kept
            for key in np.flatnonzero(gaps < max(0.5, distance / 2)).tolist()
            if key in seeded.sources
        )
    return listed, len(seeds)
