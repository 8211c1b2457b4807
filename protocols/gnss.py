"""Reads NMEA, UBX, NovAtel, Unicore and SBF messages mixed in one stream, and skips RTCM 3."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from core_c._navigation import Frames, Protocol, Records, Scanner, joined
from protocols import _sbf, _ubx_reports, novatel, ubx
from protocols._gnss_clock import Calendar, Timekeeper
from protocols._gnss_fixes import Completer
from protocols._gnss_order import EpochOrder, Wait
from protocols._gnss_reports import BARE_HEADINGS, DEPTHS, Message, Quality

__all__ = ["Message", "Parser", "Quality"]

PROTOCOLS = (
    Protocol.NMEA,
    Protocol.UBX,
    Protocol.RTCM3,
    Protocol.NOVATEL_BINARY,
    Protocol.NOVATEL_SHORT_BINARY,
    Protocol.NOVATEL_ASCII,
    Protocol.NOVATEL_TEXT,
    Protocol.UNICORE,
    Protocol.SBF,
)
# Only NovAtel is known to begin its reply with "<".
_VERDICT = re.compile(rb"\b(OK|ERROR)\b[ -~]{0,200}(?=[\r\n])")
_LONGEST_VERDICT = 256


@dataclass(frozen=True)
class Reply:
    """A receiver's answer to a command."""

    accepted: bool
    request: int | None = None
    """For UBX, the class and id that it answers."""
    text: str = ""


@dataclass(frozen=True)
class Parsed:
    frames: Frames
    reports: Records
    """A record for each message that is understood, in order, with the fields of
    `mag_gnss_report`. `time` is UTC in ns, or -1; `end` is a position in the stream."""
    replies: list[Reply]


class Parser:
    """Bytes to reports. Any split of the bytes gives the same reports.

    Dates before `earliest` are moved on by whole periods of 1024 weeks. `note` is told, perhaps
    more than once, whatever the user should know about the stream. The other arguments are the
    settings in docs/receivers.md, with `grid_unit` in metres.
    """

    def __init__(
        self,
        *,
        earliest: date | None = None,
        note: Callable[[str], None] = lambda text: None,
        checksums: bool = True,
        coordinates: Literal["degrees", "grid"] | None = None,
        grid_unit: float | None = None,
        heading_order: Literal["first", "last"] | None = None,
        wait: Wait = lambda start, end: None,
    ) -> None:
        self.scanner = Scanner(*PROTOCOLS, *([] if checksums else [Protocol.NMEA_BARE]))
        self.calendar = Calendar(earliest, note)
        self._note = note
        self._timekeeper = Timekeeper(self.calendar, note)
        first = heading_order == "first" if heading_order else None
        self._orders = (
            EpochOrder(BARE_HEADINGS, first, wait, self._note_guessed_order),
            EpochOrder(DEPTHS, None, wait),
        )
        self._completer = Completer()
        self._gga = coordinates, grid_unit or 0.0
        self._loose_text = b""

    @property
    def settled(self) -> int:
        """No report still to come ends at or before this position in the stream."""
        stages = (self._completer.chooser, *self._orders, self._timekeeper)
        ends = [int(stage.held["end"][0]) for stage in stages if len(stage.held)]
        ends += [end for order in self._orders if (end := order.watched_from)]
        return min(ends) - 1 if ends else self.scanner.position

    def feed(self, data: bytes, *, last: bool = False) -> Parsed:
        """Takes the next bytes. `last` ends the stream, or marks a break in it."""
        skipped = self.scanner.skipped_bytes
        frames = self.scanner.feed(data, last=last)
        parts = [
            frames.nmea_reports(*self._gga),
            *_ubx_reports.reports_in(frames),
            *_sbf.reports_in(frames),
            *novatel.reports_in(frames, self._note),
        ]
        reports = _in_order(parts)
        if len(reports) or last:
            reports["end"] += frames.origin
            reports = self._timekeeper.stamp(reports, last=last)
            for order in self._orders:
                reports = order.stamp(reports, last=last)
            reports = self._completer.complete(reports, last=last)
        if self.scanner.lacks_checksums:
            self._note(
                "NMEA sentences without checksums were not read, as damage cannot be seen in "
                "them; to read them, set checksums = false in the rig file, or give "
                "`--set checksums=false`"
            )
        replies = list(self._replies(frames, self.scanner.skipped_bytes > skipped))
        return Parsed(frames, reports, replies)

    def _note_guessed_order(self, first: bool) -> None:
        side, other = ("after", "last") if first else ("before", "first")
        self._note(
            f"HDT and THS state no time, and were given that of the position {side} them; if the "
            f'receiver sends them {other} in an epoch, use the setting heading_order = "{other}"'
        )

    def _replies(self, frames: Frames, has_loose_text: bool) -> Iterator[Reply]:
        for identity in (ubx.ACK, ubx.NAK):
            for _, frame in frames.each(Protocol.UBX, identity):
                yield Reply(identity == ubx.ACK, int.from_bytes(ubx.payload_of(frame), "big"))
        lines = [line + b"\n" for _, line in frames.each(Protocol.NOVATEL_TEXT)]
        if has_loose_text:
            text = self._loose_text + frames.between()
            whole = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
            lines.append(text[:whole])
            self._loose_text = text[whole:][-_LONGEST_VERDICT:]
        for found in _VERDICT.finditer(b"".join(lines)):
            yield Reply(found[1] == b"OK", text=found[0].decode())


def _in_order(parts: list[Records]) -> Records:
    filled = [part for part in parts if len(part)]
    if len(filled) < 2:
        return filled[0] if filled else parts[0]
    reports = joined(*filled)
    return reports.take(np.argsort(reports["end"]))
