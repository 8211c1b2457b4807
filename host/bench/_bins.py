"""The true size of each bin step, from the jumps that it leaves in a slow, smooth sweep."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._vectors.responses import AxisResponse, BinSteps
from host.bench import _plots
from host.bench._axes import Axis, axes_of
from host.bench._capture import Capture
from host.bench._result import Findings

_FEWEST_BESIDE, _MOST_BESIDE = 5, 200  # samples on each side of a step
_FEWEST_STEPS = 3
_DEGREE = 3
_ROUNDS = 3


def measure_bins(capture: Capture, responses: tuple[AxisResponse, ...] | None) -> Findings:
    if "s1_x_bin" not in capture.block:
        raise InputError("has no bin numbers; this test takes a recording of a bucked fluxgate")
    found, steps, series, lacking = Findings(), [], {}, []
    for k, axis in enumerate(axes_of(capture)):
        edges, errors, variances = _step_errors(axis, responses[k] if responses else _filter(axis))
        found.add("steps", [axis.name], [len(edges)])
        size = usual = scatter = np.nan
        if len(edges) < _FEWEST_STEPS:
            lacking.append(axis.name)
        else:
            scatter = np.sqrt(max(errors.var(ddof=1) - variances.mean(), 0))
            usual = np.average(errors, weights=1 / (variances + scatter**2))
            size = np.ptp(axis.bucking) / np.ptp(axis.bins) + usual
            # Noise in single steps adds up along the range, so each is believed as it deserves.
            every = np.full(int(np.ptp(edges)) + 1, usual)
            trust = scatter**2 / (scatter**2 + variances)
            every[(edges - edges[0]).astype(np.intp)] += trust * (errors - usual)
            own = tuple((every / capture.gain).round(8))
            steps.append(
                BinSteps(usual_error=usual / capture.gain, first_bin=int(edges[0]), errors=own)
            )
            series[axis.name] = (edges, errors)
        for name, value in {"step": size, "step_error": usual, "step_scatter": scatter}.items():
            found.add(name, [axis.name], [value])
    advice = (
        f"each axis must cross {_FEWEST_STEPS} bin edges, and stay {2 * _FEWEST_BESIDE} samples or "
        "more in each bin"
    )
    if not steps:
        raise InputError(f"has no slow sweep: {advice}")
    if lacking:
        found.notes.append(
            f"No corrections were saved, for want of {', '.join(lacking)}: {advice}."
        )
    else:
        found.bins = tuple(steps)
    found.plots["Each step's true size less its stated size."] = lambda: _plots.curves(
        series, "The bin below the step", "nT", marker="."
    )
    return found


def _filter(axis: Axis) -> AxisResponse | None:
    """The filter that the steps themselves show. A wrong size biases it, and it the size."""
    response = axis.smoothing_response()
    for _ in range(_ROUNDS if response else 0):
        edges, errors, _ = _step_errors(axis, response)
        if len(edges):
            levels = np.interp(axis.bins, [edges[0], *edges + 1], np.cumsum([0, *errors]))
            response = replace(axis, bucking=axis.bucking + levels).smoothing_response()
    return response


def _step_errors(axis: Axis, response: AxisResponse | None) -> tuple[Floats, Floats, Floats]:
    """The lower bin of each edge that was crossed, its error in nT, and that error's variance."""
    field, bins = axis.field(response), np.rint(axis.bins)
    changes = np.flatnonzero(np.diff(bins)) + 1
    below = np.minimum(bins[changes], bins[changes - 1])
    seen = axis.seen(bins, response)
    crossings = defaultdict(list)
    # Noise makes the bin flicker at an edge; those changes are one crossing.
    groups = np.split(np.arange(len(changes)), np.flatnonzero(np.diff(below)) + 1)
    for group in groups if len(changes) else []:
        first, last = changes[group[0]], changes[group[-1]]
        start = changes[group[0] - 1] if group[0] else 0
        stop = changes[group[-1] + 1] if group[-1] + 1 < len(changes) else len(bins)
        # At a turn of the sweep, an edge is crossed twice with a long stay between.
        for at in {first, last} if last - first > 2 * _FEWEST_BESIDE else {first}:
            reach = min(first - start, stop - last, _MOST_BESIDE)
            rows = np.arange(at - reach, at + reach)
            rows = rows[axis.known[rows]]
            beside = min((rows < at).sum(), (rows >= at).sum())
            if beside >= _FEWEST_BESIDE and np.ptp(bins[rows]) == 1:
                shape = np.vander((rows - at) / reach, _DEGREE + 1)
                design = np.column_stack([seen[rows] - below[group[0]], shape])
                terms = np.linalg.lstsq(design, field[rows])[0]
                noise = ((field[rows] - design @ terms) ** 2).sum() / (len(rows) - len(terms))
                spread = np.linalg.pinv(design.T @ design)[0, 0]
                crossings[below[group[0]]].append((-terms[0], spread, noise))
    if not crossings:
        return np.empty(0), np.empty(0), np.empty(0)
    usual = max(float(np.median([each[2] for own in crossings.values() for each in own])), 1e-12)
    results = []
    for edge, own in sorted(crossings.items()):
        error, spread, noise = np.transpose(own)
        weights = 1 / (spread * np.maximum(noise, usual))
        results.append((edge, np.average(error, weights=weights), 1 / weights.sum()))
    edges, errors, variances = np.transpose(results)
    return edges, errors, variances
