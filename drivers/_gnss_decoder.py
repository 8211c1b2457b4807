"""A GNSS receiver's reports as blocks."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core_c._navigation import Records
from drivers._gnss_settings import DecodingSettings
from drivers._scanning import ScanningDecoder
from hal import NO_TIME, Block
from protocols._gnss_reports import among
from protocols.gnss import Message, Parser, Quality
from protocols.gps_time import DAY, SECOND

_LABELS = np.array([message.label for message in Message])
_UNITS = {
    **dict.fromkeys(("altitude", "horizontal_accuracy", "vertical_accuracy", "baseline"), "m"),
    **dict.fromkeys(("heading_accuracy", "course"), "deg"),
    **dict.fromkeys(("speed", "climb"), "m/s"),
    "correction_age": "s",
}
_FIX_COLUMNS = (
    *("latitude", "longitude", "height", "quality", "message", "altitude", "satellites"),
    *("hdop", "pdop", "horizontal_accuracy", "vertical_accuracy", "correction_age", "time_of_day"),
)
# Each other kind of block: the messages that give it, and its columns.
_KINDS = {
    "heading": (
        {Message.HDT, Message.THS, Message.NAV_RELPOSNED}
        | {Message.HEADING, Message.HEADING2, Message.DUALANTENNAHEADING},
        ("heading", "message", "pitch", "baseline", "heading_accuracy", "solution"),
    ),
    "velocity": (
        {Message.RMC, Message.VTG, Message.NAV_PVT, Message.BESTVEL},
        ("speed", "course", "climb", "message"),
    ),
    "time": ({Message.ZDA, Message.NAV_TIMEUTC, Message.TIME}, ("message",)),
    "pulse": ({Message.TIM_TP, Message.MARKTIME}, ("message",)),
}
_IS_OF_KIND = {kind: among(*messages) for kind, (messages, _) in _KINDS.items()}
_STATES = np.array((
    "no fix", "stand-alone", "differential", "precise", "RTK fixed", "RTK float",
    "dead reckoning", "fixed position", "simulated", "other",
))  # fmt: skip


class GnssDecoder(ScanningDecoder):
    def __init__(self, settings: DecodingSettings | date | None = None) -> None:
        super().__init__()
        earliest = settings.earliest_date if isinstance(settings, DecodingSettings) else settings
        self._parser = Parser(earliest=earliest, note=self.stats.note)
        self._quality = -1

    def parse(self, buffer: bytes, final: bool) -> tuple[list[Block], int]:
        if self.host_utc_ns is not None:
            self._parser.calendar.today = self.host_utc_ns // DAY
        parsed = self._parser.feed(self._fresh(buffer), last=final)
        self._count(self._parser.scanner, parsed.frames)
        self.replies.extend(parsed.replies)
        blocks = list(self._blocks(parsed.reports)) if len(parsed.reports) else []
        return blocks, self._use_up(buffer, self._parser.settled)

    def _blocks(self, reports: Records) -> Iterator[Block]:
        valid, messages = reports["valid"] == 1, reports["message"]
        if len(positions := np.flatnonzero(reports["is_position"])):
            yield self._block("fix", reports.take(positions[valid[positions]]), _FIX_COLUMNS)
            yield from self._status(reports, positions)
        present = set(messages.tolist())
        for kind, (sources, names) in _KINDS.items():
            if not present.isdisjoint(sources):
                chosen = reports.compress(valid & _IS_OF_KIND[kind][messages])
                yield self._block(kind, chosen, names)

    def _block(self, kind: str, reports: Records, names: tuple[str, ...]) -> Block:
        columns = {name: _column(reports, name) for name in names}
        utc_ns = np.where(reports["time"] < 0, NO_TIME, reports["time"])
        offsets = reports["end"] - self._origin
        return Block(kind, columns, units=_UNITS, utc_ns=utc_ns, offsets=offsets)

    def _status(self, reports: Records, positions: NDArray[Any]) -> Iterator[Block]:
        """A row for each change of quality, and for each epoch without a fix."""
        quality = (reports["quality"] * reports["valid"])[positions]
        changed = quality != np.concatenate([[self._quality], quality[:-1]])
        self._quality = int(quality[-1])
        if (shown := changed | (quality == Quality.NONE)).any():
            quality, rows = quality[shown], reports.take(positions[shown])
            columns = {
                "quality": quality,
                "state": _STATES.take(quality, mode="clip"),
                "satellites": _column(rows, "satellites"),
                "problem": np.where(quality == Quality.NONE, "no position fix", ""),
            }
            yield Block("status", columns, offsets=rows["end"] - self._origin)


def _column(reports: Records, name: str) -> NDArray[Any]:
    """A field as users see it: names for messages, seconds, and NaN for what is not given."""
    if name == "message":
        return _LABELS.take(reports[name])
    if name == "time_of_day":
        return np.where(reports[name] < 0, np.nan, reports[name] / SECOND)
    if name in ("satellites", "solution"):
        values = reports["quality" if name == "solution" else name]
        return np.where(values < 0, np.nan, values)
    return reports[name].copy()
