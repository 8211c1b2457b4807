"""The kinds of figure in a bench report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from host._arrays import Floats
from host._report import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 4000
_LINES = ("-", "--", ":")
Curves = Mapping[str, tuple[Floats, Floats]]


def curves(
    series: Curves, x_label: str, y_label: str, *, log: str = "", marker: str = ""
) -> Figure:
    """A curve for each channel. `log` names the logarithmic axes."""
    from matplotlib import colormaps

    figure = new_figure(9, 4)
    axes = figure.subplots()
    shades = colormaps["tab10" if len(series) <= 10 else "tab20"]
    for index, (name, (x, y)) in enumerate(series.items()):
        stride = 1 if log else len(x) // _MOST_POINTS + 1
        style = marker or _LINES[index // 20 % 3]
        colour = shades(index % 20)
        axes.plot(x[::stride], y[::stride], style, color=colour, label=name, lw=1, markersize=3)
    drawable = any((y > 0).any() for _, y in series.values())
    axes.set(xscale="log" if "x" in log else "linear", xlabel=x_label, ylabel=y_label)
    axes.set_yscale("log" if "y" in log and drawable else "linear")
    axes.grid(alpha=0.3, which="both")
    figure.legend(loc="outside right upper", fontsize="small", ncols=1 + len(series) // 17)
    return figure


def by_channel(names: list[str], x: Floats, values: Floats) -> Curves:
    return {name: (x, column) for name, column in zip(names, values.T, strict=True)}


def spectrogram(time_s: Floats, hertz: Floats, density: Floats) -> Figure:
    """`density` is (frequencies, times)."""
    from matplotlib.colors import LogNorm

    figure = new_figure(9, 3.6)
    axes = figure.subplots()
    low, high = np.maximum(np.nanpercentile(density, [2, 99.9]), [1e-9, 2e-9])
    extent = (0, time_s[0] + time_s[-1], hertz[0], hertz[-1])
    image = axes.imshow(
        density, origin="lower", aspect="auto", extent=extent, norm=LogNorm(low, high)
    )
    axes.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    figure.colorbar(image, label="nT/√Hz")
    return figure
