"""What processing a magnetic survey gives."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from host._arrays import Floats
from host._progress import silent
from magstack._display import draw_map, notebook_page, plot_axes
from magstack._messages import one_family
from magstack._options import File

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from host.survey import Outcome


class Result:
    """The map and the tables of `magstack process`, from `process`.

    A missing target is no proof that the ground is clear.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def targets(self) -> pl.DataFrame:
        """The rows of targets.csv, in the order of digging."""
        return self._outcome.targets

    @cached_property
    def readings(self) -> pl.DataFrame:
        """The rows of readings.csv. They wait on disk until this is first used."""
        return pl.concat(self._outcome.readings())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._outcome.warnings

    @cached_property
    def grid(self) -> xr.DataArray:
        """The map, on `northing` and `easting` in metres.

        Fourier filters, such as Harmonica's, take no blanks. So cells far from any reading are
        filled smoothly from their surroundings, and `grid.where(surveyed)` is grid.tif.
        """
        grid = self._on_map(_filled(self._outcome.grid.values), "value")
        return grid.assign_attrs(units=self._outcome.unit)

    @cached_property
    def surveyed(self) -> xr.DataArray:
        """True for the cells of `grid` that readings support."""
        return self._on_map(np.isfinite(self._outcome.grid.values), "surveyed")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the map and its targets, on `ax` or in a new pyplot figure."""
        return draw_map(ax or plot_axes(), self._outcome)

    def save(self, folder: File, *, force: bool = False) -> Path:
        """Writes the command's files, all or none. `force` replaces an earlier result."""
        with one_family():
            self._outcome.save(Path(folder), force=force, progress=silent)
        return Path(folder)

    def __repr__(self) -> str:
        return f"<magstack.Result: {self._outcome.summary}>"

    def _repr_html_(self) -> str:
        outcome = self._outcome
        return notebook_page(
            outcome.summary, outcome.warnings, lambda ax: draw_map(ax, outcome), outcome.targets
        )

    def _on_map(self, values: NDArray[np.generic], name: str) -> xr.DataArray:
        import xarray as xr

        grid, crs, metres = self._outcome.grid, self._outcome.crs, {"units": "m"}
        return xr.DataArray(
            values,
            coords=[("northing", grid.north, metres), ("easting", grid.east, metres)],
            name=name,
            attrs={"crs": crs} if crs else {},
        )


def _filled(values: Floats) -> Floats:
    from scipy import ndimage

    blank = np.isnan(values)
    nearest = ndimage.distance_transform_edt(blank, return_distances=False, return_indices=True)
    return np.where(blank, ndimage.gaussian_filter(values[tuple(nearest)], 2.0), values)
