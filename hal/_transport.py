"""What carries a device's bytes, and the two transports that need no port."""

from __future__ import annotations

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hal._chunk import Chunk
from hal._clock import BEAT_S, Clock
from hal._errors import DeviceError

MAX_QUEUED_BYTES = 32 << 20


class Transport(ABC):
    """A byte stream to one device. After `close`, it can be opened again."""

    live: bool = True
    """False where there is no device to configure: a replay, or another computer's."""
    dropped_bytes: int = 0
    """Bytes thrown away because nobody read them before 32 MiB had queued."""

    @abstractmethod
    async def open(self) -> None:
        """Raises `DeviceError`, naming the port, the likely cause and the cure."""

    @abstractmethod
    async def read(self) -> Chunk:
        """Waits for bytes. Raises `DeviceError` if the link is lost, `EOFError` at its end."""

    @abstractmethod
    async def write(self, data: bytes) -> None: ...

    @abstractmethod
    async def close(self) -> None:
        """Safe to call at any time. Bytes that had arrived can still be read."""

    async def set_baud(self, baud: int) -> None:  # noqa: B027
        """Follows a device that was told to change its rate. Most links have none."""


class MemoryTransport(Transport):
    """A link whose far end is code: a test, an emulator, a network client."""

    def __init__(
        self, clock: Clock | None = None, on_write: Callable[[bytes], object] | None = None
    ) -> None:
        self._clock = clock or Clock()
        self._on_write = on_write
        self._chunks: deque[Chunk] = deque()
        self._queued = 0
        self._changed = asyncio.Event()
        self._open = False
        self._plugged = True
        self._overflowed = False

    def deliver(self, data: bytes | Chunk) -> None:
        """Sends bytes to the host. As on a wire, they are lost while the port is closed."""
        chunk = data if isinstance(data, Chunk) else Chunk.of(data, self._clock.now_ns())
        if not self._open or not chunk.data:
            return
        if self._queued + len(chunk.data) > MAX_QUEUED_BYTES:
            self.dropped_bytes += len(chunk.data)
            self._overflowed = True
            return
        self._chunks.append(replace(chunk, after_gap=True) if self._overflowed else chunk)
        self._overflowed = False
        self._queued += len(chunk.data)
        self._changed.set()

    def unplug(self) -> None:
        """Breaks the link, and makes `open` fail until `plug`."""
        self._plugged = self._open = False
        self._changed.set()

    def plug(self) -> None:
        self._plugged = True

    async def open(self) -> None:
        if not self._plugged:
            raise DeviceError("the device is unplugged")
        self._open = True

    async def read(self) -> Chunk:
        while not self._chunks:
            self._require_open()
            self._changed.clear()
            await self._changed.wait()
        run = [self._chunks.popleft()]
        while self._chunks and not self._chunks[0].after_gap:
            run.append(self._chunks.popleft())
        chunk = Chunk.join(run)
        self._queued -= len(chunk.data)
        return chunk

    async def write(self, data: bytes) -> None:
        self._require_open()
        if self._on_write:
            self._on_write(data)

    async def close(self) -> None:
        self._open = False
        self._changed.set()

    def _require_open(self) -> None:
        if not self._open:
            raise DeviceError("the link is closed" if self._plugged else "the device is unplugged")


def _in_steps(chunks: Iterable[Chunk], step_s: float) -> Iterator[Chunk]:
    """The same reads, as a live port would hand them over. A stored chunk can span seconds."""
    for chunk in chunks:
        cuts = np.flatnonzero(np.diff(chunk.arrival_ns // (step_s * 1e9))) + 1
        for first, last in pairwise([0, *cuts.tolist(), len(chunk.ends)]):
            start, ends = chunk.ends[first - 1] if first else 0, chunk.ends[first:last]
            arrivals, after_gap = chunk.arrival_ns[first:last], chunk.after_gap and not first
            yield Chunk(chunk.data[start : ends[-1]], ends - start, arrivals, after_gap)


class ReplayTransport(Transport):
    """Plays recorded chunks with their recorded arrival times. Nothing written goes anywhere.

    `speed` is a multiple of real time, or None for no waiting. Transports that are to stay in
    step share a `start_ns`, the recorded time at which play begins.
    """

    live = False

    def __init__(
        self, chunks: Iterable[Chunk], *, speed: float | None = 1.0, start_ns: int | None = None
    ) -> None:
        self._chunks = _in_steps(chunks, speed * BEAT_S) if speed else iter(chunks)
        self._next: Chunk | None = None
        self._speed = speed
        self._start_ns = start_ns
        self._began = 0.0
        self._closed = asyncio.Event()

    async def open(self) -> None:
        self._began = asyncio.get_running_loop().time()
        self._closed.clear()

    async def read(self) -> Chunk:
        chunk = self._next = self._next or next(self._chunks, None)
        if chunk is None:
            raise EOFError
        if self._start_ns is None:
            self._start_ns = int(chunk.arrival_ns[0])
        due = (int(chunk.arrival_ns[-1]) - self._start_ns) / 1e9 / self._speed if self._speed else 0
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(self._began + due):
                await self._closed.wait()
                raise EOFError
        self._next = None
        return chunk

    async def write(self, data: bytes) -> None:
        pass

    async def close(self) -> None:
        self._closed.set()
