"""Estimates that anomalies do not sway. NaN is ignored throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats

MAD_TO_SIGMA = 1.4826
"""The standard deviation of normal noise over its median absolute deviation."""
_BIWEIGHT_LIMIT = 4.685


def median(values: Floats, axis: int = -1) -> Floats:
    """Like `numpy.nanmedian`, but quick on many short rows and silent on empty ones."""
    ordered = np.sort(values, axis=axis)
    count = np.sum(~np.isnan(ordered), axis=axis, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis)
    upper = np.take_along_axis(ordered, count // 2, axis)
    return np.asarray(np.squeeze(lower + upper, axis) / 2)


def middle(values: NDArray[Any]) -> float:
    """The median of one row without NaN. Selecting one rank, not two, uses vector instructions."""
    half = len(values) // 2
    parted = np.partition(values, half)
    return float(parted[half] if len(values) % 2 else parted[:half].max() / 2 + parted[half] / 2)


def mean(values: Floats, axis: int = -1) -> Floats:
    count = np.sum(~np.isnan(values), axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(count, count, np.nan))


def spread(values: Floats) -> float:
    """The median absolute deviation, scaled to equal the standard deviation of normal noise."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0
    return MAD_TO_SIGMA * middle(np.abs(known - middle(known)))


def row_scale(residuals: Floats) -> Floats:
    """The spread of each row about zero, as a column."""
    return np.maximum(MAD_TO_SIGMA * median(np.abs(residuals)), 1e-12)[..., None]


def white_noise(values: Floats) -> float:
    """The standard deviation of what changes from one reading to the next, signal aside."""
    return spread(np.diff(values, 2)) / 6**0.5


def biweight(deviations: Floats) -> Floats:
    """Tukey's weights for deviations in units of their spread."""
    return np.asarray(np.nan_to_num(np.maximum(1 - (deviations / _BIWEIGHT_LIMIT) ** 2, 0) ** 2))


def robust_sigma(residuals: Floats) -> float:
    """The standard deviation about zero that spikes do not inflate; never quite zero."""
    return max(MAD_TO_SIGMA * float(np.median(np.abs(residuals))), 1e-13)
