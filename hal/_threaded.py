"""Ports whose calls block. A thread reads and stamps, so a busy event loop delays nothing."""

from __future__ import annotations

import asyncio
import contextlib
import os
import sys
import threading
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate

import numpy as np

from hal import _poller
from hal._chunk import Chunk
from hal._clock import Clock
from hal._errors import DeviceError, DeviceTimeout
from hal._secrets import public
from hal._transport import MAX_QUEUED_BYTES, Transport

POLL_S = 0.1
"""The longest that `_receive` may block, and so the longest that closing waits for it."""
CALL_TIMEOUT_S = 5.0
_READ_BYTES = 4096


class ThreadedTransport(Transport):
    """Runs four blocking calls off the event loop."""

    _end_of_stream = "the other end closed it"

    def __init__(self, port: str, clock: Clock) -> None:
        self.port: str = public(port)
        """For messages."""
        self._clock = clock
        # Its own worker, so that calls keep their order and a hung port delays no other.
        self._worker = ThreadPoolExecutor(1, thread_name_prefix=f"port {self.port}")
        self._stop_reading: Callable[[], None] | None = None
        self._lock = threading.Lock()
        self._reads: list[bytes] = []
        self._times: list[int] = []
        self._queued = 0
        self._overflowed = False
        self._gap_before_reads = False
        self._failure: str | None = "is not open"
        self._wake: Callable[[], object] | None = None

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _receive(self) -> bytes:
        """What has arrived, or nothing after `POLL_S`. Raises `OSError` if the link is lost."""

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None: ...

    def _handle(self) -> int | None:
        """A descriptor that never blocks, which Linux can then read in place of `_receive`."""
        return None

    async def open(self) -> None:
        await self._call("opening", self._start)

    async def write(self, data: bytes) -> None:
        if self._failure:
            raise DeviceError(f"{self.port}: {self._failure}")
        await self._call("writing", lambda: self._send(data))

    async def close(self) -> None:
        with contextlib.suppress(DeviceError):
            await self._call("closing", self._finish)

    async def read(self) -> Chunk:
        loop, arrived = asyncio.get_running_loop(), asyncio.Event()
        while True:
            with self._lock:
                if self._reads:
                    return self._take()
                if self._failure:
                    raise DeviceError(f"{self.port}: {self._failure}")
                arrived.clear()
                self._wake = lambda: loop.call_soon_threadsafe(arrived.set)
            await arrived.wait()

    async def _call(self, doing: str, call: Callable[[], None]) -> None:
        try:
            async with asyncio.timeout(CALL_TIMEOUT_S + 1):
                await asyncio.get_running_loop().run_in_executor(self._worker, call)
        except TimeoutError:
            raise DeviceTimeout(f"{self.port}: {doing} timed out") from None
        except (OSError, ValueError) as error:
            raise DeviceError(f"{self.port}: {doing} failed: {error}") from error

    def _start(self) -> None:
        self._finish()
        self._connect()
        self._failure = None
        if sys.platform == "linux" and (handle := self._handle()) is not None:
            self._stop_reading = _poller.Poller.watching(handle, partial(self._read_ready, handle))
            return
        stop = threading.Event()
        reader = threading.Thread(target=self._run, args=[stop], name=self.port, daemon=True)
        reader.start()

        def stop_reading() -> None:
            stop.set()
            reader.join(CALL_TIMEOUT_S)

        self._stop_reading = stop_reading

    def _finish(self) -> None:
        if stop_reading := self._stop_reading:
            self._stop_reading = None
            stop_reading()
            self._fail("is closed")
            self._disconnect()

    def _run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                if data := self._receive():
                    self._put(data, self._clock.now_ns())
        except Exception as error:  # serial back ends fail in many ways when a cable is pulled
            if not stop.is_set():
                self._fail(f"the link was lost ({error})")

    def _read_ready(self, handle: int) -> bool:
        try:
            if data := os.read(handle, _READ_BYTES):
                self._put(data, self._clock.now_ns())
                return True
            cause = self._end_of_stream
        except BlockingIOError:
            return True
        except Exception as error:  # the thread serves other ports too
            cause = str(error)
        self._fail(f"the link was lost ({cause})")
        return False

    def _fail(self, cause: str) -> None:
        with self._lock:
            self._failure = self._failure or cause
            self._notify()

    def _put(self, data: bytes, arrival_ns: int) -> None:
        with self._lock:
            if self._overflowed or self._queued + len(data) > MAX_QUEUED_BYTES:
                self._overflowed = True
                self.dropped_bytes += len(data)
                return
            self._reads.append(data)
            self._times.append(arrival_ns)
            self._queued += len(data)
            if self._wake:
                self._notify()

    def _notify(self) -> None:
        if wake := self._wake:
            self._wake = None
            with contextlib.suppress(RuntimeError):  # the event loop has ended
                wake()

    def _take(self) -> Chunk:
        ends = np.fromiter(accumulate(map(len, self._reads)), np.int64, len(self._reads))
        times = np.array(self._times, np.int64)
        chunk = Chunk(b"".join(self._reads), ends, times, self._gap_before_reads)
        self._reads, self._times, self._queued = [], [], 0
        self._gap_before_reads, self._overflowed = self._overflowed, False
        return chunk
