"""From the event loop to the disk: a bounded buffer, a timer, rotation and the disk's reserve."""

from __future__ import annotations

import asyncio
import contextlib
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

from pydantic import Field

from hal import Chunk, Clock, InputError, MagstackError, Rig, Settings
from hal._clock import AFTER_BEAT_S, SLOW_BEAT_S, next_beat
from host.recording._file import Message, RecordingFile, create_new, json_message
from host.recording._format import Channel, Stream, device_channel, pack_reads
from host.recording._header import make_header

_MB = 10**6
_SIMULATED_FLUSH_S = 5.0
_MAX_BUFFERED = 64 << 20
_MAX_NOTES = 10_000


class RecordingSettings(Settings):
    """The rig file's `[recording]` table."""

    rotate_mb: float = Field(2000, gt=0)
    rotate_s: float | None = Field(None, gt=0)
    warn_mb: float = Field(1000, ge=0)
    reserve_mb: float | None = Field(None, ge=0)
    """Default: 50 MB, or a fiftieth of a disk too small for that."""


def reserve_bytes(settings: RecordingSettings, disk_bytes: int) -> float:
    reserve_mb = settings.reserve_mb
    return min(50 * _MB, disk_bytes / 50) if reserve_mb is None else reserve_mb * _MB


class Recorder:
    """Takes bytes and notes without ever waiting, and has them on the disk within a second."""

    def __init__(
        self,
        rig: Rig,
        path: Path,
        clock: Clock,
        report: Callable[[str, str], None],
        *,
        durable: bool = True,
    ) -> None:
        self.paths: list[Path] = []
        self.failure: MagstackError | None = None
        self.free_bytes = 0
        self.dropped_bytes = 0
        self._settings = rig.section("recording", RecordingSettings)
        self._header = make_header(rig)
        self._path = path
        self._clock = clock
        self._report = report
        self._durable = durable
        self._numbers = {name: number for number, name in enumerate(rig.devices)}
        self._positions = dict.fromkeys(rig.devices, 0)
        self._runs: dict[str, list[tuple[int, list[Chunk]]]] = {}
        self._interrupted: set[str] = set()
        self._notes: list[Message] = []
        self._buffered = self._closed_bytes = self._open_bytes = 0
        self._warned = False
        self._stop = asyncio.Event()
        self._disk = ThreadPoolExecutor(1, thread_name_prefix="recorder")

    @property
    def written_bytes(self) -> int:
        return self._closed_bytes + self._open_bytes

    def received(self, device: str, chunk: Chunk) -> None:
        position, size = self._positions[device], len(chunk.data)
        self._positions[device] += size
        if self._buffered + size > _MAX_BUFFERED:
            if not self._interrupted:
                self._report("disk", "the disk is too slow, and bytes are being dropped")
            self.dropped_bytes += size
            self._interrupted.add(device)
            return
        self._buffered += size + chunk.ends.nbytes + chunk.arrival_ns.nbytes
        runs = self._runs.setdefault(device, [])
        if not runs or chunk.after_gap or device in self._interrupted:
            runs.append((position, []))
            self._interrupted.discard(device)
        runs[-1][1].append(chunk)

    def sent(self, device: str, data: bytes) -> None:
        if len(self._notes) < _MAX_NOTES:
            channel = device_channel(self._numbers[device], Stream.SENT)
            self._notes.append(Message(channel, self._clock.now_ns(), data))

    def note(self, channel: Channel, values: dict[str, Any]) -> None:
        if len(self._notes) < _MAX_NOTES or channel == Channel.MARKS:
            self._notes.append(json_message(channel, self._clock.now_ns(), values))

    async def open(self) -> None:
        if self._path.is_dir():
            raise InputError(f"{self._path}: is a directory; give a file name such as run.mcap")
        await asyncio.get_running_loop().run_in_executor(self._disk, self._begin)
        await self._flush()

    async def run(self) -> None:
        """Writes until `stop`, or until the disk fails or fills; `failure` then says why."""
        loop = asyncio.get_running_loop()
        interval_s = SLOW_BEAT_S if self._durable else _SIMULATED_FLUSH_S
        due = next_beat(interval_s)
        try:
            while not self._stop.is_set():
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(due + AFTER_BEAT_S):
                        await self._stop.wait()
                due = next_beat(interval_s)  # before the write, so a slow one delays no other
                await self._flush()
                self._check_space()
            await self._flush()
            await loop.run_in_executor(self._disk, self._file.close, self._clock.now_ns())
        except OSError as error:
            self._fail(f"cannot be written ({error.strerror or error})")
            await loop.run_in_executor(self._disk, self._file.abandon)
        finally:
            self._disk.shutdown(wait=False)

    def stop(self) -> None:
        self._stop.set()

    def _fail(self, cause: str) -> None:
        self.failure = MagstackError(
            f"{self.paths[-1]}: {cause}; recording has stopped, and what it holds is readable"
        )
        self._report("disk", str(self.failure))
        self.stop()

    def _check_space(self) -> None:
        free_mb = self.free_bytes / _MB
        if self.free_bytes < self._reserve_bytes and not self.failure:
            self._fail(f"the disk is full ({free_mb:.1f} MB left)")
        elif free_mb < self._settings.warn_mb and not self._warned:
            self._warned = True
            self._report("disk", f"the disk is filling: {free_mb:.0f} MB left")

    async def _flush(self) -> None:
        now_ns = self._clock.now_ns()
        clock = json_message(Channel.CLOCK, now_ns, {"utc_ns": self._clock.utc_ns()})
        runs, messages = self._runs, [clock, *self._notes]
        self._runs, self._notes, self._buffered = {}, [], 0
        for device, parts in runs.items():
            for position, chunks in parts:
                chunk, number = Chunk.join(chunks), self._numbers[device]
                at_ns, reads = int(chunk.arrival_ns[-1]), pack_reads(device, position, chunk)
                messages.append(Message(device_channel(number, Stream.READS), at_ns, reads))
                messages.append(Message(device_channel(number, Stream.RAW), at_ns, chunk.data))
        await asyncio.get_running_loop().run_in_executor(self._disk, self._write, messages, now_ns)

    # The rest runs on the disk's own thread.

    def _begin(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        usage = shutil.disk_usage(self._path.parent)
        self._reserve_bytes = reserve_bytes(self._settings, usage.total)
        if usage.free < self._reserve_bytes:
            raise MagstackError(f"{self._path}: the disk is full ({usage.free / _MB:.1f} MB left)")
        self._use(*create_new(self._path))

    def _use(self, path: Path, file: BinaryIO) -> None:
        self.paths.append(path)
        header = {**self._header, "part": len(self.paths)}
        offset_ns = self._clock.utc_ns() - self._clock.now_ns()
        self._file = RecordingFile(file, header, offset_ns, sync=self._durable)

    def _write(self, messages: list[Message], now_ns: int) -> None:
        opened_ns, limits = self._file.opened_ns, self._settings
        old = (
            limits.rotate_s and opened_ns is not None and now_ns - opened_ns > limits.rotate_s * 1e9
        )
        if old or self._open_bytes >= limits.rotate_mb * _MB:
            path, file = create_new(self._path)
            event = {"kind": "continued", "device": "", "text": path.name}
            self._file.write([json_message(Channel.EVENTS, now_ns, event)], now_ns)
            self._file.close(now_ns)
            self._closed_bytes += self.paths[-1].stat().st_size
            self._use(path, file)
        self._file.write(messages, now_ns)
        self._open_bytes = self._file.size
        self.free_bytes = shutil.disk_usage(self._path.parent).free
