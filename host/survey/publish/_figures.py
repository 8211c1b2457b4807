"""The figures of a survey's report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from core_c import Grid
from host._arrays import Points
from host._report import new_figure
from host.survey._line import Line

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PIXELS = 1200
_BLANK = "#d9d9d9"
_LABELLED = 40
_SEGMENT = 256


def thinned(grid: Grid) -> Grid:
    """The grid with no more cells than a figure can show, each the mean of those it replaces."""
    factor = -(-max(grid.values.shape) // _PIXELS)
    if factor == 1:
        return grid
    starts = np.arange(0, len(grid.east), factor)
    rows = []
    for first in range(0, len(grid.north), factor):
        band = grid.values[first : first + factor]
        counts = np.add.reduceat(np.sum(~np.isnan(band), axis=0), starts)
        rows.append(
            np.add.reduceat(np.nansum(band, axis=0), starts) / np.where(counts, counts, np.nan)
        )
    shift = (factor - 1) * grid.cell / 2
    north, east = grid.north[::factor] + shift, grid.east[::factor] + shift
    return Grid(np.array(rows), north, east, factor * grid.cell)


def _map_axes(grid: Grid) -> tuple[Figure, Axes]:
    rows, columns = grid.values.shape
    width = float(np.clip(8 * columns / rows, 2.5, 8.4))
    figure = new_figure(width + 2, float(np.clip(width * rows / columns, 1.8, 8)) + 0.8)
    figure.set_layout_engine("compressed")
    axes = figure.add_subplot(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(axis="x", nbins=max(round(width), 2))
    axes.set_facecolor(_BLANK)
    return figure, axes


def _extent(grid: Grid) -> tuple[float, float, float, float]:
    half = grid.cell / 2
    return grid.east[0] - half, grid.east[-1] + half, grid.north[0] - half, grid.north[-1] + half


def map_figure(
    grid: Grid, label: str, *, signed: bool = True, targets: pl.DataFrame | None = None
) -> Figure:
    """A map whose colours span the ordinary ground; the strongest anomalies saturate."""
    figure, axes = _map_axes(grid)
    known = grid.values[~np.isnan(grid.values)] if not np.isnan(grid.values).all() else np.zeros(1)
    centre = float(np.median(known)) if signed else 0.0
    usual, wide, extreme = np.quantile(np.abs(known - centre), [0.5, 0.98, 0.998])
    reach = float(max(min(wide, 12 * usual), 0.1 * extreme, 4 * usual)) or 1.0
    if abs(centre) < reach / 4:
        centre = 0.0
    image = axes.imshow(
        grid.values,
        origin="lower",
        extent=_extent(grid),
        cmap="RdBu_r" if signed else "magma_r",
        vmin=centre - reach if signed else 0,
        vmax=centre + reach if signed else 1.5 * reach,
        interpolation="bilinear",
        interpolation_stage="data",
    )
    bar = figure.colorbar(image, label=label, extend="both" if signed else "max")
    bar.ax.ticklabel_format(useOffset=False)
    if targets is not None:
        axes.scatter(targets["east"], targets["north"], s=45, fc="none", ec="#00838f", lw=1.0)
        for number, north, east in targets.select("target", "north", "east")[:_LABELLED].rows():
            axes.annotate(number, (east, north), (4, 4), textcoords="offset points", fontsize=8)
        axes.axis(_extent(grid))
    return figure


def coverage_figure(grid: Grid, tracks: Points, left_out: Points) -> Figure:
    """The ground that the map covers. `tracks` and `left_out` are north + i east."""
    from matplotlib.colors import ListedColormap

    figure, axes = _map_axes(grid)
    covered = np.where(np.isnan(grid.values), np.nan, 1.0)
    axes.imshow(covered, origin="lower", extent=_extent(grid), cmap=ListedColormap(["white"]))
    axes.plot(tracks.imag, tracks.real, lw=0.4, color="#1f5fa8", label="lines")
    if len(left_out):
        axes.plot(left_out.imag, left_out.real, ".", ms=1.5, color="#d9730d", label="left out")
        figure.legend(loc="outside right upper", markerscale=6)
    west, east, south, north = _extent(grid)
    margin = 0.05 * max(east - west, north - south)
    axes.axis((west - margin, east + margin, south - margin, north + margin))
    return figure


def profile_figure(lines: Sequence[Line], unit: str) -> Figure:
    """Raw and corrected values along a few lines, about their medians."""
    figure = new_figure(10.4, 0.6 + 1.9 * len(lines))
    panels = figure.subplots(len(lines), squeeze=False)[:, 0]
    for axes, line in zip(panels, lines, strict=True):
        level = float(np.median(line.raw - line.value))
        shift = round(level, -2) if abs(level) > 1000 else 0.0
        label = f"raw − {shift:,.0f}" if shift else "raw"
        axes.plot(line.distance, line.raw - shift, lw=0.8, color="#999999", label=label)
        axes.plot(line.distance, line.value, lw=0.8, color="#1f5fa8", label="corrected")
        axes.set_title(f"Line {line.number}", loc="left", fontsize=10, parse_math=False)
        axes.set_ylabel(unit)
        axes.legend(loc="upper right", fontsize=8, ncols=2)
    panels[-1].set_xlabel("Distance along the line (m)")
    return figure


def spectrum_figure(lines: Sequence[Line], step: float, unit: str) -> Figure | None:
    """The median spectrum along lines whose readings are `step` metres apart."""
    from scipy.signal import welch

    size = min(_SEGMENT, int(np.median([len(line) for line in lines])))
    if size < 16 or not step:
        return None
    figure = new_figure(10.4, 3.4)
    axes = figure.add_subplot(xlabel="Cycles per metre along the line", ylabel=f"{unit} × √m")
    long = [line for line in lines if len(line) >= size]
    for name, label, colour in ("raw", "raw", "#999999"), ("value", "corrected", "#1f5fa8"):
        series = (np.nan_to_num(getattr(line, name)) for line in long)
        spectra = [welch(values, 1 / step, nperseg=size) for values in series]
        density = np.sqrt(np.median([power for _, power in spectra], axis=0))
        axes.loglog(
            spectra[0][0][1:-1], np.maximum(density[1:-1], 1e-12), color=colour, label=label
        )
    axes.legend()
    return figure
