"""Corrections that need only one line: gaps, spikes and mains."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats, Mask
from host._statistics import middle, white_noise
from host.mains import Hum, fit_hum, hum_obstacle

_GAP_STEPS = 5
_SHORTEST_GAP = 0.5  # m
_NEAREST_SOURCE = 0.25  # m
_MOST_OVER_FLANKS = 30
_SLOWEST_RATE = 90.0  # Hz; slower instruments filter the mains out themselves


def typical_step(distance: Floats) -> float:
    """Metres between readings while moving."""
    steps = np.diff(distance)
    return middle(steps[steps > 0]) if np.any(steps > 0) else 0.0


def find_gaps(distance: Floats, step: float, longest: float | None = None) -> Mask:
    """Marks each reading that lies more than `longest` metres beyond the one before it."""
    longest = longest or max(_GAP_STEPS * step, _SHORTEST_GAP)
    return np.diff(distance, prepend=distance[:1]) > longest


def line_hum(
    time_ns: NDArray[np.int64], values: Floats, mains: float | None, window: float
) -> Hum | None:
    """The mains in readings that are fast and evenly timed, but for gaps; None in any others."""
    steps = np.diff(time_ns)
    if not len(steps) or not 0 < (usual := middle(steps)) < 1e9 / _SLOWEST_RATE:
        return None
    counts = np.maximum(np.rint(steps / usual), 1)
    if steps.min() < 0 or counts.sum() > 4 * len(steps):
        return None
    slots = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    rate = float(1e9 * slots[-1] / steps.sum())
    if hum_obstacle(slots[-1], rate, mains, window):
        return None
    even = np.full(slots[-1] + 1, np.nan)
    even[slots] = values
    hum = fit_hum(even, rate, mains=mains, window=window)
    return replace(hum, values=hum.values[slots])


def despike(
    values: Floats, *, step: float, height: float, threshold: float = 8.0
) -> tuple[Floats, Mask]:
    """Replaces spikes of one or two readings by the local median, and says which they were.

    A spike stands `threshold` times the noise above its neighbours, and is sharper than an object
    on the ground could make it for readings `step` metres apart at `height` metres.
    """
    if len(values) < 7:
        return values, np.zeros(len(values), bool)
    smooth = _median_of_five(values)
    changes = np.abs(np.diff(values))
    noise = white_noise(values)
    if len(changes) > 2 * np.count_nonzero(changes) > 0:  # the resolution hides the noise
        noise = max(noise, changes[changes > 0].min())
    spikes = np.abs(values - smooth) > threshold * noise
    if not spikes.any():
        return values, spikes

    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    relief = maximum_filter1d(smooth, 7) - minimum_filter1d(smooth, 7)
    # At an end the mirrored median is flat, whatever the ground does.
    relief[:2], relief[-2:] = (
        max(relief[1], np.ptp(values[2:5])),
        max(relief[-2], np.ptp(values[-5:-2])),
    )
    coarseness = (step / max(height, _NEAREST_SOURCE)) ** 2
    # A peak between two readings, over what the next reading sees of it.
    sharpest = ((1 + 2.25 * coarseness) / (1 + 0.25 * coarseness)) ** 2.5
    spikes &= np.abs(values - smooth) > (2 + sharpest) * relief
    if spikes.any():
        # The median hides an anomaly's side lobes as well as its peak, so look at them as read.
        high = maximum_filter1d(np.where(spikes, -np.inf, values), 7)
        flanks = high - minimum_filter1d(np.where(spikes, np.inf, values), 7)
        spikes &= np.abs(values - smooth) > min(2 + sharpest, _MOST_OVER_FLANKS) * flanks
    return np.where(spikes, smooth, values), spikes


def _median_of_five(values: Floats) -> Floats:
    """The moving median, mirrored at the ends."""
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    low, high = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    # The least and the greatest of a value's four neighbours cannot be the median.
    one, other = np.maximum(low[:-3], low[3:]), np.minimum(high[:-3], high[3:])
    return np.asarray(
        np.maximum(np.minimum(one, other), np.minimum(np.maximum(one, other), values))
    )
