"""The maps and plots of a station survey."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from core_c import Grid
from host._arrays import Floats
from host._report import new_figure
from host.reduction._collocation import resample
from host.reduction._stations import StationSurvey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEGLIGIBLE = 1e-9


def stage_maps(survey: StationSurvey) -> Figure:
    stages = {
        "1. Raw": survey.raw,
        "2. Calibrated and averaged": survey.calibrated,
        "3. Drift removed": survey.drift_corrected,
        "4. Collocated, by rotation": survey.by_rotation,
        "5. Collocated, by regression": survey.collocated,
        "6. Model of the fitted targets": survey.modelled,
    }
    grid = resample(survey.places, np.stack(list(stages.values()), axis=1))
    figure = new_figure(11.5, 6.6)
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for index, (title, axes) in enumerate(zip(stages, panels, strict=True)):
        # The last three share a scale, so that they can be compared.
        like = survey.collocated if index >= 3 else stages[title]
        _determinant(axes, grid, grid.values[:, :, index], np.linalg.det(like))
        axes.set_title(title, fontsize="medium")
        axes.label_outer()
    return figure


def target_map(survey: StationSurvey, truth: Floats | None = None) -> Figure:
    figure = new_figure(7.6, 6.4)
    axes = figure.subplots()
    grid = resample(survey.places, survey.collocated)
    _determinant(axes, grid, grid.values, np.linalg.det(survey.collocated))
    axes.plot(*survey.places.T[::-1], ".", color="0.35", markersize=2, label="station")
    found = np.reshape([dipole.position for dipole in survey.fit.dipoles], (-1, 3))
    axes.plot(found[:, 1], found[:, 0], "ko", markersize=12, fillstyle="none", label="target")
    for number, (north, east, _) in enumerate(found, start=1):
        axes.annotate(str(number), (east, north), (8, 6), textcoords="offset points")
    if truth is not None:
        axes.plot(truth[:, 1], truth[:, 0], "+", color="limegreen", mew=2, ms=9, label="truth")
    axes.use_sticky_edges = False
    axes.margins(0.07)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def drift_plot(survey: StationSurvey) -> Figure:
    figure = new_figure(10.0, 2.8)
    drift, warmth = figure.subplots(1, 2, sharex=True)
    visits = len(survey.base_times)
    drift.plot(survey.base_times / 3600, survey.base_drift.reshape(visits, -1), "o-", linewidth=1)
    drift.set(xlabel="hours", ylabel="change at the base (nT/m)")
    hours = [station.time_s / 3600 for station in survey.stations]
    warmth.plot(hours, [station.temperature for station in survey.stations], ".", markersize=3)
    warmth.set(xlabel="hours", ylabel="sensors at stations (°C)")
    return figure


def _determinant(axes: Axes, grid: Grid, tensors: Floats, typical: Floats) -> None:
    """Colour follows the cube root, or the strongest target would hide all others."""
    from matplotlib.colors import FuncNorm

    low, high = float(typical.min()), float(typical.max())
    if low < 0 < high or high - low < _NEGLIGIBLE:
        high = max(high, -low, _NEGLIGIBLE)
        low = -high
    half = grid.cell / 2
    image = axes.imshow(
        np.where(np.isnan(tensors[..., 0, 0]), np.nan, np.linalg.det(np.nan_to_num(tensors))),
        origin="lower",
        extent=(
            grid.east[0] - half,
            grid.east[-1] + half,
            grid.north[0] - half,
            grid.north[-1] + half,
        ),
        cmap="RdBu_r",
        norm=FuncNorm((np.cbrt, lambda root: root**3), low, high),
    )
    ticks = [float(f"{0.9 * root**3:.1e}") for root in np.linspace(np.cbrt(low), np.cbrt(high), 5)]
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.8, ticks=ticks, format="%.5g")
    bar.ax.set_title("nT³/m³", fontsize="small")
    axes.set(xlabel="east (m)", ylabel="north (m)")
