"""The terminal of `record` and `replay`. A stopped or slow terminal never holds up the devices."""

import contextlib
import queue
import shutil
import sys
import threading
from collections.abc import Mapping

from hal import Health
from host.cli._common import printable
from host.recording import RecorderStatus

_QUEUED_UPDATES = 1000
_CLOSING_WAIT_S = 2.0
_SAVE, _RESTORE, _CLEAR_LINE = "\x1b7", "\x1b8", "\x1b[K"


def health_table(healths: Mapping[str, Health], status: RecorderStatus) -> list[str]:
    width = max(len(name) for name in (*healths, "device"))
    lines = [f"{'device':<{width}}  {'Hz':>7} {'samples':>10} {'lost':>6} {'bad':>6}  state"]
    for name, health in healths.items():
        state = health.message or health.state
        if (age_s := health.correction_age_s) is not None:
            # First, since the line is cut at the terminal's edge and a fault's words are long.
            age = f"corrections {age_s:.0f} s old"
            state = f"{age}; {state}" if health.message else f"{state}; {age}"
        elif health.caster and not health.message:
            state += "; no corrections yet"
        if health.dropped_bytes:
            state += f"; {health.dropped_bytes} bytes dropped"
        counts = f"{health.rate_hz:7.1f} {health.samples:10} {health.lost:6} {health.bad_frames:6}"
        lines.append(f"{name:<{width}}  {counts}  {state}")
    if status.paths:
        sizes = f"{status.written_bytes / 1e6:.1f} MB, {(status.free_bytes or 0) / 1e9:.1f} GB free"
        dropped = f", {status.dropped_bytes} bytes dropped" if status.dropped_bytes else ""
        lines.append(f"{status.paths[-1]}: {sizes}{dropped}")
    return lines


class Screen:
    """Lines scroll by above a table. On a terminal the table is redrawn around what is typed."""

    def __init__(self) -> None:
        from rich.console import Console

        console = Console()
        self.interactive = console.is_terminal and not (
            console.legacy_windows or console.is_dumb_terminal
        )
        self._updates: queue.Queue[str | None] = queue.Queue(_QUEUED_UPDATES)
        self._table: list[str] = []
        self._thread = threading.Thread(target=self._run, name="screen", daemon=True)
        self._thread.start()

    def say(self, text: str) -> None:
        erase = f"\r\x1b[{len(self._table)}A\x1b[J" if self._table else ""
        self._put(erase + "".join(f"{line}\n" for line in (printable(text), *self._table)))

    def show(self, table: list[str]) -> None:
        columns, rows = shutil.get_terminal_size()
        lines = [printable(line) for line in table]
        if not self.interactive:
            return self._put("".join(f"{line}\n" for line in lines))
        lines = [line[: columns - 1] for line in lines[: rows - 2]]
        text = "".join(f"{line}{_CLEAR_LINE}\n" for line in lines)
        up = f"\r\x1b[{len(self._table)}A" if self._table else ""
        self._put(_SAVE + up + text + _RESTORE if len(lines) == len(self._table) else up + text)
        self._table = lines
        return None

    def entered(self) -> None:
        """Takes away the line that the user has just typed under the table."""
        if self._table and sys.stdin.isatty():
            self._put(f"\x1b[A{_CLEAR_LINE}")

    def close(self) -> None:
        self._put(None)
        self._thread.join(_CLOSING_WAIT_S)

    def _put(self, text: str | None) -> None:
        with contextlib.suppress(queue.Full):
            self._updates.put_nowait(text)

    def _run(self) -> None:
        while (text := self._updates.get()) is not None:
            with contextlib.suppress(OSError, ValueError):  # the terminal or the pipe has gone
                sys.stdout.write(text)
                sys.stdout.flush()
