"""The guided spin: coverage of the sphere so far, what to do next, and when there is enough."""

from __future__ import annotations

import asyncio
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hal import Block, InputError
from host._arrays import Floats
from host._report import new_figure
from host.bench._capture import Capture
from host.bench._result import Findings
from host.calibration import Coverage, Layout, assess_coverage
from host.recording import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_TURN_NT = 5000.0
_KEPT_SAMPLES = 4000
_ROWS, _COLUMNS = 9, 36
_LOOK_S = 1.0
_UNTURNED = Coverage(
    fraction=0.0,
    amplification=np.inf,
    enough=False,
    missing=("a slow turn of the instrument, in any direction",),
    directions=np.empty((0, 3)),
)


def coverage_of(readings: Floats, layout: Layout) -> Coverage:
    """`readings` (n, 3) are the first sensor's, in nominal nT."""
    readings = readings[np.isfinite(readings).all(axis=1)]
    # The noise of a still sensor is a little sphere, which would seem well covered.
    if (
        not len(readings)
        or np.ptp(np.percentile(readings, [2, 98], axis=0), axis=0).max() < _LEAST_TURN_NT
    ):
        return _UNTURNED
    return assess_coverage(readings, layout=layout)


def measure_spin(capture: Capture) -> Findings:
    if capture.block.kind != "vector":
        raise InputError("is a scalar magnetometer; a spin calibrates three-axis sensors")
    coverage, found = coverage_of(capture.values[:, :3], capture.layout), Findings()
    found.add_whole(
        coverage=100 * coverage.fraction,
        amplification=coverage.amplification,
        enough=coverage.enough,
    )
    found.notes += [f"Add {advice}." for advice in coverage.missing]
    found.plots["The directions of the field, in the instrument's frame."] = lambda: _plot(coverage)
    return found


def _plot(coverage: Coverage) -> Figure:
    figure = new_figure(8, 4.2)
    axes = figure.add_subplot(projection="mollweide")
    x, y, z = coverage.directions.T
    axes.plot(np.arctan2(y, x), np.arcsin(z.clip(-1, 1)), ".", markersize=2)
    axes.grid(alpha=0.3)
    return figure


def picture(name: str, coverage: Coverage) -> list[str]:
    """The sphere in cells of equal area, then the advice."""
    x, y, z = coverage.directions.T
    seen = np.histogram2d(-z, np.arctan2(y, x), (_ROWS, _COLUMNS), [[-1, 1], [-np.pi, np.pi]])[0]
    done = coverage.enough and not coverage.missing
    state = "enough" if done else "usable, but add" if coverage.enough else "not yet enough; add"
    advice = "" if done else f" {coverage.missing[0]}" if coverage.missing else " more turns"
    words = textwrap.wrap(f"{name}: {coverage.fraction:.0%} of the sphere: {state}{advice}", 76)
    return [*("".join("#" if n else "." for n in row) for row in seen), *[*words, "", ""][:3]]


async def guide(
    session: Session, names: Sequence[str], show: Callable[[list[str]], object]
) -> None:
    """Shows the least covered of the devices each second, and returns when all have enough."""
    kept = {name: np.empty((0, 3)) for name in names}
    seen, strides = dict.fromkeys(names, 0), dict.fromkeys(names, 1)
    layouts = {name: Layout.of(session.rig.devices[name]) for name in names}

    async def collect() -> None:
        async for name, block in session.subscribe(Block):
            if name in kept and isinstance(block, Block) and block.kind == "vector":
                chosen = block.usable & ((seen[name] + np.arange(len(block))) % strides[name] == 0)
                seen[name] += len(block)
                fresh = (layouts[name].gain or 1.0) * block.vectors()[chosen, 0]
                kept[name] = np.vstack([kept[name], fresh])
                if len(kept[name]) > _KEPT_SAMPLES:
                    kept[name], strides[name] = kept[name][::2], 2 * strides[name]

    collecting = asyncio.create_task(collect())
    try:
        while True:
            await asyncio.sleep(_LOOK_S)
            # The devices of a rig turn together, so one is judged until it is done.
            for name in [name for name in names if seen[name]] or names[:1]:
                coverage = coverage_of(kept[name], layouts[name])
                if wanting := not coverage.enough or bool(coverage.missing):
                    break
            show(picture(name, coverage))
            if not wanting:
                return
    finally:
        collecting.cancel()
