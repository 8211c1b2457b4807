"""The one interface to every instrument."""

from __future__ import annotations

import asyncio
import contextlib
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

from hal._batching import Batcher
from hal._block import Block
from hal._chunk import Chunk
from hal._clock import BEAT_S, SLOW_BEAT_S, Clock, next_beat
from hal._decoder import Decoder
from hal._errors import DeviceError, DeviceTimeout, InputError, MagstackError
from hal._queue import DroppingQueue
from hal._rig import Device, Sensor
from hal._serial import make_transport
from hal._settings import Settings, validate
from hal._transport import Transport

_MANY_READINGS = 8
_LONGEST_BATCH_S = 1.0
_QUEUED_BLOCKS = 4096
_Method = TypeVar("_Method", bound=Callable[..., Awaitable[object]])


@dataclass(frozen=True)
class Identity:
    """What a device says that it is. A part that it does not state is empty."""

    model: str
    serial: str = ""
    firmware: str = ""

    def __str__(self) -> str:
        parts = {"": self.model, "serial number ": self.serial, "firmware ": self.firmware}
        return ", ".join(label + part for label, part in parts.items() if part)


@dataclass
class Corrections:
    """How the RTK corrections that a driver fetches for its receiver are doing."""

    source: str
    heard_ns: int | None = None
    """When the last of them came, by the monotonic clock."""
    problem: str = ""


def command(*, hazardous: bool = False) -> Callable[[_Method], _Method]:
    """Offers a driver's method through `Driver.command`. Remote users get no `hazardous` one."""

    def mark(method: _Method) -> _Method:
        method._hazardous = hazardous  # type: ignore[attr-defined]
        return method

    return mark


class Tap:
    """Sees what passes through a driver. It must neither block nor raise."""

    def received(self, chunk: Chunk) -> None:
        """Called before the bytes are decoded."""

    def sent(self, data: bytes) -> None: ...

    def decoded(self, block: Block) -> None: ...

    def _patience_s(self) -> float:
        """How long a fast magnetometer's readings may wait."""
        return 0.0


class Driver(ABC):
    """An instrument on a transport. Every wait has a time-out.

    A driver that only listens defines `make_decoder`. Others add `identify`, `configure` and
    `@command()` methods, built on `send` and `request`. `async with driver` opens, configures
    and closes it.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    """The model of the driver's own keys in the rig file; the result is `self.settings`."""
    baud: ClassVar[int] = 115_200
    sensors: ClassVar[tuple[Sensor, ...]] = ()
    """The layout to assume where the rig file gives none."""
    emulator: ClassVar[str | type | None] = None
    """The emulator's class, or `"module:Class"`."""
    recognisable: ClassVar[bool] = False
    """True if, with default settings, the decoder can tell a capture of its own from others."""

    _corrections: Corrections | None = None

    def __init__(
        self, device: Device, *, transport: Transport | None = None, clock: Clock | None = None
    ) -> None:
        self.device = device
        self.clock = clock or Clock()
        self.settings: Any = self.check_settings(device)
        self.decoder = self.make_decoder(self.settings)
        self.transport = transport or make_transport(device, baud=self.baud, clock=self.clock)
        self.tap = Tap()
        self._blocks: DroppingQueue[Block] = DroppingQueue(_QUEUED_BLOCKS)
        self._blocks.close()
        self._tasks: list[asyncio.Task[None]] = []
        self._failure: DeviceError | None = None
        self._opened_before = self._is_fast_magnetometer = False
        self._read_due = asyncio.Event()
        self._is_urgent = False
        self._batcher = Batcher(self._decode)
        self._decoded = asyncio.Event()
        self._one_request = asyncio.Lock()

    @classmethod
    def check_settings(cls, device: Device, source: str = "rig") -> Settings:
        return validate(cls.settings_type, device.settings, source, f"devices.{device.name}")

    @classmethod
    @abstractmethod
    def make_decoder(cls, settings: Any) -> Decoder:
        """A new decoder, for a port or for a recording."""

    async def identify(self) -> Identity:
        return Identity(self.device.driver)

    async def configure(self) -> None:  # noqa: B027
        """Puts the device in the state that `settings` asks for; runs at each (re)connection."""

    async def keep_alive(self) -> None:  # noqa: B027
        """Runs while the port is open, for a device that needs a heartbeat."""

    async def shut_down(self) -> None:  # noqa: B027
        """Leaves the device safe. Runs before a working port is closed."""

    async def open(self) -> None:
        """Opens the port and starts to read. It does not configure."""
        await self.transport.open()
        if self.transport.live:
            self.decoder.host_utc_ns = self.clock.utc_ns()
        self._failure = None
        self._blocks = DroppingQueue(_QUEUED_BLOCKS)
        self._tasks = [asyncio.create_task(job) for job in (self._read(), self._keep_alive())]

    async def close(self) -> None:
        tasks, self._tasks = self._tasks, []
        try:
            if tasks and not self._blocks.closed:
                with contextlib.suppress(DeviceError, TimeoutError):
                    async with asyncio.timeout(self.device.timeout_s):
                        await self.shut_down()
        finally:
            for task in tasks[1:]:
                task.cancel()
            await self.transport.close()
            self._hurry()
            # The reader ends by itself, once it has passed on the bytes that had arrived.
            await asyncio.gather(*tasks, return_exceptions=True)
            self._is_urgent = False

    async def __aenter__(self) -> Self:
        await self.open()
        try:
            await self.configure()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def stream(
        self, kind: str | None = None, *, timeout: float | None = None
    ) -> AsyncIterator[Block]:
        """Yields blocks, of one kind or all, until the port closes. It serves one reader.

        Raises `DeviceError` if the link is lost, and `DeviceTimeout` if no block comes within
        `timeout` seconds (default: the device's `timeout_s`).
        """
        wait = timeout or self.device.timeout_s
        while True:
            skipped = self.decoder.stats.skipped_bytes
            try:
                async with asyncio.timeout(wait if math.isfinite(wait) else None):
                    while kind not in (None, (block := await anext(self._blocks)).kind):
                        pass
            except StopAsyncIteration:
                break
            except TimeoutError:
                noise = self.decoder.stats.skipped_bytes > skipped
                cause = "bytes but no valid frames" if noise else f"no {kind or 'new'} samples"
                raise DeviceTimeout(f"{self.device.name}: {cause} for {wait:g} s") from None
            yield block
        if self._failure:
            raise self._failure

    @property
    def dropped_blocks(self) -> int:
        """Blocks that `stream` will not yield, because its reader fell 4,096 behind."""
        return self._blocks.dropped

    @classmethod
    def commands(cls) -> dict[str, bool]:
        """The name of each command, and whether it is hazardous."""
        members = inspect.getmembers(cls, lambda member: hasattr(member, "_hazardous"))
        return {name: member._hazardous for name, member in members}

    async def command(self, name: str, /, **arguments: object) -> object:
        """Runs a command by name."""
        if name not in self.commands():
            known = ", ".join(self.commands()) or "none"
            raise InputError(f"{self.device.name}: has no command {name!r}; it has: {known}")
        method = getattr(self, name)
        try:
            inspect.signature(method).bind(**arguments)
        except TypeError as error:
            raise InputError(f"{self.device.name}: {name}: {error}") from None
        return await method(**arguments)

    async def send(self, data: bytes) -> None:
        await self.transport.write(data)
        self.tap.sent(data)

    async def request(
        self,
        data: bytes,
        accept: Callable[[Any], bool],
        *,
        timeout: float = 1.0,
        attempts: int = 1,
        what: str = "a command",
    ) -> Any:
        """Sends `data`, and returns the first of the decoder's new `replies` that is accepted.

        With empty `data` it only waits. `what` names the request if no reply comes.
        """
        async with self._one_request:
            self._hurry()
            self.decoder.replies.clear()
            try:
                for _ in range(attempts):
                    if data:
                        await self.send(data)
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(timeout):
                            return await self._reply(accept)
            finally:
                self._is_urgent = False
        raise DeviceTimeout(f"{self.device.name}: no reply to {what} in {timeout * attempts:g} s")

    async def _reply(self, accept: Callable[[Any], bool]) -> object:
        while True:
            while self.decoder.replies:
                if accept(reply := self.decoder.replies.popleft()):
                    return reply
            if self._blocks.closed:
                raise self._failure or DeviceError(f"{self.device.name}: the port is closed")
            self._decoded.clear()
            await self._decoded.wait()

    async def _keep_alive(self) -> None:
        with contextlib.suppress(MagstackError):  # the reader reports a lost link
            await self.keep_alive()

    async def _read(self) -> None:
        after_gap, self._opened_before = self._opened_before, True
        try:
            while True:
                chunk = await self.transport.read()
                if after_gap:
                    chunk, after_gap = replace(chunk, after_gap=True), False
                self.tap.received(chunk)
                self._batcher.add(chunk, self._batch_s())
                # The transport has stamped the bytes, so waiting for more costs no accuracy.
                await self._gather_bytes()
        except EOFError:
            pass
        except DeviceError as error:
            self._failure = error if self._tasks else None
        finally:
            self._batcher.flush()
            self._decode(None)
            self._blocks.close()

    def _hurry(self) -> None:
        self._batcher.flush()
        self._is_urgent = True
        self._read_due.set()

    def _batch_s(self) -> float:
        """How long decoding may wait: whole slow beats, or 0."""
        if self._is_urgent or not (self._is_fast_magnetometer and self.transport.live):
            return 0.0
        patience_s = min(self.tap._patience_s(), self.device.timeout_s / 4, _LONGEST_BATCH_S)
        return patience_s // SLOW_BEAT_S * SLOW_BEAT_S

    async def _gather_bytes(self) -> None:
        """Waits for the next beat, unless a reply is due."""
        if self._is_urgent or not self.transport.live:
            return await asyncio.sleep(0)
        due = next_beat(SLOW_BEAT_S if self._batch_s() else BEAT_S)
        self._read_due.clear()
        timer = asyncio.get_running_loop().call_at(due, self._read_due.set)
        try:
            await self._read_due.wait()
        finally:
            timer.cancel()

    def _decode(self, chunk: Chunk | None) -> None:
        try:
            blocks = self.decoder.flush() if chunk is None else self.decoder.feed(chunk)
        except Exception as error:  # a decoder's bug must not end the recording of raw bytes
            failed, self.decoder = self.decoder, self.make_decoder(self.settings)
            vars(self.decoder.stats).update(vars(failed.stats))
            self.decoder.host_utc_ns = failed.host_utc_ns
            self.decoder.stats.note(f"the decoder failed and was restarted: {error!r}")
            blocks = []
        readings = sum(len(block) for block in blocks if block.kind in ("vector", "scalar"))
        steers = any(block.kind in ("fix", "heading", "attitude") for block in blocks)
        self._is_fast_magnetometer = readings >= _MANY_READINGS and not steers
        for block in blocks:
            self._pass_on(block)
        self._decoded.set()

    def _pass_on(self, block: Block) -> None:
        self.tap.decoded(block)
        self._blocks.put(block)
