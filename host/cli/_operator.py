"""Running a session at a terminal: signals, typed marks and commands, the live table."""

import asyncio
import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack

from hal import DroppingQueue, InputError, MagstackError
from host.cli._screen import Screen, health_table
from host.recording import Event, Mark, Session, Update

Service = Callable[[Session], AbstractAsyncContextManager[object]]
"""Something that runs beside the devices, such as the live view."""

_REDRAW_S = 0.5
_LOG_TABLE_S = 30.0
_MAX_TYPED_BYTES = 4096
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextlib.contextmanager
def stopping_on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """Calls `stop` on Ctrl-C, on SIGTERM and when the terminal goes away."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    earlier = {number: signal.getsignal(number) for number in numbers}
    for number, handler in earlier.items():
        if not (number.name == "SIGHUP" and handler == signal.SIG_IGN):  # under nohup, go on
            signal.signal(number, lambda *_: stop())
    if hasattr(signal, "SIGTTIN"):  # or reading marks would suspend a recorder in the background
        earlier[signal.SIGTTIN] = signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _read_typing(deliver: Callable[[str], object]) -> None:
    # Unbuffered, so that the interpreter can exit while this thread waits.
    with contextlib.suppress(OSError, ValueError, AttributeError, RuntimeError):
        pending, handle = b"", sys.stdin.fileno()
        while data := os.read(handle, _MAX_TYPED_BYTES):
            *lines, pending = (pending[-_MAX_TYPED_BYTES:] + data).split(b"\n")
            for line in lines:
                deliver(line.decode(sys.stdin.encoding, "replace").strip())


async def _obey(session: Session, line: str) -> None:
    """`!DEVICE COMMAND key=value` is a command, `quit` stops, and anything else is a mark."""
    if line.lower() in ("q", "quit"):
        session.stop()
    elif line.startswith("!"):
        if len(words := line[1:].split()) < 2:
            raise InputError("a command is !DEVICE COMMAND, as in: !imu zero_gyros")
        arguments = {key: _value(text) for key, _, text in (w.partition("=") for w in words[2:])}
        await session.command(words[0], words[1], **arguments)
    elif line:
        mark = Mark.parse(line)
        session.mark(mark.kind, mark.label, **mark.values)


def _value(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text


async def _take_orders(session: Session, screen: Screen) -> None:
    loop, typed = asyncio.get_running_loop(), DroppingQueue[str](1000)

    def deliver(line: str) -> None:
        loop.call_soon_threadsafe(typed.put, line)

    threading.Thread(target=_read_typing, args=[deliver], name="typing", daemon=True).start()

    async def obey(line: str) -> None:
        try:
            await _obey(session, line)
        except (MagstackError, TypeError, ValueError) as error:
            screen.say(f"not done: {error}")

    # Each in its own task: a mark must not wait behind a slow command.
    async with asyncio.TaskGroup() as orders:
        async for line in typed:
            screen.entered()
            orders.create_task(obey(line))


async def _tell_news(news: DroppingQueue[Update], screen: Screen) -> None:
    async for _, item in news:
        if isinstance(item, Event):
            screen.say(f"{item.device or 'recorder'}: {item.kind}: {item.text}")
        elif isinstance(item, Mark):
            numbers = (f"{name}={value:g}" for name, value in item.values.items())
            screen.say(" ".join(filter(None, ["marked:", item.kind, item.label, *numbers])))


async def _show_health(session: Session, screen: Screen) -> None:
    while True:
        await asyncio.sleep(_REDRAW_S if screen.interactive else _LOG_TABLE_S)
        screen.show(health_table(session.health(), session.status()))


async def _attend(
    session: Session, screen: Screen, duration: float | None, services: Sequence[Service]
) -> None:
    loop = asyncio.get_running_loop()
    telling = asyncio.create_task(_tell_news(session.subscribe(Event, Mark), screen))
    with stopping_on_signals(lambda: loop.call_soon_threadsafe(session.stop)):
        async with AsyncExitStack() as stack:
            # Services first: one that cannot start should leave no empty recording behind.
            for service in services:
                await stack.enter_async_context(service(session))
            async with session:
                if paths := session.status().paths:
                    screen.say(
                        f"Recording to {paths[0]}. Type marks such as `line 3`; Ctrl-C stops."
                    )
                jobs = (_take_orders(session, screen), _show_health(session, screen))
                tasks = [asyncio.create_task(job) for job in jobs]
                await session.wait(duration)
                for task in tasks:
                    task.cancel()
    await telling


def run_session(session: Session, duration: float | None, services: Sequence[Service] = ()) -> None:
    """Runs until the time is up, a signal comes, a replay ends or the disk fails."""
    screen = Screen()
    try:
        session.clock.run(_attend(session, screen, duration, services))
        screen.show(health_table(session.health(), session.status()))
    finally:
        screen.close()
