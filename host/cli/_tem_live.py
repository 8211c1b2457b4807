"""What `record` runs beside a TEM rig: arming, and dipole fixes as the shots come."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from hal import Block, InputError, MagstackError
from host._tasks import running
from host.recording import Mark, Session

if TYPE_CHECKING:
    from host.tem import Fixes, LiveTracker, StationWatch

_FIX_INTERVAL_NS = 500_000_000


@asynccontextmanager
async def arming(session: Session) -> AsyncIterator[None]:
    """Arms the transmitter once. After a fault or a reconnection only the operator arms it."""
    names = [name for name, d in session.rig.devices.items() if d.driver == "tem_transmitter"]
    if len(names) != 1:
        raise InputError(f"{session.rig.source}: --arm needs one tem_transmitter, not {len(names)}")

    async def arm() -> None:
        with suppress(MagstackError):  # the session shows and records the refusal
            await session.command(names[0], "arm")

    async with running(arm()):
        yield


@asynccontextmanager
async def tracking(session: Session) -> AsyncIterator[None]:
    """Reports the dipole under the array, and each station's answer, as the receiver's events."""
    from host.tem import LiveTracker, Setup, StationWatch

    watch = StationWatch(Setup.from_rig(session.rig))
    async with running(_track(session, LiveTracker(session.rig, on_shot=watch.feed), watch)):
        yield


async def _track(session: Session, tracker: "LiveTracker", watch: "StationWatch") -> None:
    due_ns, said = 0, ("", "")
    async for device, item in session.subscribe(Block, Mark):
        try:
            fixes = None
            if isinstance(item, Mark):
                tracker.mark(item)
                watch.mark(item)
            elif isinstance(item, Block) and device == tracker.device:
                fixes = tracker.feed(item)
            answer = watch.answer()
        except InputError as error:
            return session.report("note", f"live tracking has stopped: {error}", tracker.device)
        if fixes and fixes.time_ns[-1] >= due_ns and (text := _in_words(fixes)):
            due_ns = fixes.time_ns[-1] + _FIX_INTERVAL_NS
            session.report("dipole", text, device)
        if answer and (answer.label, answer.state) != said:
            said = answer.label, answer.state
            if answer.state != "measuring":
                session.report("station", answer.text, tracker.device)
        await asyncio.sleep(0)  # a backlog must not keep the readers waiting
    return None


def _in_words(fixes: "Fixes") -> str:
    best = fixes.snr_db.argmax()
    forward, right, down = fixes.offset[best]
    if not down > 0:
        return ""
    close = " (rough: within three baselines)" * bool(fixes.too_close[best])
    return (
        f"{forward:+.2f} m forward, {right:+.2f} m right, {down:.2f} m below the cubes, "
        f"{fixes.snr_db[best]:.0f} dB{close}"
    )
