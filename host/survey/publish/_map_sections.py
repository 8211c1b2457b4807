"""What a survey's report says of the corrections behind its map."""

from collections.abc import Iterator

import numpy as np

from host._arrays import Floats
from host._mapview import colour_range, picture
from host._report import Report, digits
from host._statistics import spread
from host.survey._line import FLAG_LABELS, Line
from host.survey._stages import Processed
from host.survey.publish._figures import fitted, profile_chart, spectrum_chart

_SAMPLED_LINES = 60
_LONGEST_SAMPLE = 5000
_ERRORS = {
    "heading": "Heading",
    "sensor": "Between sensors",
    "day": "Between files and days",
    "drift": "Drift",
    "line": "Each line's own",
    "stripes": "Stripes within lines",
}


def add_quality(report: Report, done: Processed) -> None:
    count = len(done.corrections)
    chosen = np.sort(np.random.default_rng(0).permutation(count)[:_SAMPLED_LINES])
    lines = map(done.corrections.line, chosen)
    # Long lines are cut short, and copied, since a slice would keep the whole line in memory.
    sample = [line.take(np.arange(min(len(line), _LONGEST_SAMPLE))) for line in lines]
    report.heading("Processing")
    report.facts(dict(_facts(done)))
    _add_removed(report, done, sample)
    if not done.survey.scattered:
        _add_profiles(report, done, sample)


def _add_removed(report: Report, done: Processed, sample: list[Line]) -> None:
    unit, levelling = done.survey.unit, done.corrections.levelling
    report.heading("What was taken away")
    if levelling.sizes:
        sizes = [[text, levelling.sizes[n]] for n, text in _ERRORS.items() if n in levelling.sizes]
        report.table(["Error that levelling found", f"RMS ({unit})"], sizes)
    elif done.recipe.bias.method != "none":
        report.text("The lines agree as they are, so levelling left their differences alone.")
    removed = fitted(done.map.raw.values) - fitted(done.map.grid.values)
    if np.fmax.reduce(removed, None) - np.fmin.reduce(removed, None) > 1e-6:
        low, high = colour_range(removed)
        decimals = max(2 - int(np.floor(np.log10(high - low))), 0)
        report.image(
            picture(removed, low, high),
            f"Raw less processed (removed.tif), north up, from {low:,.{decimals}f} (blue) to "
            f"{high:,.{decimals}f} {unit} (red). Errors follow the lines; shapes that cross them "
            "are ground" + (", as the regional field is." if done.corrections.regional else "."),
        )
    raw, value = [line.raw for line in sample], [line.value for line in sample]
    report.table(
        [f"On {len(sample):,} of the lines", f"Raw ({unit})", f"Corrected ({unit})"],
        [
            ["Stripe: standard deviation of the lines' medians", _stripe(raw), _stripe(value)],
            [
                "Spread: 1.4826 × median absolute deviation",
                *(spread(np.hstack(v)) for v in (raw, value)),
            ],
        ],
    )


def _add_profiles(report: Report, done: Processed, sample: list[Line]) -> None:
    unit = done.survey.unit
    report.heading("Profiles and spectra")
    by_range = sorted(sample, key=lambda line: np.ptp(line.value))
    ranks = sorted({len(sample) - 1, 3 * len(sample) // 4, len(sample) // 4}, reverse=True)
    report.svg(
        "".join(profile_chart(by_range[rank], unit) for rank in ranks),
        "Lines from a disturbed to a quiet one.",
    )
    if spectrum := spectrum_chart(sample, done.map.scales.step, unit):
        report.svg(spectrum, "A peak here is periodic noise: gait, a rotor or mains.")


def _stripe(lines: list[Floats]) -> float:
    return float(np.std([np.median(line) for line in lines]))


def _facts(done: Processed) -> Iterator[tuple[str, object]]:
    survey, scales, corrections = done.survey, done.map.scales, done.corrections
    intake = corrections.intake
    yield from survey.facts.items()
    if not survey.scattered:
        yield "Length of lines", f"{digits(sum(intake.lengths) / 1e3)} km"
        yield "Spacing", f"{digits(scales.spacing)} m between lines, {digits(scales.step)} m along"
    if survey.quantity == "gradient" and survey.separation:
        yield "Sensor separation", f"{survey.separation:g} m"
    for mains, count in intake.hummed.items():
        peak = f"{digits(intake.strongest_hum)} {survey.unit}"
        yield f"Mains, {mains:g} Hz", f"removed from {count:,} lines; up to {peak}"
    if lag := corrections.lag:
        verdict = "corrected" if lag.significant else "too uncertain to correct"
        yield (
            "Lag",
            f"{lag.distance:.3f} ± {lag.error:.3f} m from {lag.pairs} pairs of lines; {verdict}",
        )
    if corrections.regional:
        yield "Regional field removed", f"{corrections.regional.description} (regional.tif)"
    elif level := corrections.levelling.level:
        yield "Common level removed", f"{level:,.2f} {survey.unit}"
    inclination, declination = done.detection.direction
    angles = f"inclination {inclination:.1f}°, declination {declination:.1f}° from the map's north"
    if survey.field_direction or len(done.detection.targets):
        source = "" if survey.field_direction else ", judged from the anomalies' shapes"
        yield "Field direction", angles + source
    if done.recipe.grid.pole:
        yield "Reduced to the pole", "pole.tif, for bodies magnetised along that direction"
    for flag, label in FLAG_LABELS.items():
        if intake.flagged[flag]:
            yield label, f"{intake.flagged[flag]:,}"
