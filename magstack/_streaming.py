"""A rig's samples, as they come."""

import asyncio
from collections.abc import AsyncGenerator

from hal import Block, Rig
from host.recording import Event, Session
from magstack._messages import one_family, warn
from magstack._options import File, as_rig

_ROUTINE_EVENTS = ("connected", "identity", "ok")


async def stream(
    rig: File | Rig, *, seconds: float | None = None
) -> AsyncGenerator[tuple[str, Block], None]:
    """Runs a rig's devices, and yields (device, block) with times on one clock.

    It ends after `seconds`, or when it is closed. A device that fails is warned of and opened
    again. A reader that falls far behind loses the oldest blocks, and is warned of that too.
    """
    with one_family():
        session = Session(as_rig(rig))
    updates, dropped = session.subscribe(Block, Event), 0

    async def end() -> None:
        await session.wait(seconds)
        updates.close()

    async with session:
        ending = asyncio.create_task(end())
        try:
            async for device, item in updates:
                if updates.dropped > dropped:
                    lost = updates.dropped - dropped
                    warn([f"{lost:,} blocks were lost, as they are read too slowly"])
                    dropped = updates.dropped
                if isinstance(item, Block):
                    yield device, item
                elif isinstance(item, Event) and item.kind not in _ROUTINE_EVENTS:
                    warn([f"{device}: {item.text}"])
        finally:
            ending.cancel()
