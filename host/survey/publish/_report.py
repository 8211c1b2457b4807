"""A survey's report: first what a client asks, then the map, the targets and what was done."""

from pathlib import Path

import numpy as np

from core_c import Grid
from host._mapview import add_map, joined, result_layer
from host._positioning.coordinates import crs_name
from host._report import NOT_CLEARANCE, Report, digits
from host.survey._stages import Processed
from host.survey.publish._map_sections import add_quality
from host.survey.publish._target_section import add_targets

_FINEST_SHOWN = 1_000_000  # cells; no layer of the map has more


def survey_report(done: Processed) -> Report:
    report = Report(f"Magnetic survey: {Path(done.survey.name).name}")
    _add_opening(report, done)
    _add_map(report, done)
    add_targets(report, done)
    add_quality(report, done)
    report.heading("Recipe")
    report.text("These settings are also in recipe.toml, which --recipe takes.")
    report.code(done.recipe_text)
    return report


def _area(square_metres: float) -> str:
    if square_metres < 1e4:
        return f"{digits(square_metres)} m²"
    return (
        f"{digits(square_metres / 1e4)} ha"
        if square_metres < 1e7
        else f"{digits(square_metres / 1e6)} km²"
    )


def _coverage(grid: Grid) -> tuple[float, float]:
    """The area that is mapped, and that of the blanks with mapped ground on two opposite sides."""
    known = ~np.isnan(grid.values)
    between = np.zeros_like(known)
    for axis in (0, 1):
        after = np.flip(np.logical_or.accumulate(np.flip(known, axis), axis), axis)
        between |= np.logical_or.accumulate(known, axis) & after
    covered = np.count_nonzero(known)
    return covered * grid.cell**2, (np.count_nonzero(between) - covered) * grid.cell**2


def _add_opening(report: Report, done: Processed) -> None:
    covered, gaps = _coverage(done.map.grid)
    to_dig = f"{len(done.result.targets):,}" if done.detection.sensing else "not sought"
    if done.map.regional and not done.detection.sensing:
        to_dig = "none: a regional survey"
    report.headline(
        {
            "Area covered": _area(covered),
            "Targets to dig": to_dig,
            "Gaps within the area": _area(gaps) if gaps else "none",
        }
    )
    report.heading("What could have been missed")
    if done.detection.missed:
        report.text(done.detection.missed)
    if gaps:
        report.text(f"Anything under the {_area(gaps)} of gaps, which are grey on the map.")
    report.warning(NOT_CLEARANCE)
    for warning in done.result.warnings:
        report.warning(warning[:1].upper() + warning[1:] + ".")


def _add_map(report: Report, done: Processed) -> None:
    survey, mapped, found = done.survey, done.map, done.detection
    grids = {
        "grid": mapped.grid,
        "raw": mapped.raw,
        "removed": mapped.removed(int((mapped.grid.values.size / _FINEST_SHOWN) ** 0.5) or 1),
        "residual": found.residual,
    }
    layers = [result_layer(name, grid, survey.unit) for name, grid in grids.items() if grid]
    if found.limit:
        layers.append(
            result_layer("detection_limit", found.limit, f"A·m² at {found.limit_depth:g} m")
        )
    courses = [
        each["north"].to_numpy() + 1j * each["east"].to_numpy()
        for each in found.lines.partition_by("line")
    ]
    frame = crs_name(survey.crs) if survey.crs else "local coordinates"
    report.heading("Map")
    add_map(
        report,
        layers=layers,
        targets=done.result.targets,
        tracks=done.corrections.tracks,
        features=joined(courses),
        caption=f"{done.result.summary}. In {frame}, north up. Grey ground has no reading near it.",
    )
