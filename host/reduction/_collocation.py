"""Moving each pair's gradients from its own midpoint to a point that all pairs share."""

import numpy as np
from numpy.typing import NDArray

from core_c import Grid
from host._arrays import Floats

_SAME_PLACE = 0.02  # m; repeats closer than this are averaged
_ALL_AT_ONCE = 600  # stations; beyond this each point is interpolated from its neighbours
_NEIGHBOURS = 40
_CELLS_PER_STATION = 5
_MAX_CELLS = 200  # along a grid's longer side


def interpolate(places: Floats, values: Floats, wanted: Floats) -> Floats:
    """A smooth surface through values (n, ...) at places (n, 2), read at `wanted` (m, 2)."""
    from scipy.interpolate import RBFInterpolator

    origin = places[0]
    cells = np.round((places - origin) / _SAME_PLACE)
    _, group, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    table = np.zeros((len(counts), 2 + values[0].size))
    np.add.at(table, group, np.hstack([places - origin, values.reshape(len(values), -1)]))
    table /= counts[:, None]
    local = len(table) > _ALL_AT_ONCE
    try:
        surface = RBFInterpolator(
            table[:, :2], table[:, 2:], kernel="cubic", neighbors=_NEIGHBOURS if local else None
        )(wanted - origin)
    except np.linalg.LinAlgError:  # lines so far apart that some point's neighbours are all on one
        surface = RBFInterpolator(table[:, :2], table[:, 2:], kernel="cubic")(wanted - origin)
    return np.asarray(surface).reshape(len(wanted), *values.shape[1:])


def collocate(places: Floats, gradients: Floats, offsets: Floats) -> Floats:
    """Pair gradients (n, p, 3) at the stations (n, 2), from midpoints `offsets` (p, 2) away."""
    moved = [
        interpolate(places, gradients[:, p], places - offset) for p, offset in enumerate(offsets)
    ]
    return np.stack(moved, axis=1)


def covered(places: Floats, wanted: Floats, margin: float) -> NDArray[np.bool_]:
    """Which of the wanted points (..., 2) lie within `margin` m of the outline of the places."""
    from scipy.spatial import ConvexHull

    sides = ConvexHull(places - places[0]).equations
    return np.asarray(((wanted - places[0]) @ sides[:, :2].T + sides[:, 2] < margin).all(axis=-1))


def spacing(places: Floats) -> float:
    """The usual distance from a station to the next, m."""
    from scipy.spatial import KDTree

    distinct = np.unique(np.round(places / _SAME_PLACE), axis=0) * _SAME_PLACE
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))


def resample(places: Floats, values: Floats) -> Grid:
    """Values (n, ...) on a grid several times finer than the stations; NaN beyond their outline."""
    low, high = places.min(axis=0), places.max(axis=0)
    cell = max(spacing(places) / _CELLS_PER_STATION, float((high - low).max()) / _MAX_CELLS)
    north, east = (np.arange(a, b + cell / 2, cell) for a, b in zip(low, high, strict=True))
    nodes = np.stack(np.meshgrid(north, east, indexing="ij"), axis=-1)
    inside = covered(places, nodes, cell)
    surface = np.full(inside.shape + values.shape[1:], np.nan)
    surface[inside] = interpolate(places, values, nodes[inside])
    return Grid(surface, north, east, cell)
