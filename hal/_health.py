"""Judging a device by what it sends."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hal._block import Block
from hal._driver import Driver

State = Literal["connecting", "ok", "disconnected", "silent", "no frames", "frozen", "alarm"]

_RATE_WINDOW_NS = 5 * 10**9
_FLOWING_NS = 1_500_000_000
_FROZEN_SAMPLES = 5
_STATED_FOR_NS = 3 * 10**9
_OLDEST_S = 1e4


@dataclass(frozen=True)
class Health:
    """A device's condition now, and its counts since the start."""

    state: State
    message: str
    """The fault and its likely cause, in words; empty when there is none."""
    rate_hz: float
    """Samples a second, of the device's most frequent kind."""
    samples: int
    bytes: int
    lost: int
    """Frames missing from the device's own numbering."""
    bad_frames: int
    dropped_bytes: int
    """Bytes that arrived while the computer was too busy to take them."""
    reconnections: int
    caster: str = ""
    """Where RTK corrections are fetched from, if they are."""
    correction_age_s: float | None = None
    """The time since the caster's last bytes, or the age that the receiver states if greater."""


class _FreezeWatch:
    """Finds the sensors of one stream that keep repeating a value."""

    def __init__(self, values: NDArray[np.float64], now_ns: int) -> None:
        self.last = values[0]
        self.since_ns = np.full(len(self.last), now_ns)
        self.repeats = np.zeros(len(self.last), np.int64)

    def see(self, values: NDArray[np.float64], now_ns: int) -> None:
        # The last row nearly always settles it.
        if not (changed := (values[-1] != self.last).any(axis=1)).all():
            changed = (values != self.last).any(axis=(0, 2))
        self.last = values[-1]
        self.since_ns[changed] = now_ns
        self.repeats = np.where(changed, 0, self.repeats + len(values))

    def frozen(self, before_ns: int) -> list[int]:
        if min(self.since_ns.tolist()) >= before_ns:
            return []
        stuck = (self.since_ns < before_ns) & (self.repeats >= _FROZEN_SAMPLES)
        return [int(sensor) + 1 for sensor in np.flatnonzero(stuck)]


class Monitor:
    """Follows one driver's bytes and blocks, and tells its faults apart."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.problems: dict[str, str] = {}
        """Standing alarms, by their source."""
        self._link_fault: str | None = ""
        self._connections = 0
        self._bytes = 0
        self._samples: Counter[str] = Counter()
        self._counts: deque[tuple[int, int]] = deque()
        self._watches: dict[str, _FreezeWatch] = {}
        self._frames = 0
        self._byte_ns = self._frame_ns = 0
        self._heard = False
        self._corrected_ns: int | None = None
        self._stated_ns = 0
        self._decoded_ns = -_FLOWING_NS

    def connected(self) -> None:
        self._link_fault, self._heard = None, False
        self._connections += 1
        self._byte_ns = self._frame_ns = self._driver.clock.now_ns()
        self._watches.clear()

    def disconnected(self, cause: str) -> None:
        self._link_fault = cause

    def received(self, count: int) -> None:
        self._bytes += count
        self._byte_ns = self._driver.clock.now_ns()

    def decoded(self, block: Block) -> None:
        self._samples[block.kind] += len(block)
        self._decoded_ns = self._driver.clock.now_ns()
        if "problem" in block:
            self.problems[block.kind] = str(block["problem"][-1])
        if block.kind == "fix" and "correction_age" in block:
            self._note_age(block["correction_age"])
        if block.kind == "vector" and "s1_x" in block:
            values = block.vectors()
        elif block.kind == "scalar" and "field" in block:
            further = (f"field{n + 1}" for n in range(1, len(self._driver.device.sensors)))
            values = block.stack("field", *filter(block.__contains__, further))[..., None]
        else:
            return
        now_ns, watch = self._driver.clock.now_ns(), self._watches.get(block.kind)
        if watch is None or watch.last.shape != values.shape[1:]:
            watch = self._watches[block.kind] = _FreezeWatch(values, now_ns)
        watch.see(values, now_ns)

    def _note_age(self, ages_s: NDArray[np.float64]) -> None:
        # Receivers without corrections leave the age empty, or give 0.
        if len(stated_s := ages_s[(ages_s > 0) & (ages_s < _OLDEST_S)]):
            self._stated_ns = self._driver.clock.now_ns()
            self._corrected_ns = self._stated_ns - round(stated_s[-1] * 1e9)

    def _correction_age_s(self, now_ns: int) -> float | None:
        corrections = self._driver._corrections
        if corrections and corrections.heard_ns is None:
            return None  # what the receiver states is not of this caster's
        times_ns = [corrections.heard_ns] if corrections and corrections.heard_ns else []
        if self._corrected_ns is not None and now_ns - self._stated_ns < _STATED_FOR_NS:
            times_ns.append(self._corrected_ns)
        return (now_ns - min(times_ns)) / 1e9 if times_ns else None

    @property
    def silent_s(self) -> float:
        return (self._driver.clock.now_ns() - self._byte_ns) / 1e9

    def health(self) -> Health:
        now_ns, stats = self._driver.clock.now_ns(), self._driver.decoder.stats
        samples = max(self._samples.values(), default=0)
        # Samples come in batches, so the rate runs from one batch to another while they flow.
        end_ns = self._decoded_ns if now_ns - self._decoded_ns < _FLOWING_NS else now_ns
        if not self._counts or end_ns > self._counts[-1][0]:
            self._counts.append((end_ns, samples))
        while len(self._counts) > 2 and self._counts[1][0] <= now_ns - _RATE_WINDOW_NS:
            self._counts.popleft()
        (then_ns, earlier), end_ns = self._counts[0], self._counts[-1][0]
        state, message = self._state(now_ns)
        corrections = self._driver._corrections
        return Health(
            state,
            message,
            rate_hz=(samples - earlier) * 1e9 / max(end_ns - then_ns, 1),
            samples=samples,
            bytes=self._bytes,
            lost=stats.lost,
            bad_frames=stats.bad_frames,
            dropped_bytes=self._driver.transport.dropped_bytes,
            reconnections=max(self._connections - 1, 0),
            caster=corrections.source if corrections else "",
            correction_age_s=self._correction_age_s(now_ns),
        )

    def _state(self, now_ns: int) -> tuple[State, str]:
        if self._link_fault is not None:
            return "disconnected" if self._link_fault else "connecting", self._link_fault
        stats = self._driver.decoder.stats
        # A decoder that rejects nothing, as the raw driver's, is content with any bytes.
        if stats.frames.total() > self._frames or (self._bytes and not stats.skipped_bytes):
            self._frame_ns, self._heard = self._byte_ns, True
        self._frames = stats.frames.total()
        limit_ns = now_ns - round(self._driver.device.timeout_s * 1e9)
        if self._byte_ns < limit_ns:
            return "silent", "no bytes: check the device's power and cable, and the port"
        if self._frame_ns < limit_ns:
            return "no frames", "bytes but no valid frames: check the baud rate and the driver"
        for watch in self._watches.values():
            if sensors := watch.frozen(limit_ns):
                names = ", ".join(map(str, sensors))
                return "frozen", f"frozen value: sensor {names} keeps repeating one reading"
        corrections = self._driver._corrections
        standing = [*self.problems.values(), corrections.problem if corrections else ""]
        if problems := "; ".join(filter(None, standing)):
            return "alarm", problems
        return "ok" if self._heard else "connecting", ""
