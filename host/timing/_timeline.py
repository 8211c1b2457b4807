"""Giving every sample its UTC."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal import NO_TIME, Block, Device
from host.timing._clock_fit import ClockFit, groups
from host.timing._device_clock import STATED_UTC, DeviceClock, nearest_date, undated
from host.timing._envelope import Array
from host.timing._track import Ints

_SECOND_NS = 10**9
# A device's own UTC that is further than this from the rig's was set by hand, or never.
_PLAUSIBLE_S = 2.0
_PULSE_SCATTER_S = 0.02
_CRYSTAL_WANDER = 2e-6
# Live, a fit may not yet have seen a jump of the counter.
_LIVE_TOLERANCE_S = 0.5


@dataclass(frozen=True)
class ClockSummary:
    """How a device's samples got their times."""

    method: str
    """`own UTC`, `PPS`, `counter` or `arrival`."""
    drift_ppm: float | None = None
    """How fast its clock runs against the computer's."""
    error_s: float | None = None
    """The usual bound on its times against the computer's clock."""
    breaks: int = 0
    """Restarts and jumps of its counter."""


def _which(chosen: NDArray[np.bool_]) -> slice | NDArray[np.bool_] | None:
    """An index for these rows that copies nothing if they are all; None if there are none."""
    count = np.count_nonzero(chosen)
    return None if not count else slice(None) if count == len(chosen) else chosen


class Timeline:
    """`observe` each device's blocks in order, then `stamp` them.

    Live, each block is stamped as it comes, from the last few minutes. After the fact, observe
    everything first. UTC comes from a GNSS receiver, or else from any device that states it, or
    else from `host_offset_ns`, the computer's UTC minus its monotonic clock.
    """

    def __init__(
        self, devices: Mapping[str, Device], host_offset_ns: int, *, live: bool = False
    ) -> None:
        self.host_offset_ns = host_offset_ns
        self._live = live
        self._clocks = {name: DeviceClock(d.latency_s, live) for name, d in devices.items()}

    def observe(self, device: str, block: Block) -> None:
        self._clocks[device].observe(block, self.host_offset_ns)

    @property
    def reference(self) -> str | None:
        """The device whose UTC all follow; None for the computer's clock."""
        ranks = {
            name: (clock.has_gnss, fit.track.timebase == STATED_UTC, fit.track.rows)
            for name, clock in self._clocks.items()
            if (fit := clock.utc_fit())
        }
        return max(ranks, key=ranks.__getitem__, default=None)

    def utc_ns(self, monotonic_ns: ArrayLike) -> Ints:
        """The UTC of readings of the computer's monotonic clock."""
        return self._to_utc(np.atleast_1d(np.asarray(monotonic_ns, np.int64)) / 1e9)[0]

    def stamp(self, device: str, block: Block) -> Block:
        """The block with `time_ns` and `time_error_s`."""
        clock = self._clocks[device]
        time_ns, error = np.full(len(block), NO_TIME), np.full(len(block), np.nan)
        stated = _which(block.utc_ns != NO_TIME)
        if stated is not None and (doubt := self._doubt_of_stated_utc(device)) is not None:
            time_ns[stated], error[stated] = block.utc_ns[stated], doubt
        for timebase, ticks in ((block.timebase, block.ticks), (STATED_UTC, block.utc_ns)):
            rows = _which((time_ns == NO_TIME) & (ticks != NO_TIME))
            if rows is not None and (fit := clock.fit(timebase)):
                time_ns[rows], error[rows] = self._by_counter(
                    clock, fit, block.offsets[rows], ticks[rows], block.arrival_ns[rows]
                )
        if (rows := _which(time_ns == NO_TIME)) is not None:
            host_s, arrival_error = clock.by_arrival(block.arrival_ns[rows])
            time_ns[rows], tie_error = self._to_utc(host_s)
            error[rows] = arrival_error + tie_error
        if (rows := _which(undated(block))) is not None:
            time_ns[rows] = nearest_date(block["time_of_day"][rows], time_ns[rows])
            error[rows] = 0.0
        return block.replace(time_ns=time_ns, time_error_s=error)

    def summary(self, device: str) -> ClockSummary:
        clock = self._clocks[device]
        fit = clock.fit(next(iter(clock.timebases), None))
        if fit is None:
            return ClockSummary("arrival")
        method = "PPS" if self._pulses(clock, fit) else "counter"
        if clock.utc_fit() and self._doubt_of_stated_utc(device) is not None:
            method = "own UTC"
        drift_ppm = None if fit.drift is None else -fit.drift / (1 + fit.drift) * 1e6
        return ClockSummary(method, drift_ppm, fit.typical_error_s(), fit.stretches - 1)

    def _to_utc(self, host_s: Array) -> tuple[Ints, Array]:
        if (name := self.reference) and (fit := self._clocks[name].utc_fit()):
            return fit.to_ticks(host_s)
        return np.rint(host_s * 1e9).astype(np.int64) + self.host_offset_ns, np.zeros(len(host_s))

    def _doubt_of_stated_utc(self, device: str) -> float | None:
        """How far a device's own UTC is from the rig's; None if it is too far to be believed."""
        clock = self._clocks[device]
        fit = clock.fit(STATED_UTC)
        if clock.has_gnss or fit is None or device == self.reference:
            return 0.0
        last = fit.track.bins[-1:]
        host_s = last["start_s"] + last["lag"] - clock.latency_s
        apart_s = abs(int(self._to_utc(host_s)[0][0]) - int(last["ticks"][0])) / 1e9
        return apart_s if apart_s < _PLAUSIBLE_S else None

    def _by_counter(
        self, clock: DeviceClock, fit: ClockFit, offsets: Ints, ticks: Ints, arrival_ns: Ints
    ) -> tuple[Ints, Array]:
        stretch, device_s = fit.place(offsets, ticks, arrival_ns)
        host_s, error = fit.to_host(stretch, device_s)
        if self._live:
            latest_s = arrival_ns / 1e9 - clock.latency_s
            ahead = host_s > latest_s + _LIVE_TOLERANCE_S
            host_s[ahead], error[ahead] = latest_s[ahead], np.nan
        time_ns, tie_error = self._to_utc(host_s)
        error += tie_error
        pulses = self._pulses(clock, fit)
        for index, rows in groups(stretch) if pulses else ():
            if index in pulses:
                (at_s, shifts_ns), times = pulses[index], device_s[rows]
                time_ns[rows] += np.rint(np.interp(times, at_s, shifts_ns)).astype(np.int64)
                nearest = np.rint(np.interp(times, at_s, np.arange(len(at_s)))).astype(np.int64)
                away_s = np.abs(times - at_s[nearest])
                # Between pulses the shape of the fit still counts, but its offset does not.
                bend = np.minimum(2 * error[rows], (error[rows] / 10 + _CRYSTAL_WANDER) * away_s)
                error[rows] = bend + 1 / fit.track.timebase.rate_hz
        return time_ns, error

    def _pulses(self, clock: DeviceClock, fit: ClockFit) -> dict[int, tuple[Array, Array]]:
        """For each stretch: the device times of its PPS marks, and the shift to a whole second."""
        marks = clock.pulses
        if marks is None or marks.timebase != fit.track.timebase:
            return {}
        if not any(each.has_gnss for each in self._clocks.values()):
            return {}  # nothing says which second a pulse marks
        stretch, device_s = fit.place(marks.offsets, marks.ticks, marks.arrival_ns)
        rough_ns = self._to_utc(fit.to_host(stretch, device_s)[0])[0]
        shifts = ((_SECOND_NS // 2 - rough_ns) % _SECOND_NS - _SECOND_NS // 2).astype(np.float64)
        found = {}
        for index, rows in groups(stretch):
            true = np.abs(shifts[rows] - np.median(shifts[rows])) < _PULSE_SCATTER_S * 1e9
            if true.sum() >= 2:
                found[index] = device_s[rows][true], shifts[rows][true]
        return found
