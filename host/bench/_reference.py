"""An instrument and its reference, at the same moments."""

from dataclasses import dataclass

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.bench._cadence import filled
from host.bench._capture import Capture

_FEWEST_PAIRS = 16


@dataclass(frozen=True)
class Paired:
    """`own` and `reference` are (n, channels) nT; `time_s` counts from the instrument's start."""

    names: list[str]
    time_s: Floats
    own: Floats
    reference: Floats


def resampled(
    capture: Capture, values: Floats, time_ns: np.typing.ArrayLike, rate: float
) -> Floats:
    """A capture's values (n, c) at other times, as means over 1 / `rate`; NaN in its gaps."""
    from scipy.ndimage import uniform_filter1d

    wanted = (np.asarray(time_ns) - capture.block.time_ns[0]) / 1e9
    known = np.isfinite(values).all(axis=1)
    if known.sum() < 2:
        return np.full((len(wanted), values.shape[1]), np.nan)
    width = 2 * int(capture.cadence.rate / rate / 2) + 1
    smooth, times = uniform_filter1d(filled(values), width, axis=0)[known], capture.time_s[known]
    after = np.searchsorted(times, wanted).clip(1, len(times) - 1)
    covered = (wanted >= times[0]) & (wanted <= times[-1])
    covered &= times[after] - times[after - 1] < 2.5 / min(rate, capture.cadence.rate)
    result = np.column_stack([np.interp(wanted, times, each) for each in smooth.T])
    return np.where(covered[:, None], result, np.nan)


def _totals(capture: Capture) -> tuple[list[str], Floats]:
    if capture.block.kind == "scalar":
        return capture.names, capture.values
    totals = np.linalg.norm(capture.vectors, axis=2)
    return [f"s{k + 1}" for k in range(totals.shape[1])], totals


def pair(capture: Capture, reference: Capture) -> Paired:
    """Components if both give vectors, their frames being parallel; otherwise total fields."""
    if capture.block.kind == reference.block.kind == "vector":
        names, own = capture.names, capture.vectors.reshape(len(capture.block), -1)
        other = np.tile(reference.vectors[:, 0], len(names) // 3)
    else:
        names, own = _totals(capture)
        other = np.tile(_totals(reference)[1][:, :1], len(names))
    slower = min(capture, reference, key=lambda each: each.cadence.rate)
    time_ns, rate = slower.block.time_ns, slower.cadence.rate
    own, other = resampled(capture, own, time_ns, rate), resampled(reference, other, time_ns, rate)
    both = np.isfinite(own + other).all(axis=1)
    if both.sum() < _FEWEST_PAIRS:
        starts = (
            np.datetime64(int(c.block.time_ns[0]) // 10**9, "s") for c in (capture, reference)
        )
        raise InputError(
            f"shares only {both.sum()} samples with the reference, {reference.path}; they start "
            f"at {' and '.join(map(str, starts))} UTC"
        )
    return Paired(names, (time_ns[both] - capture.block.time_ns[0]) / 1e9, own[both], other[both])
