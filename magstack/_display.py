"""Results as plots, and as a notebook shows them."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from typing import TYPE_CHECKING

import polars as pl

from host._mapview import colour_range
from host._report import NOT_CLEARANCE, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from host.survey import Outcome

_LABELLED = 20
_ROWS_SHOWN = 10


def plot_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(9, 6), layout="compressed")[1]


def draw_map(axes: Axes, outcome: Outcome) -> Axes:
    grid, half = outcome.grid, outcome.grid.cell / 2
    extent = grid.east[0] - half, grid.east[-1] + half, grid.north[0] - half, grid.north[-1] + half
    low, high = colour_range(grid.values)
    image = axes.imshow(
        grid.values, origin="lower", extent=extent, cmap="RdBu_r", vmin=low, vmax=high
    )
    axes.set_facecolor("0.85")
    bar = axes.figure.colorbar(image, ax=axes, label=outcome.unit, extend="both")
    bar.ax.ticklabel_format(useOffset=False)
    draw_targets(axes, outcome.targets)
    axes.axis(extent)
    return axes


def draw_targets(axes: Axes, targets: pl.DataFrame) -> Axes:
    """Rings, of which the first are numbered in the list's order."""
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=2.5, foreground="white")]
    axes.scatter(targets["east"], targets["north"], s=45, fc="none", ec="black", path_effects=halo)
    first = targets.select("east", "north").head(_LABELLED).rows()
    for number, place in enumerate(first, 1):
        if None not in place:
            axes.annotate(str(number), place, (4, 4), textcoords="offset points", path_effects=halo)
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    return axes


def notebook_page(
    summary: str, warnings: Iterable[str], draw: Callable[[Axes], object], targets: pl.DataFrame
) -> str:
    figure, picture = new_figure(8, 5), io.BytesIO()
    figure.set_layout_engine("compressed")
    draw(figure.add_subplot())
    figure.savefig(picture, format="png", dpi=90, bbox_inches="tight")
    encoded = base64.b64encode(picture.getvalue()).decode()
    return "".join(
        [
            f"<p><b>{escape(summary)}</b></p>",
            *(f"<p>Warning: {escape(warning)}</p>" for warning in warnings),
            f'<img alt="The map" src="data:image/png;base64,{encoded}">',
            targets.head(_ROWS_SHOWN)._repr_html_(),
            f"<p>{escape(NOT_CLEARANCE)}</p>",
        ]
    )
