"""Real time, and a virtual time that runs as fast as the work allows."""

from __future__ import annotations

import asyncio
import math
import selectors
import sys
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar, TypeVarTuple

_T = TypeVar("_T")
_Arguments = TypeVarTuple("_Arguments")

BEAT_S = 0.24
"""How often live bytes are decoded."""
SLOW_BEAT_S = 2 * BEAT_S
"""How often they are written to disk."""
AFTER_BEAT_S = 0.002
"""The delay of a job that wants what the beat has brought."""
_EARLY = 0.1  # of a period: Windows' timers may fire 16 ms before their time

# Before Python 3.13, `monotonic` on Windows ticks only every 15.6 ms.
_monotonic_ns = time.perf_counter_ns if sys.platform == "win32" else time.monotonic_ns


def next_beat(period_s: float = BEAT_S) -> float:
    """The running loop's time at the next multiple of `period_s`.

    Jobs that wake together cost far less than apart, as each finds the processor's caches warm.
    """
    return (math.floor(asyncio.get_running_loop().time() / period_s + _EARLY) + 1) * period_s


async def after_beat(period_s: float = BEAT_S) -> None:
    await asyncio.sleep(next_beat(period_s) + AFTER_BEAT_S - asyncio.get_running_loop().time())


class Clock:
    """The host's clocks."""

    def now_ns(self) -> int:
        """A fine monotonic time, which never steps."""
        return _monotonic_ns()

    def utc_ns(self) -> int:
        """The host's idea of UTC, which may be wrong and may step."""
        return time.time_ns()

    def run(self, main: Coroutine[Any, Any, _T]) -> _T:
        """Runs a coroutine on an event loop whose sleeps and time-outs follow this clock."""
        return asyncio.run(main)


class VirtualClock(Clock):
    """Time that jumps to the next timer whenever every task is waiting.

    Under `run`, `asyncio.sleep` and `asyncio.timeout` take virtual time. It stands still while
    a job from `asyncio.to_thread` is running.
    """

    def __init__(self, start_utc_ns: int = 0) -> None:
        self._now_ns = 0
        self._utc_offset_ns = start_utc_ns

    def now_ns(self) -> int:
        return self._now_ns

    def utc_ns(self) -> int:
        return self._now_ns + self._utc_offset_ns

    def step_utc(self, seconds: float) -> None:
        """Sets the wall clock forward or back, as a time server or a user would."""
        self._utc_offset_ns += round(seconds * 1e9)

    def run(self, main: Coroutine[Any, Any, _T]) -> _T:
        with asyncio.Runner(loop_factory=lambda: _VirtualLoop(self)) as runner:
            return runner.run(main)


class _JumpingSelector(selectors.DefaultSelector):
    def __init__(self, clock: VirtualClock) -> None:
        super().__init__()
        self._clock = clock
        self.running_jobs = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None or (timeout > 0 and self.running_jobs):
            return super().select(None)
        ready = super().select(0)
        if not ready:
            self._clock._now_ns += math.ceil(timeout * 1e9)
        return ready


class _VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self, clock: VirtualClock) -> None:
        self._virtual_clock = clock
        self._jumping = _JumpingSelector(clock)
        super().__init__(self._jumping)

    def time(self) -> float:
        return self._virtual_clock.now_ns() / 1e9

    def run_in_executor(
        self, executor: Any, func: Callable[[*_Arguments], _T], *args: *_Arguments
    ) -> asyncio.Future[_T]:
        job = super().run_in_executor(executor, func, *args)
        self._jumping.running_jobs += 1
        job.add_done_callback(self._job_done)
        return job

    def _job_done(self, job: object) -> None:
        self._jumping.running_jobs -= 1

    async def shutdown_default_executor(self, timeout: float | None = None) -> None:
        # A virtual time-out would expire at once, while the threads take real time to join.
        await super().shutdown_default_executor()
