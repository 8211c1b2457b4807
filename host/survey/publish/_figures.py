"""The figures of a survey's report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from core_c import Grid
from host._arrays import Floats
from host._mapview import Series, chart
from host._report import new_figure
from host.survey._line import Line

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PIXELS = 1200
_BLANK = "#d9d9d9"
_LABELLED = 40
_PICTURE = 700, 1000  # pixels high and wide
_RAW = "#999999"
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


def fitted(values: Floats) -> Floats:
    """A grid's values at the size of a picture on the page, by repeating or skipping cells."""
    zoom = min(_PICTURE[0] / values.shape[0], _PICTURE[1] / values.shape[1])
    zoom = int(zoom) or zoom
    rows, columns = (np.arange(0.5 / zoom, size, 1 / zoom).astype(int) for size in values.shape)
    return np.asarray(values[np.ix_(*(each if len(each) else [0] for each in (rows, columns)))])


def profile_chart(line: Line, unit: str) -> str:
    """Raw and corrected values along a line, about the same level."""
    shift = float(f"{np.median(line.raw - line.value):.4g}")
    label = f"raw {'−' if shift > 0 else '+'} {abs(shift):g}" if shift else "raw"
    series = [
        Series(label, line.distance, line.raw - shift, _RAW),
        Series("corrected", line.distance, line.value),
    ]
    return chart(series, x="Distance along the line (m)", y=unit, title=f"Line {line.number}")


def spectrum_chart(lines: Sequence[Line], step: float, unit: str) -> str | None:
    """The median spectrum along lines whose readings are `step` metres apart."""
    size = min(_SEGMENT, int(np.median([len(line) for line in lines])))
    if size < 16 or not step:
        return None
    window, series = np.hanning(size), []
    for name, label, colour in ("raw", "raw", _RAW), ("value", "corrected", "#1f5fa8"):
        whole = [getattr(line, name)[: len(line) // size * size] for line in lines]
        segments = np.nan_to_num(np.hstack(whole)).reshape(-1, size)
        waves = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)[:, 1:-1]
        # The median power of noise is ln 2 times its mean.
        power = np.median(np.abs(waves) ** 2, axis=0) / np.log(2) * 2 * step / (window @ window)
        cycles = np.arange(1, len(power) + 1) / (size * step)
        series.append(Series(label, cycles, np.sqrt(power), colour))
    return chart(series, x="Cycles per metre along the line", y=f"{unit} × √m", log=True)
