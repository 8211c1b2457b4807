"""All that one device says about time: its counters, its own UTC and its PPS marks."""

from __future__ import annotations

import numpy as np

from hal import NO_TIME, Block, Timebase
from host.timing._clock_fit import ClockFit
from host.timing._envelope import Array
from host.timing._track import Ints, Track
from protocols.gps_time import DAY

STATED_UTC = Timebase(1e9)
"""The UTC that a device states, taken as one more counter."""
_TIME_OF_DAY = Timebase(1e9, 1 << 62)
"""That of a receiver that states no date, on the computer's nearest one."""

_LIVE_BINS = 240
_LIVE_PULSES = 10
_LIVE_REFIT_NS = 3 * 10**9


def nearest_date(time_of_day: Array, near_ns: Ints) -> Ints:
    """The UTC with that time of day that is closest to `near_ns`."""
    ahead: Ints = np.rint(time_of_day * 1e9).astype(np.int64) - near_ns
    return near_ns + (ahead + DAY // 2) % DAY - DAY // 2


def undated(block: Block) -> np.ndarray:
    """The fixes, headings and depths that state a time of day alone."""
    if "time_of_day" not in block:
        return np.zeros(len(block), bool)
    return np.asarray((block.utc_ns == NO_TIME) & np.isfinite(block["time_of_day"]))


class DeviceClock:
    """Gathers tracks from blocks, and fits them on demand."""

    def __init__(self, latency_s: float, live: bool) -> None:
        self.latency_s = latency_s
        self.has_gnss = False
        self.pulses: Block | None = None
        self._live = live
        self._tracks: dict[Timebase, dict[str, Track]] = {}
        self._fits: dict[Timebase, tuple[ClockFit, int, int]] = {}
        self._latest_ns = 0

    @property
    def timebases(self) -> list[Timebase]:
        """Those seen so far, the most used first."""
        return sorted(self._tracks, key=lambda timebase: -self._busiest(timebase).rows)

    def observe(self, block: Block, host_offset_ns: int) -> None:
        self._latest_ns = int(block.arrival_ns[-1])
        if block.kind == "pps":
            joined = Block.concatenate([self.pulses, block]) if self.pulses else block
            self.pulses = joined.select(slice(-_LIVE_PULSES, None)) if self._live else joined
            return
        if block.timebase:
            self._add(block, block.timebase, block.ticks, block.ticks != NO_TIME)
        # A receiver with no fix may state any time at all.
        stated = (block.utc_ns != NO_TIME) & block.usable
        self.has_gnss |= block.kind == "fix" and bool(stated.any())
        self._add(block, STATED_UTC, block.utc_ns, stated)
        if (rows := undated(block) & block.usable).any():
            self.has_gnss = True
            near_ns = block.arrival_ns + host_offset_ns
            self._add(
                block,
                _TIME_OF_DAY,
                nearest_date(np.nan_to_num(block["time_of_day"]), near_ns),
                rows,
            )

    def utc_fit(self) -> ClockFit | None:
        """The device's own UTC against the computer's monotonic clock."""
        return self.fit(STATED_UTC) or self.fit(_TIME_OF_DAY)

    def fit(self, timebase: Timebase | None) -> ClockFit | None:
        """All kinds that share a counter go by the kind that has the most samples."""
        if timebase is None or timebase not in self._tracks:
            return None
        track = self._busiest(timebase)
        fit, breaks, fitted_ns = self._fits.get(timebase, (None, 0, 0))
        # A settled fit costs more to renew, and holds for longer.
        refit_ns = _LIVE_REFIT_NS * (2 if fit and fit.drift is not None else 1)
        stale = self._latest_ns - fitted_ns > (refit_ns if self._live else 0)
        if fit is None or stale or fit.track is not track or breaks != track.breaks:
            fit = ClockFit(track, self.latency_s)
            self._fits[timebase] = fit, track.breaks, self._latest_ns
        return fit

    def by_arrival(self, arrival_ns: Ints) -> tuple[Array, Array]:
        """Host seconds and their errors, for samples that have no counter.

        Those of one read are spread back from it at the mean rate, never past the read before.
        """
        arrival_s = arrival_ns / 1e9 - self.latency_s
        lasts = np.flatnonzero(np.diff(arrival_ns, append=arrival_ns[-1] + 1))
        if len(lasts) < 2:
            return arrival_s, np.full(len(arrival_s), np.nan)
        counts = np.diff(lasts, prepend=-1)
        waits = np.diff(arrival_s[lasts])
        period = float(waits.sum() / counts[1:].sum())
        waits = np.insert(waits, 0, counts[0] * period)
        later = np.repeat(lasts, counts) - np.arange(len(arrival_s))
        shift = later * np.repeat(np.minimum(period, waits / counts), counts)
        jitter = float(np.percentile(np.abs(waits - counts * period), 95))
        in_burst = np.repeat(np.where(counts > 1, np.minimum(waits, period), 0.0), counts)
        return arrival_s - shift, 1.5 * jitter + in_burst

    def _busiest(self, timebase: Timebase) -> Track:
        return max(self._tracks[timebase].values(), key=lambda track: track.rows)

    def _add(self, block: Block, timebase: Timebase, ticks: Ints, rows: np.ndarray) -> None:
        if not rows.any():
            return
        tracks = self._tracks.setdefault(timebase, {})
        if block.kind not in tracks:
            tracks[block.kind] = Track(timebase, _LIVE_BINS if self._live else None)
        flags = block.flags[rows]
        tracks[block.kind].add(block.offsets[rows], ticks[rows], block.arrival_ns[rows], flags)
