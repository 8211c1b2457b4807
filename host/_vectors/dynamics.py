"""Deconvolving bin steps and matching the axes' transfer functions, before any calibration."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hal import NO_TIME, Block, Flag, InputError
from host._arrays import Floats
from host._vectors.channels import axis_names
from host._vectors.responses import AxisResponse, BinSteps, Dynamics

_SETTLED = 14.0  # time constants, which leave a millionth of a step
_FEWEST_TAPS, _MOST_TAPS = 8, 1024
_MATCHED_BAND = 0.25  # of the sample rate
_WEIGHT_ABOVE_BAND = 0.01
_RATE_TOLERANCE = 0.002
_INTERVALS_KEPT = 256
_LONGEST_BRIDGE = 3  # sample intervals


def settling_samples(response: AxisResponse, rate: float) -> int:
    slowest = np.abs(response.poles.real).min()
    return int(np.clip(np.ceil(_SETTLED * rate / slowest), _FEWEST_TAPS, _MOST_TAPS))


def bucking_taps(response: AxisResponse, rate: float, count: int) -> Floats:
    """The filter through which a change of bin, made one interval before its sample, is seen."""
    rise = response.step(np.arange(count + 1) / rate)
    rise[-1] = 1.0
    return np.diff(rise)


def convolved(values: Floats, taps: Floats) -> Floats:
    """A causal filter along the first axis, which starts settled at the first value."""
    from scipy.signal import fftconvolve

    return np.asarray(fftconvolve(values - values[0], taps, axes=0)[: len(values)] + values[0])


@lru_cache(maxsize=64)
def _filters(responses: tuple[AxisResponse, ...], rate: float) -> tuple[Floats, Floats]:
    """(taps, axes) for the bins, and for giving each axis the response of the slowest.

    Slowing the others is causal and adds no noise, as inverting each response would.
    """
    count = max(settling_samples(response, rate) for response in responses)
    slowest = max(responses, key=lambda response: response.time_constant_s + response.delay_s)
    cycles = (np.arange(2 * count + 64) + 0.5) / (4 * count + 128)
    ratio = np.column_stack([slowest.at(cycles * rate) / r.at(cycles * rate) for r in responses])
    # Fitted as 1 + (1 - 1/z) Q(z), so that a steady field passes exactly.
    delays = np.exp(-2j * np.pi * np.outer(cycles, np.arange(count - 1)))
    weights = np.where(cycles < _MATCHED_BAND, 1.0, _WEIGHT_ABOVE_BAND)[:, None]
    design, wanted = weights * delays, weights * (ratio - 1) / (1 - delays[:, [1]])
    changes = np.linalg.solve((design.conj().T @ design).real, (design.conj().T @ wanted).real)
    matching = np.diff(changes, axis=0, prepend=0, append=0)
    matching[0] += 1
    return np.column_stack([bucking_taps(r, rate, count) for r in responses]), matching


def bin_corrections(bins: Floats, steps: Sequence[BinSteps]) -> Floats:
    """What to add to readings (n, axes) for the true sizes of the steps between bin 0 and each."""
    corrections = np.empty(bins.shape)
    for axis, own in enumerate(steps):
        levels = np.cumsum([0.0, *np.subtract(own.errors, own.usual_error)])
        numbers = own.first_bin + np.arange(len(levels))
        single = np.interp(bins[:, axis], numbers, levels) - np.interp(0, numbers, levels)
        corrections[:, axis] = own.usual_error * bins[:, axis] + single
    return corrections


class Corrector:
    """Applies `Dynamics` to one device's vector blocks, given in order, live or recorded.

    The filters run across gaps on a straight line. Samples are flagged suspect while they settle,
    at the start and after a gap of more than two samples.
    """

    def __init__(self, dynamics: Dynamics | None) -> None:
        self._dynamics = dynamics
        self._history: Floats | None = None  # evenly spaced rows of analog values, then bucking
        self._last_ns = NO_TIME
        self._intervals = np.empty(0)
        self._rate = 0.0
        self._calm = 0  # samples since the last break

    def __call__(self, block: Block) -> Block:
        dynamics = self._dynamics
        if dynamics is None or block.kind != "vector" or not len(block):
            return block
        readings = block.vectors().reshape(len(block), -1)
        names = axis_names(readings.shape[1] // 3)
        if len(names) != dynamics.axes:
            raise InputError(f"has {len(names)} axes, but the bench measured {dynamics.axes}")
        bucking = np.zeros_like(readings)
        if "s1_x_bin" in block:
            bucking = readings - block.stack(*(f"{name}_analog" for name in names))
        analog = readings - bucking
        if dynamics.bins:
            if "s1_x_bin" not in block:
                raise InputError("has no bin numbers, but the calibration corrects bin steps")
            bucking += bin_corrections(block.stack(*(f"{n}_bin" for n in names)), dynamics.bins)
        readings, flags = analog + bucking, block.flags.copy()
        rows = np.flatnonzero(block.usable & np.isfinite(readings).all(axis=1))
        if dynamics.responses and len(rows):
            parts = np.hstack([analog[rows], bucking[rows]])
            readings[rows], settling = self._filter(parts, block.time_ns[rows], dynamics.responses)
            flags[rows[settling]] |= int(Flag.SUSPECT)
        corrected = block.replace(flags=flags)
        corrected.columns.update(zip(names, readings.T, strict=True))
        return corrected

    def _filter(
        self, parts: Floats, time_ns: NDArray[np.int64], responses: tuple[AxisResponse, ...]
    ) -> tuple[Floats, NDArray[np.bool_]]:
        if (time_ns == NO_TIME).any():
            raise InputError("has samples with no time, so their axes cannot be matched")
        history = parts[:1] if self._history is None else self._history
        previous = time_ns[0] if self._history is None else self._last_ns
        intervals = np.diff(time_ns, prepend=previous) / 1e9
        self._last_ns, axes = int(time_ns[-1]), len(responses)
        if not self._follow_rate(intervals):
            self._history = parts[-1:]
            return parts[:, :axes] + parts[:, axes:], np.ones(len(parts), np.bool_)
        bucking, matching = _filters(responses, self._rate)
        steps = np.rint(intervals * self._rate).clip(1, len(matching)).astype(np.intp)
        places, even = np.cumsum(steps), parts
        if places[-1] > len(parts):
            known = np.vstack([history[-1:], parts]).T
            wanted = np.arange(1, places[-1] + 1)
            even = np.column_stack([np.interp(wanted, [0, *places], each) for each in known])
        even = np.vstack([history, even])
        self._history = even[-2 * len(matching) :]
        matched = convolved(even[:, :axes] + convolved(even[:, axes:], bucking), matching)

        breaks = np.where(steps > _LONGEST_BRIDGE, places, -self._calm)
        calm = places - np.maximum.accumulate(breaks)
        self._calm = int(calm[-1])
        return matched[len(history) - 1 + places], calm <= len(matching) // 2

    def _follow_rate(self, intervals: Floats) -> float:
        recent = np.append(self._intervals, intervals[intervals > 0])
        self._intervals = recent[-_INTERVALS_KEPT:]
        if len(recent):
            rate = 1 / float(np.median(recent))
            if abs(rate - self._rate) > _RATE_TOLERANCE * rate:
                self._rate = float(f"{rate:.4g}")
        return self._rate


def corrected(blocks: Iterable[Block], dynamics: Dynamics | None) -> Iterator[Block]:
    """A device's blocks with its bin steps deconvolved and its axes matched."""
    return map(Corrector(dynamics), blocks)
