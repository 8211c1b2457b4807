"""A design's errors against baseline, depth, balance and noise, one varied at a time."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from host._progress import Progress
from host._report import Report, new_figure
from host.tem.inversion._design import Design

_SWEEPS = {
    "baseline": ("baseline (m)", (0.1, 0.2, 0.3, 0.4, 0.5, 0.7)),
    "depth": ("depth below the cubes (m)", (0.4, 0.6, 0.8, 1.0, 1.25, 1.5)),
    "balance": ("gain error", (0.0, 0.003, 0.01, 0.02, 0.03, 0.05)),
    "noise": ("noise (nT/s per A)", (0.0, 1.0, 2.0, 5.0, 10.0, 20.0)),
}
_ERRORS = {
    "gradient_error": "worst gradient (% of peak)",
    "tracking_error": "tracked position (cm)",
    "cued_error": "inverted position (cm)",
    "beta_error": "worst β (%)",
}


def study(design: Design, trials: int, progress: Progress) -> pl.DataFrame:
    """A row for each case. Errors are medians over `trials` arrays, in metres or as shares."""
    cases = [(name, value) for name, (_, values) in _SWEEPS.items() for value in values]
    rows = []
    for index, (name, value) in enumerate(cases):
        progress("Modelling", index / len(cases))
        changed: dict[str, Any] = {name: value}
        case = design.with_baseline(value) if name == "baseline" else replace(design, **changed)
        errors = [
            (
                np.abs(case.gradient_errors(s)).max(),
                case.tracking_errors(s)[1],
                *case.cued_errors(s),
            )
            for s in range(trials)
        ]
        medians = np.median(np.nan_to_num(errors, nan=np.inf), axis=0)
        medians[medians > 1e300] = np.nan  # mostly not detected
        given = round(case.array.baseline, 6), case.depth, case.balance, case.noise
        rows.append((name, *given, *medians.tolist()))
    return pl.DataFrame(rows, schema=["varied", *_SWEEPS, *_ERRORS], orient="row")


def write_study(table: pl.DataFrame, design: Design, trials: int, path: Path) -> None:
    from matplotlib.ticker import FixedLocator

    figure = new_figure(12, 9)
    grid = figure.subplots(len(_ERRORS), len(_SWEEPS), sharex="col", sharey="row")
    for row, (error, error_label) in zip(grid, _ERRORS.items(), strict=True):
        row[0].set_ylabel(error_label)
        for axes, name in zip(row, _SWEEPS, strict=True):
            part = table.filter(pl.col("varied") == name)
            axes.plot(part[name], 100 * part[error], "o-")
            axes.set_yscale("symlog", linthresh=10, linscale=1.5)
            axes.yaxis.set_major_locator(FixedLocator([0, 2, 5, 10, 20, 50, 100, 1000]))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.grid(alpha=0.3)
        row[0].set_ylim(0, 130 * np.nanmax(table[error].to_numpy(), initial=0.01))
    for axes, (label, _) in zip(grid[-1], _SWEEPS.values(), strict=True):
        axes.set_xlabel(label)
    report = Report("TEM design study")
    report.text(
        "Modelled errors over the standard 60 mm spheroid: gradients and tracking along a profile "
        "of 27 stations with the Z loop, and an inversion of one shot from each loop. Each point "
        f"is the median of {trials} arrays. A missing point means that the object was not detected."
    )
    report.facts(
        {
            "Cubes": len(design.array.cubes),
            "Baseline (m)": design.array.baseline,
            "Depth below the cubes (m)": design.depth,
            "Gain error": design.balance,
            "Alignment error (°)": design.alignment,
            "Placement error (m)": design.placement,
            "Noise (nT/s per A)": design.noise,
        }
    )
    report.figure(figure, "One quantity is varied in each column; the others are as above.")
    report.write(path)
