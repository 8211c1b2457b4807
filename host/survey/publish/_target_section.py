"""What a survey's report says of its targets, and of what it could have missed."""

from typing import Any

import numpy as np
import polars as pl

from host._report import Fixed, Report, digits
from host.survey._stages import Processed
from host.survey.detect._coverage import SHELLS, Coverage

_LISTED_TARGETS = 100
_SURE_SHARE = 0.75  # of seeds; fewer is unlikely if the limit is true


def add_targets(report: Report, done: Processed) -> None:
    found = done.detection
    report.heading("Targets")
    if len(found.targets):
        _add_list(report, found.targets, done.survey.unit)
    else:
        report.text("No target was found." if found.sensing else "No targets were looked for.")
    if len(found.lines):
        _add_lines(report, found.lines, done.survey.unit)
    if found.coverage:
        _add_coverage(report, found.coverage)


def _add_list(report: Report, targets: pl.DataFrame, unit: str) -> None:
    report.text(
        f"The {len(targets):,} targets are in the order of digging: by the moment that is fairly "
        f"sure to be there. {targets['poor_fit'].sum():,} are unexplained: something strong lies "
        "there that no dipole fits, so depth and moment are rough. ± is a 95 % interval."
    )
    header = ["Target", "North (m)", "East (m)", "± (m)", "Depth (m)", "± (m)", "Moment (A·m²)"]
    rows = [
        [
            row["target"],
            Fixed(row["north"], 2),
            Fixed(row["east"], 2),
            Fixed(1.96 * max(row["sigma_north"], row["sigma_east"]), 2),
            Fixed(row["down"], 2),
            Fixed(1.96 * row["sigma_down"], 2),
            row["moment"],
            row["amplitude"],
            _remarks(row),
        ]
        for row in targets[:_LISTED_TARGETS].iter_rows(named=True)
    ]
    report.table([*header, f"Peak to peak ({unit})", "Remarks"], rows)
    if len(targets) > _LISTED_TARGETS:
        report.text(f"These are the first {_LISTED_TARGETS}; targets.csv has them all.")


def _remarks(row: dict[str, Any]) -> str:
    remarks = {
        "unexplained": row["poor_fit"],
        "at or above the ground": row["depth_at_bound"],
        f"on linear feature {row['line']}": row["line"],
    }
    return "; ".join(remark for remark, holds in remarks.items() if holds)


def _add_lines(report: Report, lines: pl.DataFrame, unit: str) -> None:
    report.heading("Linear features", 3)
    report.text(
        "Pipes, ditches, fences and bands of rock; lines.csv has their courses. An object right on "
        "one can be missed."
    )
    rows = []
    for line in lines.partition_by("line"):
        points = line.select("north", "east").to_numpy()
        ends = [f"{north:.1f}, {east:.1f}" for north, east in points[[0, -1]]]
        length = Fixed(float(np.hypot(*np.diff(points.T)).sum()), 0)
        rows.append([line["line"][0], line["kind"][0], *ends, length, line["amplitude"][0]])
    header = ["Feature", "Kind", "From (north, east)", "To", "Length (m)", f"Peak to peak ({unit})"]
    report.table(header, rows)


def _add_coverage(report: Report, coverage: Coverage) -> None:
    report.heading("Detection limit", 3)
    report.text(
        f"detection_limit.tif gives the least moment that would have been listed "
        f"{coverage.depth:g} m deep, in its worst orientation: {digits(coverage.limit(0.5), 2)} "
        f"A·m² or less on half of the ground covered, and {digits(coverage.limit(0.9), 2)} on nine "
        "tenths. The table gives the depths to which a shell is seen if it lies across the field "
        "and has no remanence."
    )
    report.table(
        ["Shell", "Moment (A·m²)", "Half of the ground (m)", "Nine tenths (m)"],
        [
            [shell.name, shell.induced(coverage.intensity)[1]]
            + [Fixed(coverage.reach(shell, share), 1) for share in (0.5, 0.9)]
            for shell in SHELLS
        ],
    )
    found, seeded = coverage.seeds
    if seeded:
        check = (
            f"As a check, {seeded} synthetic objects at the mapped limit were added to these "
            f"readings, and the detector found {found} ({found / seeded:.0%})."
        )
        if coverage.raised > 1:
            check += f" Too few were found at first, so the map rose {coverage.raised:g} times."
        if seeded >= 10 and found < _SURE_SHARE * seeded:
            report.warning(f"{check} The true limit is higher than the map says.")
        else:
            report.text(check)
