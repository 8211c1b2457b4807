"""Decays on logarithmic axes: of a vendor's soundings, and of our own shots."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from hal import Block, InputError
from host._arrays import Floats
from host._report import new_figure
from host.tem.array._geometry import AXES
from host.tem.shots._responses import Responses

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_KEYS = ("sounding", "name", "transmitter")
_CURVE_KEYS = ("channel", "is_noise", "cube", "axis")
_MOST_PANELS = 12


@dataclass(frozen=True, eq=False)
class Panel:
    """Named decays that share axes and a unit: their delays (s) and values."""

    title: str
    unit: str
    curves: dict[str, tuple[Floats, Floats]]


def sounding_panels(blocks: Iterable[Block], label: str | None) -> list[Panel]:
    """A panel for each sounding or transmitter, with its sweeps averaged, from `gate` blocks."""
    frames = []
    for block in (each.select(each.usable) for each in blocks):
        names = [
            name for name in (*_PANEL_KEYS, *_CURVE_KEYS, "delay", "response") if name in block
        ]
        frame = pl.DataFrame({name: block[name] for name in names})
        frames.append(frame.with_columns(unit=pl.lit(block.units["response"])))
    if not any(map(len, frames)):
        raise InputError("holds no usable decays")
    table = pl.concat(frames, how="diagonal_relaxed").filter(pl.col("delay") > 0)
    panel_keys = [name for name in (*_PANEL_KEYS, "unit") if name in table]
    curve_keys = [name for name in _CURVE_KEYS if name in table]
    means = table.group_by(*panel_keys, *curve_keys, "delay").agg(pl.col("response").mean())
    panels, labels = [], []
    for key, part in means.sort(pl.exclude("response")).group_by(panel_keys, maintain_order=True):
        words = [str(word) for word in key[:-1] if word != ""]
        labels.append(words[-1])
        if label is not None and label not in words:
            continue
        curves = {
            _curve_name(own.row(0, named=True)): (
                own["delay"].to_numpy(),
                own["response"].to_numpy(),
            )
            for own in (part.partition_by(curve_keys) if curve_keys else [part])
        }
        panels.append(Panel(f"{panel_keys[0]} {': '.join(words)}", str(key[-1]), curves))
    if not panels:
        raise no_such_label(label, labels)
    return panels


def _curve_name(row: dict[str, float]) -> str:
    words = [f"{key} {row[key]:g}" for key in _CURVE_KEYS if key in row and key != "is_noise"]
    return ", ".join(words + ["noise"] * bool(row.get("is_noise")))


def no_such_label(label: str | None, labels: Iterable[str]) -> InputError:
    known = list(dict.fromkeys(labels))
    listed = ", ".join(known[:30]) + ", …" * (len(known) > 30)
    return InputError(f"has nothing called {label!r}; it has: {listed or 'no names'}")


def shot_panels(shots: Responses) -> list[Panel]:
    """A panel for each loop: the mean of standing shots, or the strongest of moving ones."""
    panels = []
    for loop in np.unique(shots.loops):
        own = shots[shots.loops == loop]
        values = own.values.mean(axis=0)
        if own.kinds[0] == "dynamic":
            values = own.values[np.abs(own.values).sum(axis=(1, 2)).argmax()]
        curves = {name: (own.gates.centre, v) for name, v in zip(own.channels, values, strict=True)}
        title = f"{own.kinds[0]} {own.labels[0]}: {AXES[loop].upper()} loop"
        panels.append(Panel(title, "nT/s per A", curves))
    return panels


def delay_axis(axes: Axes) -> None:
    """Plain numbers on a logarithmic axis of time, which often spans little over a decade."""
    from matplotlib.ticker import LogLocator

    first, last = axes.get_xlim()
    axes.minorticks_off()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 100 * first else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")


def decay_figure(panels: list[Panel]) -> tuple[Figure, int]:
    """The figure, and how many of the panels found no room in it."""
    from matplotlib import colormaps

    shown = panels[:_MOST_PANELS]
    columns = min(3, len(shown))
    rows = -(-len(shown) // columns)
    figure = new_figure(2.5 + 4 * columns, 1 + 4 * rows)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    names = list(dict.fromkeys(name for panel in shown for name in panel.curves))
    palette, lines = colormaps["tab10" if len(names) <= 10 else "tab20"], {}
    for axes, panel in zip(grid, shown, strict=False):
        for name, (delays, values) in panel.curves.items():
            colour = palette(names.index(name) % palette.N)
            size = np.where(values != 0, np.abs(values), np.nan)
            (lines[name],) = axes.loglog(1e3 * delays, size, ".-", color=colour, linewidth=0.8)
            negative = values < 0
            axes.plot(1e3 * delays[negative], size[negative], "o", color=colour, mfc="white", ms=4)
        axes.set_title(panel.title[:60], parse_math=False)
        axes.set_ylabel(panel.unit, parse_math=False)
        axes.grid(alpha=0.3)
        delay_axis(axes)
    for axes in grid[len(shown) :]:
        axes.set_visible(False)
    if any(names):
        figure.legend(lines.values(), lines, loc="outside right upper", fontsize=8)
    figure.supxlabel("time after turn-off (ms); open circles are negative values")
    return figure, len(panels) - len(shown)
