"""A rig at work: supervised devices, the recorder, and whoever else wants to listen."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

from drivers import find_driver, load_rig
from hal import (
    Block,
    Chunk,
    Clock,
    DroppingQueue,
    Health,
    InputError,
    MagstackError,
    Rig,
    Supervisor,
    Tap,
    Transport,
    VirtualClock,
)
from hal._secrets import without_passwords
from host.recording._format import Channel
from host.recording._notes import Event, Mark
from host.recording._recorder import Recorder
from host.timing import Timeline

Update = tuple[str, Block | Chunk | Event | Mark]
"""A device's name (empty for a mark or the recorder's own event), and its news."""


@dataclass(frozen=True)
class RecorderStatus:
    """The state of the file that is being written, or was last."""

    paths: tuple[Path, ...] = ()
    recording: bool = False
    written_bytes: int = 0
    free_bytes: int | None = None
    dropped_bytes: int = 0
    failure: str = ""


class _Listener(NamedTuple):
    types: tuple[type, ...]
    queue: DroppingQueue[Update]
    patience_s: float

    def wants(self, kind: type) -> bool:
        return kind in self.types and not self.queue.closed


class _DeviceTap(Tap):
    def __init__(self, session: Session, name: str) -> None:
        self._session, self._name = session, name

    def received(self, chunk: Chunk) -> None:
        if recorder := self._session._active:
            recorder.received(self._name, chunk)
        self._session._publish(self._name, chunk)

    def sent(self, data: bytes) -> None:
        if recorder := self._session._active:
            recorder.sent(self._name, data)

    def decoded(self, block: Block) -> None:
        self._session._publish_samples(self._name, block)

    def _patience_s(self) -> float:
        listeners = self._session._listeners
        waits = (each.patience_s for each in listeners if each.wants(Block) or each.wants(Chunk))
        return min(waits, default=math.inf)

    def report(self, kind: str, text: str) -> None:
        self._session.report(kind, text, self._name)


class Session:
    """Runs every device of a rig for as long as `async with` lasts, and records to `path`.

    If `path` exists, a numbered file beside it is used. Without one, see `start_recording`.
    """

    def __init__(
        self,
        rig: Rig | str | Path,
        path: str | Path | None = None,
        *,
        clock: Clock | None = None,
        transports: Mapping[str, Transport] | None = None,
    ) -> None:
        self.rig = load_rig(rig)
        self.clock = clock or Clock()
        try:
            self.drivers = {
                name: find_driver(device.driver)(
                    device, transport=(transports or {}).get(name), clock=self.clock
                )
                for name, device in self.rig.devices.items()
            }
        except InputError as error:
            raise InputError(f"{self.rig.source}: {error}") from None
        taps = {name: _DeviceTap(self, name) for name in self.drivers}
        self._supervisors = {
            name: Supervisor(self.drivers[name], tap, tap.report) for name, tap in taps.items()
        }
        self._path = path
        self._timeline = Timeline(self.rig.devices, self._host_offset_ns(), live=True)
        self._listeners: list[_Listener] = []
        self._devices: list[asyncio.Task[None]] = []
        self._recorder: Recorder | None = None
        self._writing: asyncio.Task[None] | None = None
        self._switching = asyncio.Lock()
        self._ended = asyncio.Event()

    async def __aenter__(self) -> Self:
        if self._path is not None:
            await self.start_recording(self._path)
        for supervisor in self._supervisors.values():
            self._devices.append(asyncio.create_task(supervisor.run()))
            self._devices[-1].add_done_callback(self._check_ended)
        return self

    async def __aexit__(self, *exception: object) -> None:
        for task in self._devices:
            task.cancel()
        try:
            await asyncio.gather(*self._devices, return_exceptions=True)
        finally:
            await self.stop_recording()
            for listener in self._listeners:
                listener.queue.close()
        if self._recorder and self._recorder.failure and exception[0] is None:
            raise self._recorder.failure

    async def wait(self, seconds: float | None = None) -> None:
        """Waits that long, or until `stop`, the end of a replay or the failure of the disk."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._ended.wait()

    @property
    def running(self) -> bool:
        """True inside `async with`, until the devices are told to end."""
        return any(not (task.done() or task.cancelling()) for task in self._devices)

    @property
    def started(self) -> bool:
        """True once every device has been opened and configured, or has failed to be."""
        return all(supervisor.started.is_set() for supervisor in self._supervisors.values())

    def stop(self) -> None:
        """Ends `wait`."""
        self._ended.set()

    async def start_recording(self, path: str | Path) -> Path:
        """Starts a new file, and returns its name."""
        async with self._switching:
            if self._active:
                raise InputError(f"is already recording to {self._active.paths[-1]}")
            durable = not isinstance(self.clock, VirtualClock)
            recorder = Recorder(self.rig, Path(path), self.clock, self.report, durable=durable)
            await recorder.open()
            self._recorder, self._writing = recorder, asyncio.create_task(recorder.run())
            self._writing.add_done_callback(self._check_ended)
            return recorder.paths[0]

    async def stop_recording(self) -> None:
        """Closes the file. The devices go on."""
        async with self._switching:
            if self._recorder and (writing := self._writing):
                self._writing = None
                self._recorder.stop()
                await writing

    def mark(self, kind: str, label: str = "", /, **values: float) -> Mark:
        """Names this moment in the recording."""
        mark = Mark(kind, str(label), {name: float(value) for name, value in values.items()})
        self._note(Channel.MARKS, "", mark)
        return mark

    def report(self, kind: str, text: str, device: str = "") -> None:
        """Adds an event to the recording."""
        self._note(Channel.EVENTS, device, Event(kind, device, without_passwords(text)))

    async def command(self, device: str, name: str, /, **arguments: object) -> object:
        """Runs a driver's command, once the device has first been configured."""
        if device not in self.drivers:
            raise InputError(f"there is no device {device!r}; there are: {', '.join(self.drivers)}")
        await self._supervisors[device].started.wait()
        words = " ".join([name, *(f"{key}={value}" for key, value in arguments.items())])
        try:
            result = await self.drivers[device].command(name, **arguments)
        except MagstackError as error:
            self.report("command", f"{words} failed: {error}", device)
            raise
        self.report("command", words, device)
        return result

    def subscribe(
        self, *types: type, size: int = 1024, patience_s: float = 0.0
    ) -> DroppingQueue[Update]:
        """A queue of (device, item), until it or the session is closed. It never holds up a device.

        `types` are any of `Block` (with live times), `Chunk` (raw bytes), `Event` and `Mark`;
        the default is all but `Chunk`. Data come four times a second. A fast magnetometer's
        wait up to a second, which costs far less, if every subscriber's `patience_s` allows.
        """
        queue: DroppingQueue[Update] = DroppingQueue(size)
        self._listeners = [each for each in self._listeners if not each.queue.closed]
        self._listeners.append(_Listener(types or (Block, Event, Mark), queue, patience_s))
        return queue

    def health(self) -> dict[str, Health]:
        healths = {name: supervisor.health() for name, supervisor in self._supervisors.items()}
        return {n: replace(h, message=without_passwords(h.message)) for n, h in healths.items()}

    def status(self) -> RecorderStatus:
        if not (recorder := self._recorder):
            return RecorderStatus()
        return RecorderStatus(
            tuple(recorder.paths),
            self._active is not None,
            recorder.written_bytes,
            recorder.free_bytes,
            recorder.dropped_bytes,
            str(recorder.failure or ""),
        )

    @property
    def _active(self) -> Recorder | None:
        return self._recorder if self._writing and not self._writing.done() else None

    def _host_offset_ns(self) -> int:
        return self.clock.utc_ns() - self.clock.now_ns()

    def _check_ended(self, task: asyncio.Task[None]) -> None:
        if task is self._writing or all(device.done() for device in self._devices):
            self._ended.set()

    def _note(self, channel: Channel, device: str, note: Mark | Event) -> None:
        if recorder := self._active:
            recorder.note(channel, {k: v for k, v in vars(note).items() if k != "time_ns"})
        if self._wanted(type(note)):
            now_ns = int(self._timeline.utc_ns(self.clock.now_ns())[0])
            self._publish(device, replace(note, time_ns=now_ns))

    def _wanted(self, kind: type) -> bool:
        return any(listener.wants(kind) for listener in self._listeners)

    def _publish(self, device: str, item: Block | Chunk | Event | Mark) -> None:
        for listener in self._listeners:
            if listener.wants(type(item)):
                listener.queue.put((device, item))

    def _publish_samples(self, device: str, block: Block) -> None:
        if self._wanted(Block):
            self._timeline.observe(device, block)
            self._publish(device, self._timeline.stamp(device, block))
