"""Telling systemd that the recorder is at work, by the protocol of sd_notify(3)."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Callable

from host._tasks import running
from host.recording import Session

_LONGEST_PAUSE_S = 1.0


@contextlib.asynccontextmanager
async def watchdog(session: Session) -> AsyncIterator[None]:
    """Does nothing unless systemd started us."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")) or not hasattr(socket, "AF_UNIX"):
        yield
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)

        def tell(text: str) -> None:
            with contextlib.suppress(OSError):
                target = "\0" + address[1:] if address[0] == "@" else address
                link.sendto(text.encode(errors="replace"), target)

        async with running(_report(session, tell)):
            yield
        tell("STOPPING=1")


async def _report(session: Session, tell: Callable[[str], None]) -> None:
    """A file that does not grow starves the watchdog. A device's fault does not: a restart would
    cost the other devices' data, and the supervisor is already trying again.
    """
    limit = os.environ.get("WATCHDOG_USEC", "")
    pause_s = (
        min(int(limit) / 4e6 if limit.isdecimal() else 0, _LONGEST_PAUSE_S) or _LONGEST_PAUSE_S
    )
    written = None
    while True:
        await asyncio.sleep(pause_s)
        status = session.status()
        if not session.running or (status.recording and status.written_bytes == written):
            continue
        faults = [f"{name} {h.state}" for name, h in session.health().items() if h.state != "ok"]
        doing = f"Recording to {status.paths[-1].name}" if status.recording else "Not recording"
        words = " ".join(f"{doing}; {', '.join(faults) or 'all devices ok'}".split())
        tell("READY=1\n" * (written is None) + f"WATCHDOG=1\nSTATUS={words}")
        written = status.written_bytes
