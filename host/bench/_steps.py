"""An axis's response from the edges of a field that is switched, at unknown moments."""

from functools import lru_cache

import numpy as np

from host._arrays import Floats
from host._vectors.responses import AxisResponse
from host.bench._axes import Axis
from host.bench._cadence import runs, white_noise
from host.bench._fitting import AxisFit, fit_response

_LEAST_STEP = 100.0  # times the noise
_MOST_EDGES = 6
_FEWEST_BESIDE, _MOST_BESIDE = 6, 2000
_FLAT = 0.02  # of the step


def find_edges(fields: Floats) -> list[slice]:
    """A window for each clean step of (n, axes), from steady before it to steady after."""
    changes = np.linalg.norm(np.diff(fields, axis=0), axis=1)
    moving = runs(changes > max(0.3 * changes.max(), 10 * np.linalg.norm(white_noise(fields))))
    # A response that rings moves again soon after the edge.
    quiet = np.diff([run.start for run in moving], prepend=-np.inf)
    apart = np.max(quiet[1:], initial=0) / 4
    starts = [run.start for run, wait in zip(moving, quiet, strict=True) if wait >= apart]
    windows = []
    for before, at, after in zip([0, *starts], starts, [*starts[1:], len(fields)], strict=False):
        lead, tail = min((at - before) // 4, _MOST_BESIDE // 8), min(after - at, _MOST_BESIDE)
        window = slice(at - lead, at + 3 * tail // 4)
        if lead < _FEWEST_BESIDE // 2 or tail < 2 * _FEWEST_BESIDE:
            continue
        own = fields[window]
        size = np.linalg.norm(own[-1] - own[0])
        ends = (own[: (lead + 1) // 2 + 1], own[-(tail // 4) :])
        if all(np.linalg.norm(np.ptp(end, axis=0)) < _FLAT * size for end in ends):
            windows.append(window)
    return windows[:_MOST_EDGES]


def fit_steps(axis: Axis, rough: Floats, windows: list[slice]) -> AxisFit | None:
    """`rough` is the field, deconvolved as well as is known. None if the steps are too small."""
    sizes = np.array([rough[w][-1] - rough[w][0] for w in windows])
    if np.abs(sizes).min() < _LEAST_STEP * white_noise(rough[: windows[-1].stop, None])[0]:
        return None
    shapes = [(rough[w] - rough[w][0]) / size for w, size in zip(windows, sizes, strict=True)]
    begun = np.array([np.argmax(shape > 0.05) for shape in shapes])
    # The area above a unit step response is the time constant.
    lag = np.median([(1 - s[at:]).sum() + 0.5 for s, at in zip(shapes, begun, strict=True)])
    head = slice(windows[-1].stop)
    analog, bucking = axis.analog[head], axis.bucking[head]

    # Each edge's moment changes only its own window, so most of a derivative is known already.
    @lru_cache(maxsize=4)
    def field(response: AxisResponse) -> Floats:
        return analog + axis.seen(bucking, response)

    @lru_cache(maxsize=4 * _MOST_EDGES)
    def edge(response: AxisResponse, index: int, moment: float) -> tuple[Floats, Floats, Floats]:
        """Seconds from the edge, and the data and the model as shares of the step."""
        known = axis.known[windows[index]]
        time_s = (np.flatnonzero(known) - moment) / axis.rate
        own, rise = field(response)[windows[index]][known] / sizes[index], response.step(time_s)
        level, slope, step = np.linalg.lstsq(np.array([time_s**0, time_s, rise]).T, own)[0]
        return time_s, own - level - slope * time_s, step * rise

    def explained(response: AxisResponse, moments: Floats) -> list[tuple[Floats, Floats, Floats]]:
        return [edge(response, index, moment) for index, moment in enumerate(moments.tolist())]

    def residuals(response: AxisResponse, moments: Floats) -> Floats:
        return np.concatenate([data - model for _, data, model in explained(response, moments)])

    response, moments = fit_response(
        residuals, axis.rate, lag / axis.rate, begun - 0.5, bool(np.ptp(axis.bins[head]))
    )
    time_s, data, model = map(np.concatenate, zip(*explained(response, moments), strict=True))
    rising = (
        np.abs(time_s - 3 * response.time_constant_s) < 4 * response.time_constant_s + 2 / axis.rate
    )
    misfit = float(np.sqrt(np.mean((data - model)[rising] ** 2))) if rising.any() else np.inf
    return AxisFit(response, moments / axis.rate, misfit, (time_s[rising], data[rising]))
