"""The least delay of a link. No packet arrives early, so the truth lies under every point."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Long enough to catch prompt packets, short enough to follow a crystal as it warms.
_WINDOW_S = 180.0
_KNOT_S = 45.0
_LEAST_SPAN_FOR_DRIFT_S = 20.0
_WORST_CRYSTAL = 100e-6
_ORDER = 8
_FINEST_S = 1e-7
_TRIED = np.linspace(-1, 1, 41)
# USB adapters pass bytes on at a timer of whole milliseconds; Windows ticks 64 times a second.
_BATCH_TIMERS_S = np.array([*np.arange(1, 17) * 1e-3, 1 / 64])
_ON_GRID = 0.9


@dataclass(frozen=True, eq=False)
class Envelope:
    """The least lag, arrival minus device time, as a function of device time. All in seconds."""

    knots: Array
    lags: Array
    errors: Array
    drift: float
    """The mean slope, which also serves beyond the knots."""
    drift_known: bool

    def lag(self, device_s: Array) -> Array:
        lag: Array = np.interp(device_s, self.knots, self.lags)
        return lag + self.drift * self._beyond(device_s)

    def error(self, device_s: Array) -> Array:
        error: Array = np.interp(device_s, self.knots, self.errors)
        return error + self._doubt * np.abs(self._beyond(device_s))

    @cached_property
    def _doubt(self) -> float:
        """Of the drift."""
        span = float(self.knots[-1] - self.knots[0])
        return min(_WORST_CRYSTAL, 2 * self.errors.max() / span + 2e-6) if span else _WORST_CRYSTAL

    def _beyond(self, device_s: Array) -> Array:
        beyond: Array = device_s - np.minimum(np.maximum(device_s, self.knots[0]), self.knots[-1])
        return beyond


def _hull_slope(x: Array, y: Array) -> float:
    """The slope of the line under all points that is highest at their middle; x rises."""
    hull: list[tuple[float, float]] = []
    for px, py in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-2:]
            if (bx - ax) * (py - ay) > (by - ay) * (px - ax):
                break
            hull.pop()
        hull.append((px, py))
    middle = (hull[0][0] + hull[-1][0]) / 2
    for (ax, ay), (bx, by) in itertools.pairwise(hull):
        if bx >= middle and bx > ax:
            return (by - ay) / (bx - ax)
    return 0.0


def _line(x: Array, y: Array, at: float, usual_drift: float, spread: float) -> tuple[float, float]:
    """The envelope at one point, and a bound on its error."""
    span, slope = float(x[-1] - x[0]), _hull_slope(x, y)
    if len(x) <= _ORDER or not span:
        # Over a short span jitter tilts the hull more than any crystal could.
        slope = usual_drift if abs(slope - usual_drift) * span < 2 * spread else slope
        return float(np.min(y - slope * (x - at))), spread + 2 * _WORST_CRYSTAL * span
    middle = float(x.mean())
    heights = np.sort(y - slope * (x - middle))
    # The lowest points are about evenly spaced, and the truth is about one space below them.
    # The hull rests on two points, so the first space is empty.
    space = max(float(heights[_ORDER] - heights[0]) / (_ORDER - 1), _FINEST_S)
    # Average over the lines that pass under every point, each weighted by how likely it is.
    slopes = np.sort(
        np.concatenate(
            [slope + _TRIED * 40 * space / span, usual_drift + _TRIED * 3 * _WORST_CRYSTAL]
        )
    )
    tops = (y - slopes[:, None] * (x - middle)).min(axis=1)
    plausible = 1 / (1 + ((slopes - usual_drift) / _WORST_CRYSTAL) ** 4)
    weights = np.exp((tops - tops.max()) / space) * plausible * np.gradient(slopes)
    values = tops - space + slopes * (at - middle)
    value = float(np.average(values, weights=weights))
    tilt = float(np.sqrt(np.average((values - value) ** 2, weights=weights)))
    return value, 10 * space + 3 * tilt


def fit_envelope(device_s: Array, lags: Array, spread: float, usual_drift: float = 0.0) -> Envelope:
    """Fits the least lag of each short bin. `spread` is the range of single packets' lags."""
    order = np.argsort(device_s, kind="stable")
    x, y = device_s[order], lags[order]
    span = float(x[-1] - x[0])
    knots = np.linspace(x[0], x[-1], int(np.ceil(span / _KNOT_S)) + 1)
    fits = []
    for knot in knots.tolist():
        # By count rather than by time, so that a window beside a long gap is still full.
        count = min(len(x), max(int(_WINDOW_S), round(len(x) * _WINDOW_S / max(span, 1e-9))))
        start = min(max(int(x.searchsorted(knot)) - count // 2, 0), len(x) - count)
        window = slice(start, start + count)
        fits.append(_line(x[window], y[window], knot, usual_drift, spread))
    values, errors = np.array(fits).T
    drift = float(values[-1] - values[0]) / span if span else usual_drift
    return Envelope(knots, values, errors, drift, span >= _LEAST_SPAN_FOR_DRIFT_S)


def hidden_delay(arrival_s: Array, excess_s: Array) -> float:
    """The delay that batching can hide, from consecutive arrivals and their lags over the least.

    If bytes are passed on at a timer and the samples keep step with it, none may ever come just
    before the timer fires, and the least lag is then too long by up to the phases' widest gap.
    """
    steps = np.diff(arrival_s)
    steps = steps[steps > _BATCH_TIMERS_S[0] / 2]
    if len(steps) < _ORDER:
        return 0.0
    timers = _BATCH_TIMERS_S
    if len(steps) < 0.6 * len(arrival_s):  # most reads hold several samples: the timer is plain
        timers = np.append(timers, np.median(steps))
    coherence = np.cos(2 * np.pi * steps / timers[:, None]).mean(axis=1)
    if not (coherence > _ON_GRID).any():
        return 0.0
    timer = timers[coherence > _ON_GRID].max()
    phases = np.sort(excess_s % timer)
    return float(np.diff(phases, append=phases[0] + timer).max())
