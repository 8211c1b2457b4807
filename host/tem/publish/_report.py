"""A result's tables, figures and page."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from host._arrays import Floats
from host._report import Report, new_figure
from host.formats import write_table
from host.tem.classification._interpretation import Result
from host.tem.publish._decay_plots import delay_axis
from host.tem.publish._panels import (
    axis_label,
    covers_area,
    false_origin,
    map_figure,
    profile_figure,
)
from host.tem.publish._target_tables import curve_table, fix_table, target_table, track_table
from host.tem.shots._survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_CLEARANCE = (
    "A missing anomaly is no proof that the ground is clear, and a low rank is no proof that an "
    "object is harmless: depth, noise, gaps in coverage and an incomplete library each hide things."
)
TRACK_FILES = ("fixes.csv", "tracks.csv")
TARGET_FILES = ("targets.csv", "curves.csv")

_MOST_CURVES = 24
_MOST_ROWS = 500
_CM3 = 1e6


def write_tracks(result: Result, folder: Path) -> None:
    if result.fixes:
        write_table(fix_table(result.fixes), folder / "fixes.csv")
        write_table(track_table(result.tracks), folder / "tracks.csv")


def write_tables(result: Result, folder: Path) -> None:
    write_tracks(result, folder)
    write_table(target_table(result.targets, result.matches), folder / "targets.csv")
    write_table(curve_table(result.targets), folder / "curves.csv")


def survey_facts(survey: Survey) -> dict[str, object]:
    kinds, counts = np.unique(survey.shots.kinds, return_counts=True)
    gates = survey.shots.gates
    facts: dict[str, object] = {
        "Shots": ", ".join(f"{count} {kind}" for kind, count in zip(kinds, counts, strict=True)),
        "Gates": f"{len(gates)}, from {1e6 * gates.start[0]:.0f} to {1e6 * gates.end[-1]:.0f} µs",
        "Coordinates": survey.crs or "as given",
    }
    for name, balance in survey.balances.items():
        verb = "is" if survey.setup.settings.balance else "would be"
        text = f"{balance.rejection_db:.0f} dB"
        if balance.helps:
            text += f"; it {verb} {balance.balanced_rejection_db:.0f} dB after balancing"
        facts[f"Common-mode rejection, {name}"] = text
    return facts


def add_result(report: Report, result: Result, truth: Floats | None = None) -> None:
    report.warning(NOT_CLEARANCE)
    if result.targets:
        _add_targets(report, result)
    if result.fixes:
        _add_pass(report, result, truth)
    report.heading("The data")
    report.facts(survey_facts(result.survey))
    for note in result.survey.notes + result.notes:
        report.warning(note)


def _add_targets(report: Report, result: Result) -> None:
    report.heading("Targets, most like an object of interest first")
    header = ["target", "north (m)", "east (m)", "depth (m)", "± (cm)", "score", "most like"]
    rows = [
        [
            number,
            *np.round(target.position, 2),
            round(100 * np.linalg.norm(target.sigma_position), 1),
            round(match.score, 2),
            f"{match.best.name} ({match.best.origin})",
            " / ".join(f"{_CM3 * beta:.0f}" for beta in target.betas),
            "; ".join([f"{target.source} {target.label}", *target.notes]),
        ]
        for number, (target, match) in enumerate(
            zip(result.targets, result.matches, strict=True), 1
        )
    ]
    report.table([*header, "β (cm³)", "from"], rows[:_MOST_ROWS])
    report.text("± is relative to the array; the error of its own position comes on top.")
    report.figure(
        curves_figure(result),
        "Principal polarizabilities of the first targets, with bands of one standard deviation. "
        "Dashes are the most similar library entry.",
    )


def curves_figure(result: Result) -> Figure:
    shown = list(zip(result.targets, result.matches, strict=True))[:_MOST_CURVES]
    columns = min(4, len(shown))
    rows = -(-len(shown) // columns)
    figure = new_figure(2 + 2.2 * columns, 1.2 + 1.9 * rows)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    top = max(np.abs(target.curves.values).max() for target, _ in shown)
    grid[0].set_ylim(top / 2000, 2 * top)
    for number, (axes, (target, match)) in enumerate(zip(grid, shown, strict=False), 1):
        curves, delays = target.curves, 1e3 * target.curves.gates.centre
        for values, sigmas in zip(curves.values, curves.sigmas, strict=True):
            axes.loglog(delays, np.where(values > 0, values, np.nan), linewidth=1.2)
            axes.fill_between(delays, values - sigmas, values + sigmas, alpha=0.25)
        axes.plot(delays, match.best.expected(curves).T, "k--", linewidth=0.6)
        delay_axis(axes)
        axes.set_title(f"{number}: {match.best.name}"[:32], fontsize=9, parse_math=False)
    for axes in grid[len(shown) :]:
        axes.set_visible(False)
    figure.supxlabel("time after turn-off (ms)")
    figure.supylabel("polarizability's rate of fall (m³/s)")
    return figure


def _add_pass(report: Report, result: Result, truth: Floats | None) -> None:
    report.heading("The moving pass")
    setup, shots = result.survey.setup, result.survey.shots
    moving = shots[shots.kinds == "dynamic"]
    if not result.targets:
        header = ["track", "north (m)", "east (m)", "depth (m)", "dB", "fixes", "note"]
        near = "rough: within three baselines"
        rows = [
            [n, *np.round(t.position, 2), round(t.snr_db), t.fixes, near * t.too_close]
            for n, t in enumerate(result.tracks[:_MOST_ROWS], 1)
        ]
        report.table(header, rows)
    if moving.placed.any():
        report.figure(plan_figure(result, truth), "Each shot's dipole fix, and where fixes agree.")
    moving = moving[moving.loops == moving.loops.max()]
    if covers_area(moving):
        report.figure(map_figure(setup, moving), "The tensor, the field and their invariants.", 80)
    strongest = np.abs(moving.window(setup.settings.window)).max(axis=1).argmax()
    line = moving[moving.labels == moving.labels[strongest]]
    report.figure(profile_figure(setup, line), f"The strongest line: {line.labels[0]}", 80)


def plan_figure(result: Result, truth: Floats | None) -> Figure:
    assert result.fixes
    shots = result.survey.shots
    path = shots.positions[shots.placed & (shots.kinds == "dynamic")]
    corner = false_origin(path)
    figure = new_figure(9, 8)
    axes = figure.subplots()

    def plane(positions: Floats | list[Floats]) -> Floats:
        return np.asarray((np.reshape(positions, (-1, 3)) - corner)[:, 1::-1].T)

    axes.plot(*plane(path), ".", color="0.75", markersize=2, label="shots")
    fixed = np.isfinite(result.fixes.position[:, 0])
    east, north = plane(result.fixes.position[fixed])
    dots = axes.scatter(east, north, s=6, c=result.fixes.snr_db[fixed], label="fixes")
    figure.colorbar(dots, label="dB above the noise", shrink=0.7)
    axes.plot(*plane([t.position for t in result.tracks]), "r+", markersize=11, label="tracks")
    if truth is not None:
        axes.plot(*plane(truth), "ko", markersize=14, fillstyle="none", label="truth")
    listed = [each.position for each in result.targets] or [t.position for t in result.tracks]
    for number, place in enumerate(plane(listed[:_MOST_ROWS]).T, 1):
        axes.annotate(str(number), place, xytext=(9, 7), textcoords="offset points")
    axes.set(xlabel=axis_label("east", corner[1]), ylabel=axis_label("north", corner[0]))
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=4)
    return figure
