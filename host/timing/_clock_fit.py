"""A device's counter as a function of the host's monotonic clock, and the reverse."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host.timing._envelope import Array, fit_envelope, hidden_delay
from host.timing._track import Ints, Track

_COMPARED_BINS = 8
_LEAST_JUMP_S = 0.002
_WORST_DRIFT = 300e-6
_UNKNOWN_SPREAD_S = 0.05


def _spread(bins: NDArray[Any]) -> float:
    """How much the lags of single packets differ."""
    if len(bins) < 3:
        return max(float(np.ptp([bins["lag"], bins["worst_lag"]])), _UNKNOWN_SPREAD_S)
    within = np.median(bins["worst_lag"] - bins["lag"])
    return float(max(within, 3 * np.median(np.abs(np.diff(bins["lag"])))))


def _jumps(bins: NDArray[Any]) -> list[int]:
    """The bins before which an unbroken counter jumped: an odd step that moved the least lag."""
    suspects = np.flatnonzero(bins["surplus_s"][1:]) + 1
    if not len(suspects):
        return []
    lags, times = bins["lag"], bins["device_s"]
    padded = np.pad(lags, _COMPARED_BINS, constant_values=np.inf)
    least = np.lib.stride_tricks.sliding_window_view(padded, _COMPARED_BINS).min(axis=1)
    shifts = least[suspects + _COMPARED_BINS] - least[suspects]
    before = np.maximum(suspects - _COMPARED_BINS, 0)
    after = np.minimum(suspects + _COMPARED_BINS, len(bins) - 1)
    limits = max(_LEAST_JUMP_S, _spread(bins)) + _WORST_DRIFT * np.abs(times[after] - times[before])
    moved = np.abs(shifts) > limits
    # Lost packets near a jump see the same shift, but only the jump's own step explains it.
    suspects, unexplained = suspects[moved], np.abs(shifts + bins["surplus_s"][suspects])[moved]
    jumps: list[int] = []
    for suspect in suspects[np.argsort(unexplained)].tolist():
        if all(abs(suspect - jump) > _COMPARED_BINS for jump in jumps):
            jumps.append(suspect)
    return jumps


class ClockFit:
    """An envelope for each stretch of a track in which its counter ran on evenly."""

    def __init__(self, track: Track, latency_s: float) -> None:
        self.track = track
        self._latency_s = latency_s
        bins = track.bins
        starts = sorted({0, *np.flatnonzero(bins["broken"]).tolist()})
        for start, run in zip(list(starts), np.split(bins, starts[1:]), strict=True):
            starts += [start + jump for jump in _jumps(run)]
        starts.sort()
        stretches = np.split(bins, starts[1:])
        self._firsts = bins[starts]
        longest = max(stretches, key=len)
        spread = _spread(longest)
        main = fit_envelope(longest["device_s"], longest["lag"], spread)
        self.drift = main.drift if main.drift_known else None
        self._envelopes = [
            main
            if part is longest
            else fit_envelope(part["device_s"], part["lag"], spread, self.drift or 0.0)
            for part in stretches
        ]
        self._floor_s = 0.0
        offsets, device_s, arrival_s = track.opening.T
        if offsets[0] >= bins["offset"][0]:  # a live track forgets its start
            stretch = self._stretch_at(offsets.astype(np.int64))
            excess = arrival_s - latency_s - self.to_host(stretch, device_s)[0]
            self._floor_s = hidden_delay(arrival_s, excess)

    @property
    def stretches(self) -> int:
        return len(self._envelopes)

    def place(self, offsets: Ints, ticks: Ints, arrival_ns: Ints) -> tuple[Ints, Array]:
        """The stretch and the unwrapped device time of any rows that carry this counter."""
        bins = self.track.bins
        index = bins["offset"][1:].searchsorted(offsets, "right")
        stretch, device_s = self._place_in(index, ticks)
        if self.stretches > 1:
            # A row of another kind may be the first after a restart, or share a frame with it.
            for neighbour in (np.minimum(index + 1, len(bins) - 1), np.maximum(index - 1, 0)):
                other, other_s = self._place_in(neighbour, ticks)
                if len(rows := np.flatnonzero(other != stretch)):
                    arrival_s = arrival_ns[rows] / 1e9 - self._latency_s
                    miss = np.abs(self.to_host(stretch[rows], device_s[rows])[0] - arrival_s)
                    other_miss = np.abs(self.to_host(other[rows], other_s[rows])[0] - arrival_s)
                    rows = rows[other_miss < miss / 10]
                    stretch[rows], device_s[rows] = other[rows], other_s[rows]
        return stretch, device_s

    def to_host(self, stretch: Ints, device_s: Array) -> tuple[Array, Array]:
        """The host's monotonic seconds when the samples were taken, and a bound on the error."""
        host_s, error = np.empty(len(device_s)), np.empty(len(device_s))
        for index, rows in groups(stretch):
            envelope, times = self._envelopes[index], device_s[rows]
            host_s[rows] = times + envelope.lag(times) - self._latency_s
            error[rows] = envelope.error(times) + self._floor_s
        return host_s, error

    def to_ticks(self, host_s: Array) -> tuple[Ints, Array]:
        """What a counter that never wraps read at those host times, and the error in seconds."""
        stretch = self._began_s[1:].searchsorted(host_s, "right")
        ticks, error = np.empty(len(host_s), np.int64), np.empty(len(host_s))
        for index, rows in groups(stretch):
            envelope, first = self._envelopes[index], self._firsts[index]
            arrival_s = host_s[rows] + self._latency_s
            device_s = arrival_s - envelope.lags[0]
            for _ in range(2):
                device_s = arrival_s - envelope.lag(device_s)
            elapsed = (device_s - first["start_s"]) * self.track.timebase.rate_hz
            ticks[rows] = first["ticks"] + np.rint(elapsed).astype(np.int64)
            error[rows] = envelope.error(device_s) + self._floor_s
        return ticks, error

    def typical_error_s(self) -> float:
        errors = np.concatenate([envelope.errors for envelope in self._envelopes])
        return float(np.median(errors)) + self._floor_s

    @cached_property
    def _began_s(self) -> Array:
        lags = [envelope.lags[0] for envelope in self._envelopes]
        return np.maximum.accumulate(self._firsts["start_s"] + lags - self._latency_s)

    def _stretch_at(self, offsets: Ints) -> Ints:
        return self._firsts["offset"][1:].searchsorted(offsets, "right")

    def _place_in(self, index: Ints, ticks: Ints) -> tuple[Ints, Array]:
        bins = self.track.bins
        elapsed_s = self.track.seconds(ticks - bins["ticks"][index])
        return self._stretch_at(bins["offset"][index]), bins["start_s"][index] + elapsed_s


def groups(labels: Ints) -> Iterator[tuple[int, slice | NDArray[np.bool_]]]:
    """Each label, with the rows that carry it."""
    if len(labels) and not np.count_nonzero(labels != labels[0]):
        yield int(labels[0]), slice(None)
    else:
        yield from ((label, labels == label) for label in np.unique(labels).tolist())
