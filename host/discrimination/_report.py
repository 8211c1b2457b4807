"""A dig list as a page: the moments beside the ordnance's curves, the ROC curve and the list."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from host._arrays import Floats
from host._report import NOT_CLEARANCE, Report, new_figure
from host.discrimination._remanence import Ordnance, along_and_across
from host.discrimination._roc import Roc
from host.location import MOMENT_COLUMNS, columns_of

NO_VERDICT = (
    "This is an order of digging, never a verdict that an object is safe: ordnance that was "
    "dumped or buried without impact can keep a strong remanence."
)
_SHOWN = {
    "dig": "dig",
    "north": "north (m)",
    "east": "east (m)",
    "down": "down (m)",
    "remanence": "remanence",
    "sigma_remanence": "± 1σ",
    "likest": "likest",
    "angle": "angle (°)",
    "sigma_angle": "± 1σ (°)",
    "is_ordnance": "ordnance",
}
_MAX_ROWS = 500


def roc_summary(roc: Roc) -> str:
    found = np.flatnonzero(roc.hits)
    text = f"The list holds {len(found)} of the {roc.ordnance} ordnance items"
    if len(found):
        text += f", the last at dig {found[-1] + 1}, after {roc.false_digs[found[-1]]} false digs"
    return text + (f". Area under the ROC curve: {roc.area:.3f}." if roc.area >= 0 else ".")


def write_report(
    path: Path, digs: pl.DataFrame, earth: Floats, ordnance: Sequence[Ordnance], roc: Roc | None
) -> None:
    report = Report("Dig list")
    report.warning(f"{NO_VERDICT} {NOT_CLEARANCE}")
    _add_moments(report, digs, earth, ordnance)
    if roc:
        report.heading("Against the truth")
        report.text(roc_summary(roc))
        figure = new_figure(6, 4)
        axes = figure.subplots()
        axes.plot(np.append(0, roc.false_digs), 100 * np.append(0, roc.found_share))
        axes.set(xlabel="false digs", ylabel="ordnance found (%)", ylim=(0, 102))
        report.figure(figure, "The ROC curve, digging in the list's order.")
    report.heading("The list" if len(digs) <= _MAX_ROWS else f"The first {_MAX_ROWS} digs")
    shown = [name for name in _SHOWN if name in digs.columns]
    rounded = digs.select(shown).head(_MAX_ROWS).with_columns(pl.col(pl.Float64).round(2))
    report.table([_SHOWN[name] for name in shown], rounded.rows())
    report.write(path)


def _add_moments(
    report: Report, digs: pl.DataFrame, earth: Floats, ordnance: Sequence[Ordnance]
) -> None:
    figure = new_figure(9, 4.5)
    axes = figure.subplots()
    turn = np.linspace(0, np.pi, 181)

    def polar(along: Floats, across: Floats) -> tuple[Floats, Floats]:
        return np.hypot(along, across), np.degrees(np.arctan2(across, along))

    for each in ordnance:
        centre, radius = each.circle(float(np.linalg.norm(earth)))
        size, angle = polar(centre + radius * np.cos(turn), radius * np.sin(turn))
        axes.plot(size, angle, color="0.4", linewidth=1)
        top = size[angle.argmax()], angle.max() + 2
        axes.text(*top, each.name, rotation=90, ha="center", fontsize=8, parse_math=False)
    size, angle = polar(*along_and_across(columns_of(digs, MOMENT_COLUMNS), earth))
    if (known := size > 0).any():
        dots = axes.scatter(size[known], angle[known], 16, digs["dig"].to_numpy()[known])
        figure.colorbar(dots, label="dig")
        axes.set_xscale("log")
    axes.set(xlabel="moment (A·m²)", ylabel="angle to the Earth's field (°)", ylim=(0, 180))
    report.figure(figure, "The targets' moments, and those that induction alone gives each size.")
