"""Following one counter through wraps, gaps and restarts, in little memory."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal import Flag, Timebase
from host.timing._envelope import Array

Ints = NDArray[np.int64]

_BIN_S = 1.0
_PLAINLY_BACK_S = 0.5
_PLAINLY_AHEAD_S = 1.0
_LEAST_IRREGULAR_S = 0.002
_OPENING_ROWS = 2048
_HUGE_MODULUS = 1 << 62

BIN = np.dtype(
    [
        ("offset", np.int64),  # of its first row in the byte stream
        ("ticks", np.int64),  # of its first row, as sent
        ("start_s", np.float64),  # of its first row, in unwrapped device time
        ("device_s", np.float64),  # of its promptest row
        ("lag", np.float64),  # that row's arrival minus its device time
        ("worst_lag", np.float64),
        ("surplus_s", np.float64),  # how much longer than usual the step into it was, or 0
        ("broken", np.bool_),  # the counter began afresh here
    ]
)


def _steps(values: NDArray[Any], before: float) -> NDArray[Any]:
    """`np.diff` with `prepend`, which takes ten times as long on a live block's few rows."""
    steps = values.copy()
    steps[1:] -= values[:-1]
    steps[0] = values[0] - before
    return steps


class Track:
    """Keeps the promptest sample of each second. A new bin starts wherever a step is unusual."""

    def __init__(self, timebase: Timebase, max_bins: int | None = None) -> None:
        self.timebase = timebase
        self.rows = 0
        self.breaks = 0
        self.opening = np.empty((0, 3))
        """The first rows whole: stream offset, device time and arrival."""
        modulus = timebase.modulus
        self._modulus = modulus if modulus and modulus < _HUGE_MODULUS else None
        self._bin_s = min(_BIN_S, (self._modulus or np.inf) / timebase.rate_hz / 4)
        self._max_bins = max_bins
        self._bins = np.empty(64, BIN)
        self._count = 0
        self._last: tuple[int, float, float] | None = None
        self._usual_step_s: float | None = None

    @property
    def bins(self) -> NDArray[Any]:
        return self._bins[: self._count]

    def seconds(self, ticks: Ints) -> NDArray[np.float64]:
        """A difference of two counts as the shortest time that it can mean."""
        if self._modulus:
            ticks = (ticks + self._modulus // 2) % self._modulus - self._modulus // 2
        return ticks / self.timebase.rate_hz

    def add(self, offsets: Ints, ticks: Ints, arrival_ns: Ints, flags: NDArray[np.uint16]) -> None:
        arrival_s = arrival_ns / 1e9
        last_ticks, last_s, last_arrival_s = self._last or (int(ticks[0]), 0.0, arrival_s[0])
        steps = self.seconds(_steps(ticks, last_ticks))
        waits = _steps(arrival_s, last_arrival_s)
        surplus = self._surplus(steps, waits)
        broken = np.zeros(len(ticks), bool)
        if odd := self._last is None or np.count_nonzero(surplus) or np.count_nonzero(flags):
            broken = self._broken(steps, waits, surplus, flags)
            self.breaks += int(broken.sum())
        device_s = last_s + (np.where(broken, waits, steps) if odd else steps).cumsum()

        cuts = _steps(np.floor(device_s / self._bin_s), np.floor(last_s / self._bin_s)) > 0
        if odd:
            cuts |= broken | (surplus != 0)
        lags = arrival_s - device_s
        starts = cuts.nonzero()[0]
        if first := int(starts[0]) if len(starts) else len(lags):
            self._extend(device_s[:first], lags[:first])
        if len(starts):
            bins = np.empty(len(starts), BIN)
            bins["lag"] = least = np.minimum.reduceat(lags, starts)
            bins["worst_lag"] = np.maximum.reduceat(lags, starts)
            owner = cuts[first:].cumsum() - 1
            promptest = lags[first:] == least[owner]
            bins["device_s"][owner[promptest]] = device_s[first:][promptest]
            firsts = offsets, ticks, device_s, surplus, broken
            for name, column in zip(
                ("offset", "ticks", "start_s", "surplus_s", "broken"), firsts, strict=True
            ):
                bins[name] = column[starts]
            self._append(bins)

        if (room := _OPENING_ROWS - len(self.opening)) > 0:
            rows = np.column_stack([offsets[:room], device_s[:room], arrival_s[:room]])
            self.opening = np.vstack([self.opening, rows])
        self.rows += len(ticks)
        self._last = int(ticks[-1]), float(device_s[-1]), float(arrival_s[-1])

    def _broken(
        self, steps: Array, waits: Array, surplus: Array, flags: NDArray[np.uint16]
    ) -> NDArray[np.bool_]:
        """The rows at which the counter began afresh."""
        broken: NDArray[np.bool_] = flags & int(Flag.AFTER_RESTART) != 0
        broken |= steps < -_PLAINLY_BACK_S
        broken |= (surplus != 0) & (steps > waits + _PLAINLY_AHEAD_S)
        if self._modulus:  # an outage may hide whole turns of the counter
            half_turn_s = self._modulus / self.timebase.rate_hz / 2
            outage = (surplus != 0) | (flags & int(Flag.AFTER_GAP) != 0)
            broken |= outage & (waits - steps > half_turn_s)
        broken[0] |= self._last is None
        return broken

    def _surplus(
        self, steps: NDArray[np.float64], waits: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        forward = steps[steps > 0]
        if len(forward) > 2 or (len(forward) and self._usual_step_s is None):
            forward.partition(middle := len(forward) // 2)
            self._usual_step_s = float(forward[middle])
        usual = self._usual_step_s or 0.0
        surplus: NDArray[np.float64] = steps - usual
        regular = np.abs(surplus) <= max(usual / 2, _LEAST_IRREGULAR_S)
        # Several messages may describe one moment; one that comes much later is a leap second.
        surplus[regular | ((steps == 0) & (waits < _PLAINLY_BACK_S))] = 0
        return surplus

    def _extend(self, device_s: Array, lags: Array) -> None:
        """Adds rows to the last bin."""
        last, promptest = self._bins[self._count - 1], len(lags) - 1 - lags[::-1].argmin()
        last["worst_lag"] = max(last["worst_lag"], lags[lags.argmax()])
        if lags[promptest] < last["lag"]:
            last["lag"], last["device_s"] = lags[promptest], device_s[promptest]

    def _append(self, bins: NDArray[Any]) -> None:
        if self._count + len(bins) > len(self._bins):
            kept = self.bins[-self._max_bins :] if self._max_bins else self.bins
            self._bins = np.concatenate([kept, np.empty(len(kept) + len(bins), BIN)])
            self._count = len(kept)
        self._bins[self._count : self._count + len(bins)] = bins
        self._count += len(bins)
