"""Temperature coefficients of a still sensor, at one steady field or several."""

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.bench import _plots
from host.bench._cadence import runs, white_noise
from host.bench._capture import Capture
from host.bench._reference import resampled
from host.bench._result import Findings

_LEAST_SPAN = 2.0  # °C
_JUMP_NT = 100.0
_LEAST_LEVEL_CHANGE = 2000.0  # nT, to tell gain from offset
_SETTLING = 0.02  # of a stretch
_MEANS = 64  # for each stretch; errors of such means are nearer independent than samples' are
_MOST_CORRELATION = 0.9


def measure_temperature(capture: Capture, reference: Capture | None) -> Findings:
    found, names = Findings(), capture.names
    values, celsius = capture.values, _celsius(capture, reference)
    ambient = _ambient(capture, reference, found)
    known = np.isfinite(values + ambient + celsius).all(axis=1)
    columns = np.hstack([values - ambient, values, celsius, capture.time_s[:, None]])[known]
    parts = [_means(columns[rows]) for rows in _stretches(values[known])]
    if not parts:
        raise InputError("has no steady stretch with temperatures; keep the sensor still")
    count = len(names)
    changes = np.vstack([part - part.mean(axis=0) for part in parts])
    levels = np.vstack([np.tile(p[:, count : 2 * count].mean(axis=0), (len(p), 1)) for p in parts])
    warming, time_s = changes[:, 2 * count : -1], changes[:, -1]
    span = min(max(np.ptp(part[:, 2 * count + k]) for part in parts) for k in range(count))
    if span < _LEAST_SPAN:
        raise InputError(f"its temperature changed by {span:.1f} °C; it takes {_LEAST_SPAN:g}")
    returned = abs(np.corrcoef(warming[:, 0], time_s)[0, 1]) < _MOST_CORRELATION
    if not returned:
        found.notes.append(
            "The temperature went one way only, so a drift in time counts as thermal."
        )

    for k, name in enumerate(names):
        level, separable = levels[:, k], np.ptp(levels[:, k]) > _LEAST_LEVEL_CHANGE
        thermal = np.column_stack([np.ones(len(level)), 1e-6 * level][: 1 + separable])
        design = np.column_stack([thermal * warming[:, [k]], *[time_s] * int(returned)])
        terms = np.linalg.lstsq(design, changes[:, k])[0]
        residual = (changes[:, k] - design @ terms).std()
        own = slice(thermal.shape[1])
        worst = thermal[np.abs(thermal @ terms[own]).argmax()]
        variance = worst @ np.linalg.pinv(design.T @ design)[own, own] @ worst
        found.add("coefficient", [name], [worst @ terms[own]])
        found.add("coefficient_error", [name], [residual * np.sqrt(variance)])
        found.add("offset_drift", [name], [terms[0] if separable else np.nan])
        found.add("gain_drift", [name], [terms[1] if separable else np.nan])
        found.add("residual", [name], [residual])
    found.add_whole(span=span)
    if np.isnan(list(found.figures["gain_drift"].values())).any():
        found.notes.append(
            "To tell offset from gain, repeat the cycle in the same recording with the field "
            "reversed or the sensor turned over."
        )
    warmth = np.vstack(parts)[:, 2 * count : -1]
    series = {name: (warmth[:, k], changes[:, k]) for k, name in enumerate(names)}
    found.plots["The readings less the mean of each steady stretch."] = lambda: _plots.curves(
        series, "Temperature (°C)", "nT", marker="."
    )
    return found


def _celsius(capture: Capture, reference: Capture | None) -> Floats:
    """(n, channels)."""
    celsius = capture.temperatures
    if celsius is None and reference and reference.temperatures is not None:
        times, rate = capture.block.time_ns, capture.cadence.rate
        celsius = resampled(reference, reference.temperatures[:, :1], times, rate)
    if celsius is None:
        raise InputError("has no temperatures, and no --reference with a thermometer")
    return celsius.repeat(len(capture.names) // celsius.shape[1], axis=1)


def _ambient(capture: Capture, reference: Capture | None, found: Findings) -> Floats:
    """The change of the ambient field in each channel, as a reference of the same kind saw it."""
    if reference is None or reference.block.kind != capture.block.kind:
        found.notes.append("With no reference of the same kind, the ambient field must be steady.")
        return np.zeros_like(capture.values)
    seen = reference.values if reference.block.kind == "scalar" else reference.vectors[:, 0]
    seen = resampled(reference, seen, capture.block.time_ns, capture.cadence.rate)
    if np.isnan(seen).all():
        raise InputError(f"shares no time with the reference, {reference.path}")
    seen -= np.nanmean(seen, axis=0)
    found.notes.append(
        f"The ambient change was taken from {reference.name} of {reference.path.name}."
    )
    if capture.calibration or capture.layout.attitudes is None:
        return np.tile(seen, len(capture.names) // seen.shape[1])
    return np.hstack([seen @ mount for mount in capture.layout.attitudes])


def _stretches(values: Floats) -> list[slice]:
    """Where the field stays at one level."""
    if len(values) < _MEANS:
        return []
    jump = np.maximum(_JUMP_NT, 20 * white_noise(values))
    steady = runs((np.abs(np.diff(values, axis=0)) / jump).max(axis=1) < 1)
    margins = (2 + int(_SETTLING * (run.stop - run.start)) for run in steady)
    inner = [slice(r.start + m, r.stop - m) for r, m in zip(steady, margins, strict=True)]
    return [run for run in inner if run.stop - run.start >= _MEANS]


def _means(rows: Floats) -> Floats:
    return np.array([part.mean(axis=0) for part in np.array_split(rows, _MEANS)])
