"""Potential-field filters on grids. Rows run north and columns east; NaN is blank."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats
from host._threads import for_each

_TILE = 768  # cells; a larger grid is filtered in overlapping tiles
_LEAST_MARGIN = 48  # cells
_MARGIN_IN_HEIGHTS = 16
_POLE_HEIGHT = 16  # cells; reduction to the pole reaches as far as continuing by this does
_LEAST_COUPLING = 0.25


def upward_continuation(values: Floats, cell: float, height: float) -> Floats:
    """The field as it would be `height` metres higher, for cells of `cell` metres."""
    return _by_tiles(values, height / cell, lambda tile: _Spectrum(tile, cell, height).field())


def analytic_signal(values: Floats, cell: float, height: float = 0.0) -> Floats:
    """The magnitude of the field's gradient (per metre), `height` metres above the grid.

    It peaks near a source whatever the directions of the Earth's field and of the magnetisation.
    """
    return _by_tiles(values, height / cell, lambda tile: _Spectrum(tile, cell, height).gradient())


def reduction_to_pole(values: Floats, cell: float, direction: Floats) -> Floats:
    """The anomaly as it would be in a vertical field, where it lies over its source.

    `direction` is the unit vector (north, east, down) of both the field and the magnetisation.
    Within about 15° of the magnetic equator, what runs along the field is held back.
    """
    return _by_tiles(values, _POLE_HEIGHT, lambda tile: _Spectrum(tile, cell, 0.0).pole(direction))


def tensor_component(
    values: Floats, cell: float, direction: Floats, separation: float | None, axes: tuple[int, int]
) -> Floats:
    """One component of the tensor, from the anomaly along `direction` or, given a `separation`,
    from its vertical gradient."""
    return _by_tiles(
        values, 0.0, lambda tile: _Spectrum(tile, cell, 0.0).tensor(direction, separation, axes)
    )


def _by_tiles(values: Floats, height: float, work: Callable[[Floats], Floats]) -> Floats:
    if height < 0:
        raise ValueError("a field is continued upward only: the height cannot be negative")
    margin = min(max(_LEAST_MARGIN, round(_MARGIN_IN_HEIGHTS * height)), max(values.shape))
    size = max(_TILE, 2 * margin)
    result = np.full(values.shape, np.nan)

    def fill(corner: tuple[int, ...]) -> None:
        own = tuple(slice(first, first + size) for first in corner)
        blank = np.isnan(values[own])
        if blank.all():
            return
        tile = values[
            tuple(slice(max(first - margin, 0), first + size + margin) for first in corner)
        ]
        row, column = (min(first, margin) for first in corner)
        filtered = work(tile)[row : row + blank.shape[0], column : column + blank.shape[1]]
        result[own] = np.where(blank, np.nan, filtered)

    for_each(fill, product(*(range(0, count, size) for count in values.shape)))
    return result


class _Spectrum:
    """A tile continued upward, as a plane (which continues unchanged) and the rest's transform."""

    def __init__(self, tile: Floats, cell: float, height: float) -> None:
        from scipy import fft

        self._size = tile.shape
        self._plane, self._slopes = _plane(tile, cell)
        pads = [min(max(_LEAST_MARGIN, round(8 * height / cell)), n + 8) for n in tile.shape]
        self._shape = [
            fft.next_fast_len(n + 2 * p, True) for n, p in zip(tile.shape, pads, strict=True)
        ]
        self._own = tuple(slice(p, p + n) for n, p in zip(tile.shape, pads, strict=True))
        padded = np.full(self._shape, np.nan)
        padded[self._own] = tile - self._plane
        self._north = 2 * np.pi * fft.fftfreq(self._shape[0], cell)[:, None]
        self._east = 2 * np.pi * fft.rfftfreq(self._shape[1], cell)
        self._radial = np.hypot(self._north, self._east)
        self._waves = fft.rfft2(_faded(padded, min(pads) / 2)) * np.exp(-height * self._radial)

    def field(self) -> Floats:
        return self._plane + self._filtered(1.0)

    def gradient(self) -> Floats:
        taper = self._taper()
        north, east, down = (self._filtered(taper * each) for each in self._derivatives())
        north, east = north + self._slopes[0], east + self._slopes[1]
        return np.asarray(np.sqrt(north**2 + east**2 + down**2))

    def pole(self, direction: Floats) -> Floats:
        response = (self._radial * self._integral(direction)) ** 2
        response[0, 0] = 1.0
        return self._plane + self._filtered(response)

    def tensor(self, direction: Floats, separation: float | None, axes: tuple[int, int]) -> Floats:
        """Goes back to the potential, and differentiates that twice."""
        derivatives, inverse = self._derivatives(), self._integral(direction)
        radial = np.maximum(self._radial, 1e-12)
        if separation:
            inverse *= separation / -np.expm1(-radial * separation)
        return self._filtered(self._taper() * derivatives[axes[0]] * derivatives[axes[1]] * inverse)

    def _integral(self, direction: Floats) -> NDArray[Any]:
        """Undoes the derivative along a direction."""
        along = sum(a * b for a, b in zip(direction, self._derivatives(), strict=True))
        # Near the magnetic equator, waves that run across the field leave no anomaly.
        least = _LEAST_COUPLING * np.maximum(self._radial, 1e-12)
        return np.asarray(np.conj(along) / np.maximum(np.abs(along), least) ** 2)

    def _derivatives(self) -> list[NDArray[Any]]:
        return [1j * self._north, 1j * self._east, self._radial]

    def _taper(self) -> Floats:
        """Fades out the shortest waves, or a strong peak would ring along its row and column."""
        north, east = (
            np.sin(np.pi / 2 * np.clip(2.5 * (1 - np.abs(k) / np.abs(k).max()), 0, 1)) ** 2
            for k in (self._north, self._east)
        )
        return np.asarray(north * east)

    def _filtered(self, response: object) -> Floats:
        from scipy import fft

        return np.asarray(fft.irfft2(self._waves * response, self._shape)[self._own])


def _plane(tile: Floats, cell: float) -> tuple[Floats, Floats]:
    """The plane through the tile's edge of data, and its slopes north and east."""
    from scipy.ndimage import binary_erosion

    known = ~np.isnan(tile)
    rows, columns = np.nonzero(known & ~binary_erosion(known))
    design = np.column_stack([np.ones(len(rows)), rows - rows.mean(), columns - columns.mean()])
    level, north, east = np.linalg.lstsq(design, tile[rows, columns])[0]
    up, across = np.ogrid[: tile.shape[0], : tile.shape[1]]
    plane = level + north * (up - rows.mean()) + east * (across - columns.mean())
    return plane, np.array([north, east]) / cell


def _faded(values: Floats, reach: float) -> Floats:
    """Fills blanks with the nearest value, smoothed, and fading to zero over `reach` cells."""
    from scipy.ndimage import distance_transform_edt, uniform_filter

    blank = np.isnan(values)
    distance, nearest = distance_transform_edt(blank, return_indices=True)
    filled = values[tuple(nearest)] * np.exp(-((distance / reach) ** 2))
    return np.where(blank, uniform_filter(filled, 3), values)
