"""From corrected lines to a grid: the choice of scales, and gridding band by band."""

import math
from dataclasses import dataclass

import numpy as np

from core_c import Grid, IdwGridder
from hal import InputError
from host._arrays import Floats
from host.survey._line import Flag, Line
from host.survey._spool import EAST, NORTH, PointStore
from host.survey.correct._corrections import Corrections
from host.survey.map._settings import GridSettings

_USUAL_CELL = 0.25  # m
_USUAL_SPACINGS = 0.2, 6.0  # m: the line spacings that the usual cell suits
_WIDEST_RADIUS = 256  # cells: the core's limit
_CELLS_IN_BAND = 1_000_000


@dataclass(frozen=True)
class Scales:
    """A survey's lengths (m): between lines, between readings, and those of its grid."""

    spacing: float
    step: float
    cell: float
    radius: float
    blank: float


def choose_scales(corrections: Corrections, settings: GridSettings) -> Scales:
    """Fills in what `settings` leave open."""
    spacing, step = corrections.spacing, corrections.intake.step
    cell = settings.cell or _USUAL_CELL
    if not settings.cell and not _USUAL_SPACINGS[0] <= spacing <= _USUAL_SPACINGS[1]:
        cell = _round_number(spacing / (2 if spacing < 1 else 4))
    blank = settings.blank or min(max(0.9 * spacing, cell), settings.radius or math.inf)
    radius = settings.radius or max(1.2 * spacing, blank)
    if blank > radius:
        raise InputError(f"grid.blank, {blank:g} m, may not exceed grid.radius, {radius:g} m")
    if radius > _WIDEST_RADIUS * cell:
        raise InputError(
            f"cells of {cell:g} m are too small for a search radius of {radius:.3g} m; "
            f"give --cell {_round_number(radius / 20):g}, or a smaller grid.radius in the recipe"
        )
    return Scales(spacing, step, cell, radius, blank)


def _round_number(length: float) -> float:
    """The nearest of 1, 2.5 and 5 times a power of ten, not above `length`."""
    decade = 10.0 ** math.floor(math.log10(max(length, 1e-3)))
    return max((k * decade for k in (2.5, 5) if k * decade <= length), default=decade)


def map_points(line: Line, scales: Scales) -> Floats:
    """A line's rows for a `PointStore`, without its spikes.

    Readings much closer than a cell are averaged: inverse-distance weights would let the nearest
    one, with all its noise, decide a node.
    """
    spikes = line.flags & Flag.SPIKE.value != 0
    sound = ~spikes if spikes.any() else slice(None)
    points = np.array([line.north, line.east, line.height, line.value, line.raw])[:, sound]
    if scales.step:
        length = scales.cell / 2 if scales.step < scales.cell / 4 else scales.step / 4
        starts = np.flatnonzero(np.diff(np.floor(line.distance[sound] / length), prepend=-1))
        if len(starts) < points.shape[1]:
            points = np.add.reduceat(points, starts, axis=1) / np.diff(
                starts, append=points.shape[1]
            )
    return points.T


def check_extent(low: Floats, high: Floats, cell: float, max_cells: int, name: str) -> None:
    """Refuses a grid of more than `max_cells` between two (north, east) corners."""
    size = high - low
    if not np.prod(size / cell + 2) <= max_cells:
        enough = _round_number(2.5 * max(math.sqrt(size.prod() / max_cells), size.max() / 1e5))
        raise InputError(
            f"{name}: spans {size[0]:,.0f} m north by {size[1]:,.0f} m east, which at {cell:g} m "
            f"is over the limit of {max_cells:,} cells; look for stray positions, process distant "
            f"blocks apart, or give --cell {enough:g}"
        )


def grid_points(
    store: PointStore, column: int, scales: Scales, power: float, extent: PointStore | None = None
) -> Grid:
    """Grids one column of the store, over its own extent or another's. Nodes lie on whole
    multiples of the cell."""
    cell = scales.cell
    north, east = (
        cell * np.arange(math.floor(low / cell + 1e-6), math.ceil(high / cell - 1e-6) + 1)
        for low, high in zip(*(extent or store).bounds, strict=True)
    )
    values = np.empty((len(north), len(east)))
    height = max(_CELLS_IN_BAND // len(east), 1)
    for first in range(0, len(north), height):
        band = north[first : first + height]
        gridder = IdwGridder(
            (band[0], band[-1]),
            (east[0], east[-1]),
            cell=cell,
            radius=scales.radius,
            blank=scales.blank,
            power=power,
        )
        low, high = np.array([band[0], east[0]]), np.array([band[-1], east[-1]])
        for points in store.batches(low - scales.radius, high + scales.radius):
            gridder.add(points[:, NORTH], points[:, EAST], points[:, column])
        values[first : first + height] = gridder.grid().values
    return Grid(values, north, east, cell)
