"""Keeping one device connected and configured, whatever happens to it."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Callable

from hal._block import Block
from hal._chunk import Chunk
from hal._clock import SLOW_BEAT_S, after_beat
from hal._driver import Driver, Identity, Tap
from hal._errors import DeviceError
from hal._health import Health, Monitor

_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0
_SET_UP_RETRY_S = 10.0
# Reopening cures a hung adapter but discards what a stalled one still holds, so it comes late.
_REOPEN_AFTER_TIMEOUTS = 12


class Supervisor(Tap):
    """Runs a driver until cancelled: reconnects with back-off, and configures it again.

    `tap` sees the traffic. `report(kind, text)` hears of each change: `connected`, `gap`,
    `identity`, `restart`, `note`, or the name of a new `Health.state`.
    """

    def __init__(self, driver: Driver, tap: Tap, report: Callable[[str, str], None]) -> None:
        self.driver = driver
        self.identity: Identity | None = None
        self.started = asyncio.Event()
        """Set once the first attempt to open and configure has ended, well or badly."""
        self._tap = tap
        self._report = report
        self._monitor = Monitor(driver)
        self._reported = ("connecting", "")
        self._notes = self._restarts = 0
        self._set_up_due = asyncio.Event()
        driver.tap = self

    def health(self) -> Health:
        return self._monitor.health()

    def received(self, chunk: Chunk) -> None:
        self._tap.received(chunk)
        self._monitor.received(len(chunk.data))

    def sent(self, data: bytes) -> None:
        self._tap.sent(data)

    def decoded(self, block: Block) -> None:
        self._monitor.decoded(block)
        self._tap.decoded(block)

    def _patience_s(self) -> float:
        return self._tap._patience_s()

    async def run(self) -> None:
        """Returns only when a replay has ended."""
        retry_s, lost_ns = _FIRST_RETRY_S, None
        while True:
            try:
                await self.driver.open()
                opened_ns = self.driver.clock.now_ns()
                self._announce(None if lost_ns is None else (opened_ns - lost_ns) / 1e9)
                try:
                    return await self._serve()
                finally:
                    lost_ns = self.driver.clock.now_ns()
                    if lost_ns - opened_ns > _LONGEST_RETRY_S * 1e9:
                        retry_s = _FIRST_RETRY_S
            except Exception as error:  # a bug in one driver must not stop the other devices
                self._monitor.disconnected(_describe(error))
                self._check()
                self.started.set()
            finally:
                await self.driver.close()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _announce(self, gap_s: float | None) -> None:
        self._monitor.connected()
        if gap_s is None:
            self._report("connected", "the port is open")
        else:
            self._report("gap", f"reconnected after a gap of {gap_s:.1f} s")

    async def _serve(self) -> None:
        jobs = [self._drain(), self._watch()]
        if self.driver.transport.live:
            jobs.append(self._keep_set_up())
        else:
            self.started.set()
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _drain(self) -> None:
        """Ends, or raises, as the link does. The blocks have already gone to the tap."""
        async for _ in self.driver.stream(timeout=math.inf):
            pass

    async def _watch(self) -> None:
        patience_s = _REOPEN_AFTER_TIMEOUTS * self.driver.device.timeout_s
        while self._monitor.silent_s < patience_s or not self.driver.transport.live:
            await after_beat(SLOW_BEAT_S)
            self._check()
        raise DeviceError(f"no bytes for {patience_s:g} s, so the port is being opened again")

    def _check(self) -> None:
        health, stats = self.health(), self.driver.decoder.stats
        now = (health.state, health.message)
        if now != self._reported and health.state != "connecting":
            if self._reported != ("connecting", "") or health.state != "ok":
                self._report(health.state, health.message or "data are coming in again")
            # A device that lost power may have lost its settings too.
            if health.state in ("silent", "no frames") or self._reported[0] == "silent":
                self._set_up_due.set()
            self._reported = now
        if stats.restarts > self._restarts:
            self._restarts = stats.restarts
            self._report("restart", "the device restarted")
            self._set_up_due.set()
        for note in stats.notes[self._notes :]:
            self._report("note", note)
        self._notes = len(stats.notes)

    async def _keep_set_up(self) -> None:
        while True:
            self._set_up_due.clear()
            try:
                await self.driver.configure()
                self._monitor.problems.pop("set-up", None)
                with contextlib.suppress(DeviceError):
                    self._identified(await self.driver.identify())
            except Exception as error:  # whatever it sends meanwhile is still worth recording
                self._monitor.problems["set-up"] = f"not configured: {_describe(error)}"
            self.started.set()
            unwell = "set-up" in self._monitor.problems or self._reported[0] == "silent"
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_SET_UP_RETRY_S if unwell else None):
                    await self._set_up_due.wait()

    def _identified(self, identity: Identity) -> None:
        if identity != self.identity:
            self._report("identity", str(identity))
        if self.identity and self.identity.serial and identity.serial != self.identity.serial:
            self._monitor.problems["identity"] = (
                f"another instrument is on this port: serial number {identity.serial or 'unknown'}"
                f" where it was {self.identity.serial}"
            )
        else:
            self._monitor.problems.pop("identity", None)
            self.identity = identity


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, DeviceError) else f"the driver failed: {error!r}"
