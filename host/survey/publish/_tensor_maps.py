"""The six maps of the gradient tensor, by the recipe's method."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from host._arrays import Floats
from host._positioning.coordinates import unit_vector
from host._progress import Progress
from host._tensors import TENSOR_COLUMNS, UPPER
from host.survey._spool import HEIGHT, VALUE, PointStore
from host.survey._stages import Processed
from host.survey.map._filters import tensor_component
from host.survey.map._gridding import grid_points, map_points
from host.survey.map._tensor import equivalent_source_tensor

_CORE, _MARGIN = 16, 6  # line spacings: a tile's own ground, and what it also fits
_SOURCE_DEPTH = 2.0  # line spacings below the sensors
_MOST_READINGS = 4000


def tensor_maps(done: Processed, progress: Progress) -> Iterator[tuple[str, Floats]]:
    """Each component's name and its values on the survey's grid."""
    grid, method = done.map.grid, done.recipe.tensor.method
    direction = unit_vector(*done.detection.direction)
    separation = done.survey.separation if done.survey.quantity == "gradient" else None
    if method == "sources":
        maps = _by_sources(done, direction, separation, progress)
        yield from zip(TENSOR_COLUMNS, maps, strict=True)
        return
    for count, name in enumerate(TENSOR_COLUMNS if method else ()):
        progress("Mapping the tensor", count / len(TENSOR_COLUMNS))
        if method == "hilbert":
            axes = UPPER[0][count], UPPER[1][count]
            yield name, tensor_component(grid.values, grid.cell, direction, separation, axes)
        else:
            yield name, gridded_column(done, name)


def gridded_column(done: Processed, name: str) -> Floats:
    """One of the readings' extra columns on the survey's grid."""
    store, scales = PointStore(done.scratch.file()), done.map.scales
    for line in done.corrections:
        points = map_points(replace(line, value=line.extra[name]), scales)
        store.add(points[np.isfinite(points[:, VALUE])])
    return grid_points(store, VALUE, scales, done.recipe.grid.power, done.map.store).values


def _by_sources(
    done: Processed, direction: Floats, separation: float | None, progress: Progress
) -> Floats:
    """Overlapping tiles, each with its own layer of sources."""
    grid, spacing = done.map.grid, max(done.map.scales.spacing, done.map.grid.cell)
    maps = np.full((len(TENSOR_COLUMNS), *grid.values.shape), np.nan)
    size, margin = round(_CORE * spacing / grid.cell), _MARGIN * spacing
    corners = list(product(*(range(0, count, size) for count in grid.values.shape)))
    for count, (row, column) in enumerate(corners):
        progress("Mapping the tensor", count / len(corners))
        nodes = np.argwhere(~np.isnan(grid.values[row : row + size, column : column + size]))
        if not len(nodes):
            continue
        rows, columns = (nodes + np.array([row, column])).T
        plane = np.column_stack([grid.north[rows], grid.east[columns]])
        low, high = plane.min(axis=0) - margin, plane.max(axis=0) + margin
        readings = np.vstack(list(done.map.store.batches(low, high)))
        readings = readings[:: len(readings) // _MOST_READINGS + 1]
        down = -float(np.median(readings[:, HEIGHT]))
        layer = np.array(list(product(*map(np.arange, low, high + spacing, (spacing, spacing)))))
        tensors = equivalent_source_tensor(
            readings,
            np.insert(plane, 2, down, axis=1),
            np.insert(layer, 2, down + _SOURCE_DEPTH * spacing, axis=1),
            direction,
            separation,
        )
        maps[:, rows, columns] = tensors[:, UPPER[0], UPPER[1]].T
    return maps
