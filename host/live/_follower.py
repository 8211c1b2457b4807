"""Following a session a few times a second, in a thread, so that the devices never wait."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass

from hal import Block, MagstackError
from hal._clock import after_beat
from host._tasks import running
from host.live._batches import Blocks, batched
from host.live._navigator import Navigator
from host.live._status import Json
from host.recording import Mark, Session

_PATIENCE_NS = 3 * 10**9
_STUCK_S = 3.0
_READINGS_WAIT_S = 1.0
_QUEUED_BLOCKS = 4096


@dataclass(frozen=True)
class Tick:
    now_ns: int
    fresh: Blocks
    """All that has come since the last tick."""
    placed: Blocks
    """Readings that the fixes have now caught up with, or that have waited long enough."""


class Follower:
    """Keeps `navigator` and `targets` up to date, and then calls each of `steps`.

    A step that fails is reported once, and goes on being called.
    """

    def __init__(self, session: Session) -> None:
        self.navigator = Navigator(session.rig)
        self.steps: dict[str, Callable[[Tick], None]] = {}
        self._session = session
        self._waiting: list[tuple[int, str, Block]] = []
        self._reported: set[str] = set()
        self._notes: list[str] = []
        self._ticked_s = time.monotonic()
        self._targets = None
        if any(device.driver == "tem_receiver" for device in session.rig.devices.values()):
            from host.live._targets import Targets

            try:
                self._targets = Targets(session.rig, self.navigator)
                self.steps["TEM tracking"] = self._track
            except MagstackError as error:  # a rig that cannot be tracked can still be recorded
                self._notes.append(f"there is no live TEM tracking: {error}")

    @property
    def targets(self) -> list[Json]:
        return self._targets.found if self._targets else []

    @property
    def station(self) -> Json | None:
        """The answer at the present TEM station."""
        return self._targets.station if self._targets else None

    @property
    def keeping_up(self) -> bool:
        return time.monotonic() - self._ticked_s < _STUCK_S

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        queue = self._session.subscribe(
            Block, Mark, size=_QUEUED_BLOCKS, patience_s=_READINGS_WAIT_S
        )

        async def follow() -> None:
            while True:
                await after_beat()
                now_ns = self._session.clock.now_ns()
                await asyncio.to_thread(self._tick, queue.drain(), now_ns)
                while self._notes:
                    self._session.report("note", self._notes.pop(0))
                self._ticked_s = time.monotonic()

        with contextlib.closing(queue):
            async with running(follow()):
                yield

    def _tick(self, updates: Sequence[tuple[str, object]], now_ns: int) -> None:
        fresh = batched(updates)
        if marks := [item for _, item in updates if isinstance(item, Mark)]:
            self._attempt("TEM tracking", lambda _: self._mark(marks), Tick(now_ns, fresh, []))
        self._attempt("navigation", self._navigate, Tick(now_ns, fresh, []))
        tick = Tick(now_ns, fresh, self._release(fresh, now_ns))
        for name, step in self.steps.items():
            self._attempt(name, step, tick)

    def _attempt(self, name: str, step: Callable[[Tick], None], tick: Tick) -> None:
        try:
            step(tick)
        except Exception as error:  # nothing here may end a recording
            if name not in self._reported:
                self._reported.add(name)
                cause = error if isinstance(error, MagstackError) else repr(error)
                self._notes.append(f"live {name} failed; the recording goes on: {cause}")

    def _navigate(self, tick: Tick) -> None:
        try:
            for device, block in tick.fresh:
                self.navigator.feed(device, block, tick.now_ns)
        finally:
            self.navigator.update(tick.now_ns)

    def _release(self, fresh: Blocks, now_ns: int) -> Blocks:
        readings = ("vector", "scalar", "decay")
        self._waiting += [(now_ns, name, block) for name, block in fresh if block.kind in readings]
        navigation = self.navigator.navigation
        reached_ns = navigation.antenna.time_ns[-1] if navigation else 0
        placed, waiting, held = [], [], set()
        for came_ns, name, block in self._waiting:
            early = block.time_ns[-1] > reached_ns and now_ns - came_ns < _PATIENCE_NS
            if early or name in held:
                held.add(name)
                waiting.append((came_ns, name, block))
            else:
                placed.append((name, block))
        self._waiting = waiting
        return placed

    def _mark(self, marks: list[Mark]) -> None:
        if self._targets:
            for mark in marks:
                self._targets.mark(mark)

    def _track(self, tick: Tick) -> None:
        assert self._targets
        for device, block in tick.placed:
            self._targets.feed(device, block)
        self._targets.answer()


_FOLLOWERS: dict[Session, Follower] = {}


@contextlib.asynccontextmanager
async def following(session: Session) -> AsyncIterator[Follower]:
    """The session's one follower, which lasts as long as its first user."""
    if session in _FOLLOWERS:
        yield _FOLLOWERS[session]
        return
    follower = _FOLLOWERS[session] = Follower(session)
    try:
        async with follower.running():
            yield follower
    finally:
        del _FOLLOWERS[session]
