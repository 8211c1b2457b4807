"""George and Snyder's summary plots: nine gradients, three fields and three invariants."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hal import InputError, rotation_matrix
from host._arrays import Floats
from host._report import new_figure
from host.tem.array._geometry import AXES
from host.tem.array._gradients import Differencer, compand, root_invariants
from host.tem.array._setup import Setup
from host.tem.shots._responses import Responses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_DB = 40
_MAP_CELLS = 150
_WIDEST_GAP = 0.75  # m from a shot, beyond which a map stays blank


def panels(setup: Setup, shots: Responses) -> dict[str, Floats]:
    """The 15 quantities of each shot, row by row; x, y and z are north, east and down."""
    field, tensor = Differencer(setup.array, shots.channels)(shots.window(setup.settings.window))
    turn = np.where(shots.placed[:, None, None], rotation_matrix(shots.attitudes), np.eye(3))
    field, tensor = (turn @ field[..., None])[..., 0], turn @ tensor @ turn.swapaxes(1, 2)
    invariants = [*root_invariants(tensor), np.linalg.norm(field, axis=1)]
    values: dict[str, Floats] = {}
    for i, name in enumerate(("√|I1|", "∛I2", "|B|")):
        values |= {f"B{AXES[i]}{AXES[j]}": tensor[:, i, j] for j in range(3)}
        values |= {f"B{AXES[i]}": field[:, i], name: invariants[i]}
    return values


def _frame(
    setup: Setup, shots: Responses, reference: float | None, height: float
) -> tuple[Figure, list[tuple[Any, Floats]]]:
    """A figure, and each of its axes with the companded values that belong there."""
    values = panels(setup, shots)
    peak = max(np.abs(each).max() for each in values.values()) or 1.0
    reference = reference or float(f"{peak / 10 ** (_SHOWN_DB / 20):.1g}")
    figure = new_figure(13, height)
    start, end = (1e6 * seconds for seconds in setup.settings.window)
    figure.suptitle(
        f"{AXES[shots.loops[0]].upper()} loop, {start:g} to {end:g} µs: signed dB above "
        f"{reference:g} nT/s per A (gradients: per metre); x north, y east, z down"
    )
    axes = figure.subplots(3, 5, sharex=True, sharey=True).ravel()
    for each, name in zip(axes, values, strict=True):
        each.set_title(name, fontsize=10)
    return figure, [(a, compand(v, reference)) for a, v in zip(axes, values.values(), strict=True)]


def profile_figure(setup: Setup, shots: Responses, reference: float | None = None) -> Figure:
    """Of one loop's shots along one line."""
    figure, parts = _frame(setup, shots, reference, 7)
    along, label = (shots.time_ns - shots.time_ns[0]) / 1e9, "time (s)"
    if shots.placed.any():
        plane = shots.positions[:, :2] - shots.positions[shots.placed][0, :2]
        steps = np.linalg.norm(np.diff(plane[shots.placed], axis=0), axis=1)
        along, label = np.full(len(shots), np.nan), "distance along the line (m)"
        along[shots.placed] = np.r_[0, np.cumsum(steps)]
    for axes, decibels in parts:
        axes.plot(along, decibels, linewidth=1)
        axes.grid(alpha=0.3)
    figure.supxlabel(label)
    figure.supylabel("dB")
    return figure


def map_figure(setup: Setup, shots: Responses, reference: float | None = None) -> Figure:
    """Of one loop's shots over an area."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree

    shots = shots[shots.placed]
    if not covers_area(shots):
        raise InputError("a map needs shots with positions on two or more lines; try a profile")
    corner = false_origin(shots.positions)[:2]
    plane = shots.positions[:, :2] - corner
    step = np.ptp(plane, axis=0).max() / _MAP_CELLS
    north, east = (np.arange(axis.min(), axis.max() + step, step) for axis in plane.T)
    cells = np.stack(np.meshgrid(north, east, indexing="ij"), axis=-1)
    figure, parts = _frame(setup, shots, reference, 9)
    grids = LinearNDInterpolator(plane, np.column_stack([values for _, values in parts]))(cells)
    grids[KDTree(plane).query(cells)[0] > max(_WIDEST_GAP, step)] = np.nan
    limit = max(np.abs(values).max() for _, values in parts)
    for (axes, _), grid in zip(parts, np.moveaxis(grids, -1, 0), strict=True):
        image = axes.pcolormesh(east, north, grid, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set(aspect="equal", facecolor="0.75")
    figure.colorbar(image, ax=[axes for axes, _ in parts], label="dB", shrink=0.6)
    figure.supxlabel(axis_label("east", corner[1]))
    figure.supylabel(axis_label("north", corner[0]))
    return figure


def false_origin(positions: Floats) -> Floats:
    """What to take off map coordinates to keep an axis's numbers short."""
    corner = np.floor(positions.min(axis=0))
    return np.where(np.abs(corner) > 1000, corner, 0.0)


def axis_label(direction: str, origin: float) -> str:
    return f"metres {direction} of {origin:.0f}" if origin else f"{direction} (m)"


def covers_area(shots: Responses) -> bool:
    plane = shots.positions[shots.placed, :2]
    return len(plane) > 3 and bool(np.linalg.eigvalsh(np.cov(plane.T))[0] > 0.1**2)
