"""A spin's results as plain text, and as a section of a report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from host._report import Report, new_figure
from host._vectors.sphere import evenly
from host.calibration._spin import SpinFit
from host.calibration._summary import Rows, coefficient_rows, effect_rows, facts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EFFECT = "Gradient effect: the false gradient over 1 m from each kind of error"
_MAX_DOTS = 4000


def spin_text(fit: SpinFit) -> str:
    parts = [
        _aligned([list(fact) for fact in facts(fit).items()]),
        _aligned(coefficient_rows(fit.calibration)),
    ]
    if effects := effect_rows(fit):
        parts.append(f"{_EFFECT}\n{_aligned(effects)}")
    return "\n\n".join(parts)


def add_spin(report: Report, fit: SpinFit, title: str = "Spin calibration") -> None:
    report.heading(title)
    for warning in fit.quality.warnings:
        report.warning(warning)
    report.facts(facts(fit))
    report.figure(
        _figure(fit),
        "Where the field pointed in the instrument's frame, and what the fit leaves. A pattern in "
        "the residuals is an error that the model lacks. Spikes are not drawn.",
    )
    if effects := effect_rows(fit):
        report.heading(_EFFECT, 3)
        report.table(effects[0], effects[1:])
    report.heading("Coefficients and standard errors", 3)
    header, *rows = coefficient_rows(fit.calibration)
    report.table(header, rows)


def _aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _figure(fit: SpinFit) -> Figure:
    figure = new_figure(10.5, 3.6)
    halves = figure.add_gridspec(1, 2)
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    sphere = left.add_subplot(projection="hammer")
    x, y, z = fit.coverage.directions.T
    sphere.plot(np.arctan2(y, x), -np.arcsin(z.clip(-1, 1)), ".", markersize=1.5)
    sphere.set(title="Field directions (x in the middle, z down)", xticklabels=[], yticklabels=[])
    sphere.grid(alpha=0.4)

    series = {"magnitude": fit.magnitude_residuals[:, None]}
    if fit.mismatches.shape[1] > 1:
        series["between sensors"] = fit.mismatches[:, -1] - fit.mismatches[:, 0]
    rows = evenly(np.flatnonzero(fit.clean), _MAX_DOTS)
    for index, (name, values) in enumerate(series.items(), start=1):
        axes = right.add_subplot(len(series), 1, index)
        axes.plot(rows, values[rows], ".", markersize=1, color="C0")
        axes.set(ylabel=f"{name}\n({fit.calibration.unit})")
    axes.set(xlabel="sample")
    return figure
