"""A result's page."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from host._arrays import Floats
from host._report import Report, new_figure
from host.tem.classification._dig_list import Verdict
from host.tem.classification._interpretation import Result
from host.tem.publish._dig_section import add_dig_list, add_headline
from host.tem.publish._panels import (
    axis_label,
    covers_area,
    false_origin,
    map_figure,
    profile_figure,
)
from host.tem.shots._survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_CLEARANCE = (
    "A missing anomaly is no proof that the ground is clear, and a low rank is no proof that an "
    "object is harmless: depth, noise, gaps in coverage and an incomplete library each hide things."
)

_MOST_ROWS = 500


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
    if result.dig_list:
        add_headline(report, result)
    report.warning(NOT_CLEARANCE)
    if result.dig_list:
        add_dig_list(report, result)
    if result.fixes:
        _add_pass(report, result, truth)
    report.heading("The data")
    facts, stated = survey_facts(result.survey), result.survey.setup.array
    if result.coils and result.coils.array is not stated:
        gain, direction, shift = result.coils.departures(stated)
        facts["Coil errors that the stations show, RMS"] = (
            f"{100 * gain:.1f} % of gain, {direction:.1f}° and {1e3 * shift:.1f} mm; corrected"
        )
    report.facts(facts)
    for note in result.survey.notes + result.notes:
        report.warning(note)


def _add_pass(report: Report, result: Result, truth: Floats | None) -> None:
    report.heading("The moving pass")
    setup, shots = result.survey.setup, result.survey.shots
    moving = shots[shots.kinds == "dynamic"]
    if not result.dig_list:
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


def plan_figure(result: Result, truth: Floats | None = None) -> Figure:
    """The shots, the fixes and tracks of a pass, and the targets by their numbers."""
    path = result.survey.shots.positions[result.survey.shots.placed]
    corner = false_origin(path if len(path) else np.zeros((1, 3)))
    figure = new_figure(9, 8)
    axes = figure.subplots()

    def plane(positions: Floats | list[Floats]) -> Floats:
        return np.asarray((np.reshape(positions, (-1, 3)) - corner)[:, 1::-1].T)

    axes.plot(*plane(path), ".", color="0.75", markersize=2, label="shots")
    if result.fixes:
        fixed = np.isfinite(result.fixes.position[:, 0])
        east, north = plane(result.fixes.position[fixed])
        dots = axes.scatter(east, north, s=6, c=result.fixes.snr_db[fixed], label="fixes")
        figure.colorbar(dots, label="dB above the noise", shrink=0.7)
        axes.plot(*plane([t.position for t in result.tracks]), "r+", markersize=11, label="tracks")
    for verdict, colour in zip(Verdict, ("purple", "red", "orange", "0.4"), strict=True):
        if places := [row.position for row in result.dig_list if row.verdict is verdict]:
            axes.plot(*plane(places), "D", color=colour, markersize=5, label=verdict.value)
    if truth is not None:
        axes.plot(*plane(truth), "ko", markersize=14, fillstyle="none", label="truth")
    listed = [each.position for each in result.dig_list] or [t.position for t in result.tracks]
    for number, place in enumerate(plane(listed[:_MOST_ROWS]).T, 1):
        axes.annotate(str(number), place, xytext=(9, 7), textcoords="offset points")
    axes.set(xlabel=axis_label("east", corner[1]), ylabel=axis_label("north", corner[0]))
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=4)
    return figure
