"""Where samples fall on an even grid of time, and which are missing."""

from dataclasses import dataclass

import numpy as np

from hal import InputError
from host._arrays import Floats, Indices, Mask
from host._statistics import MAD_TO_SIGMA

_OFF_BEAT = 0.25  # of an interval
_LONGEST_GAP = 4096  # places; a longer gap is shortened, to bound memory
_MOST_PLACES = 20  # for each sample


@dataclass(frozen=True)
class Cadence:
    rate: float
    steps: Indices
    """Intervals from each sample to the next: 1, or more across a gap."""
    regular: bool
    """False if times are so uneven that one lost sample would not show."""

    @property
    def places(self) -> Indices:
        return np.cumsum(np.append(0, np.minimum(self.steps, _LONGEST_GAP)))

    def even(self, values: Floats) -> Floats:
        """Rows on the grid, with NaN where a sample is missing."""
        places = self.places
        if places[-1] > _MOST_PLACES * len(values):
            raise InputError("is nearly all gaps; record it again without a break")
        grid = np.full((places[-1] + 1, *values.shape[1:]), np.nan)
        grid[places] = values
        return grid


def find_cadence(time_s: Floats) -> Cadence:
    intervals = np.diff(time_s)
    if time_s[-1] <= time_s[0] or intervals.min() < -1:
        raise InputError(f"its time does not advance, at sample {intervals.argmin() + 2}")
    usual = float(np.median(intervals))
    beats = intervals / usual if usual > 0 else np.zeros_like(intervals)
    regular = np.mean(np.abs(beats - np.rint(beats).clip(1)) < _OFF_BEAT) > 0.98
    # Uneven times were stamped on arrival, in batches, or to the whole second.
    whole = intervals <= (
        1.5 * usual if regular else 2 * np.percentile(intervals[intervals > 0], 90)
    )
    interval = intervals[whole].mean()
    steps = np.where(whole, 1, np.rint(intervals / interval)).astype(np.intp)
    # A line through every time is better than the mean interval, unless a restart moved the beat.
    if steps.max() < 100:
        interval = np.polyfit(np.cumsum(np.append(0, steps)), time_s, 1)[0]
    return Cadence(1 / float(interval), steps, bool(regular))


def complete(values: Floats) -> Mask:
    """The rows of (n, channels) that have every value."""
    return np.asarray(np.isfinite(values).all(axis=1))


def filled(values: Floats) -> Floats:
    """(n, channels) with straight lines across NaN."""
    rows, known = np.arange(len(values)), complete(values)
    if known.all():
        return values
    return np.column_stack([np.interp(rows, rows[known], each[known]) for each in values.T])


def runs(mask: Mask) -> list[slice]:
    """The stretches in which the mask holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def white_noise(values: Floats) -> Floats:
    """Each channel's noise from one sample to the next, whatever slow signal it carries."""
    rough = np.abs(np.diff(values, 2, axis=0)) / np.sqrt(6)
    typical = MAD_TO_SIGMA * np.nanmedian(rough, axis=0)
    # A coarse converter repeats itself, and the median is then 0.
    return np.asarray(np.maximum(np.where(typical > 0, typical, np.nanmean(rough, axis=0)), 1e-6))
