"""What a survey's report says of its maps, and of the corrections behind them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from core_c import Grid
from host._arrays import Floats, Points
from host._positioning.coordinates import crs_name
from host._report import Report
from host._statistics import spread
from host.survey._line import FLAG_LABELS, LEFT_OUT
from host.survey._spool import RAW
from host.survey._stages import Processed
from host.survey.map._gridding import grid_points
from host.survey.publish import _figures as figures

_SAMPLED_LINES = 200
_NAMES = {"field": "Total-field anomaly", "gradient": "Vertical gradient", None: "Value"}


def add_maps(report: Report, done: Processed, shown: Grid) -> None:
    survey, scales = done.survey, done.map.scales
    frame = crs_name(survey.crs) if survey.crs else "local coordinates"
    report.heading("Maps")
    report.figure(
        figures.map_figure(shown, f"{_NAMES[survey.quantity]} ({survey.unit})"),
        f"After processing (grid.tif), in {frame}. Grey ground has no reading near it.",
    )
    coarse = replace(scales, cell=shown.cell, radius=max(scales.radius, shown.cell))
    raw = grid_points(done.map.store, RAW, coarse, done.recipe.grid.power)
    report.figure(
        figures.map_figure(raw, f"Raw ({survey.unit})"),
        "Before processing: the raw values, at the same positions.",
    )


def add_quality(report: Report, done: Processed, shown: Grid) -> None:
    count, unit = len(done.corrections), done.survey.unit
    chosen = np.sort(np.random.default_rng(0).permutation(count)[:_SAMPLED_LINES])
    lines = map(done.corrections.line, chosen)
    # Long lines are cut short, and copied, since a slice would keep the whole line in memory.
    sample = [line.take(np.arange(min(len(line), 5000))) for line in lines]
    report.heading("Processing")
    report.facts(dict(_facts(done)))
    raw, value = [line.raw for line in sample], [line.value for line in sample]
    report.table(
        ["", f"Raw ({unit})", f"Corrected ({unit})"],
        [
            ["Stripe: standard deviation of the lines' medians", _stripe(raw), _stripe(value)],
            [
                "Spread: 1.4826 × median absolute deviation",
                *(spread(np.hstack(v)) for v in (raw, value)),
            ],
        ],
    )
    if not done.survey.scattered:
        report.heading("Profiles and spectra")
        by_range = sorted(sample, key=lambda line: np.ptp(line.value))
        ranks = sorted({len(sample) - 1, 3 * len(sample) // 4, len(sample) // 4}, reverse=True)
        report.figure(
            figures.profile_figure([by_range[rank] for rank in ranks], unit),
            "Lines from the most disturbed to a quiet one.",
        )
        if spectrum := figures.spectrum_figure(sample, done.map.scales.step, unit):
            report.figure(spectrum, "A peak here is periodic noise: gait, a rotor or mains.")
    report.heading("Coverage")
    tracks = np.pad(done.corrections.layout.points, ((0, 0), (0, 1)), constant_values=np.nan)
    report.figure(
        figures.coverage_figure(
            shown, tracks.ravel()[: 0 if done.survey.scattered else None], _left_out(done)
        ),
        f"White ground lies within {done.map.scales.blank:.2f} m of a reading.",
    )


def _stripe(lines: list[Floats]) -> float:
    return float(np.std([np.median(line) for line in lines]))


def _left_out(done: Processed) -> Points:
    every = sum(done.corrections.intake.flagged[flag] for flag in LEFT_OUT) // 50_000 + 1
    return np.hstack(
        [[], *(n.north[::every] + 1j * n.east[::every] for n in done.corrections.left_out)]
    )


def _facts(done: Processed) -> Iterator[tuple[str, object]]:
    survey, scales, corrections = done.survey, done.map.scales, done.corrections
    yield from survey.facts.items()
    area = np.count_nonzero(~np.isnan(done.map.grid.values)) * scales.cell**2
    yield "Area mapped", f"{area / 1e4:.3g} ha"
    if not survey.scattered:
        yield "Length of lines", f"{sum(done.corrections.intake.lengths) / 1e3:.3g} km"
        yield "Spacing", f"{scales.spacing:.3g} m between lines, {scales.step:.2g} m along them"
    if survey.quantity == "gradient":
        yield "Sensor separation", f"{survey.separation:g} m"
    for mains, count in done.corrections.intake.hummed.items():
        peak = f"{done.corrections.intake.strongest_hum:.3g} {survey.unit}"
        yield f"Mains, {mains:g} Hz", f"removed from {count:,} lines; up to {peak}"
    if lag := corrections.lag:
        verdict = "corrected" if lag.significant else "too uncertain to correct"
        yield (
            "Lag",
            f"{lag.distance:.3f} ± {lag.error:.3f} m from {lag.pairs} pairs of lines; {verdict}",
        )
    if not corrections.striped and not survey.scattered:
        yield "Levelling", "the lines agree as they are, so only their common level was removed"
    inclination, declination = done.detection.direction
    source = "" if survey.field_direction else ", judged from the anomalies' shapes"
    yield (
        "Field direction in the fits",
        f"inclination {inclination:.1f}°, "
        f"declination {declination:.1f}° from the map's north{source}",
    )
    for flag, label in FLAG_LABELS.items():
        if done.corrections.intake.flagged[flag]:
            yield label, f"{done.corrections.intake.flagged[flag]:,}"
