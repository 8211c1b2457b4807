"""A GNSS receiver's reports as blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core_c._navigation import Records
from drivers._gnss_settings import DecodingSettings
from drivers._scanning import ScanningDecoder
from hal import NO_TIME, Block, Flag
from protocols._gnss_fixes import WORST_HEADING
from protocols._gnss_reports import BARE_HEADINGS, DEPTHS, FULL_HEADINGS, PULSES, Doubt, among
from protocols.gnss import Message, Parser, Quality
from protocols.gps_time import DAY, SECOND

_LABELS = np.array([message.label for message in Message])
_METRES = {None: None, "m": 1.0, "ft": 0.3048, "us_ft": 1200 / 3937}
_UNITS = {
    **dict.fromkeys(("altitude", "horizontal_accuracy", "vertical_accuracy", "baseline"), "m"),
    **dict.fromkeys(("northing", "easting", "depth"), "m"),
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
        {*BARE_HEADINGS, *FULL_HEADINGS},
        (
            *("heading", "message", "pitch", "baseline", "heading_accuracy", "solution"),
            *("roll", "time_of_day"),
        ),
    ),
    "velocity": (
        {Message.RMC, Message.VTG, Message.NAV_PVT, Message.HNR_PVT, Message.BESTVEL}
        | {Message.PVT_GEODETIC, Message.PVT_CARTESIAN},
        ("speed", "course", "climb", "message"),
    ),
    "time": ({Message.ZDA, Message.NAV_TIMEUTC, Message.TIME}, ("message",)),
    "pulse": (set(PULSES), ("message",)),
    "depth": (set(DEPTHS), ("depth", "message", "time_of_day")),
}
_IS_OF_KIND = {kind: among(*messages) for kind, (messages, _) in _KINDS.items()}
_STATES = np.array((
    "no fix", "stand-alone", "differential", "precise", "RTK fixed", "RTK float",
    "dead reckoning", "fixed position", "simulated", "other",
))  # fmt: skip
# For each doubt: its rows' flag, the alarm if they are fixes, and the note.
_DOUBTS = {
    Doubt.NONE: (Flag(0), "", ""),
    Doubt.SIMULATED: (
        Flag.INVALID,
        "positions are simulated",
        "the receiver says that its positions are simulated, so they are not used; "
        "take it out of its demonstration mode",
    ),
    Doubt.GRID: (
        Flag.INVALID,
        "positions are not degrees",
        "GGA sentences hold what looks like a total station's northing and easting, and were not "
        'used; say which it is with the setting coordinates = "grid" or "degrees"',
    ),
    Doubt.UNMEASURED: (
        Flag.INVALID,
        "",
        "headings that the receiver calls estimated, extrapolated or entered by hand are not used",
    ),
    Doubt.LOOSE_HEADING: (
        Flag.INVALID,
        "",
        f"headings without an RTK fixed solution, or worse than {WORST_HEADING:g}°, are not used",
    ),
    Doubt.NEAR_LIMIT: (
        Flag.SUSPECT,
        "",
        "some positions are outside the receiver's operational limit of accuracy (WARNING)",
    ),
    Doubt.OUT_OF_BOUNDS: (
        Flag.INVALID,
        "accuracy is out of bounds",
        "positions outside the receiver's limits of accuracy (OUT_OF_BOUNDS) are not used",
    ),
}
_FLAGS, _ALARMS, _NOTES = map(np.array, zip(*(_DOUBTS[doubt] for doubt in Doubt), strict=True))
_IS_ALARM = _ALARMS != ""


def state_of(quality: Any) -> Any:
    """Qualities in words. One that is not stated, as NaN, is `other`."""
    return _STATES.take(np.nan_to_num(quality, nan=len(_STATES)).astype(int), mode="clip")


class GnssDecoder(ScanningDecoder):
    def __init__(self, settings: DecodingSettings | None = None) -> None:
        super().__init__()
        settings = settings or DecodingSettings()
        self._parser = Parser(
            earliest=settings.earliest_date,
            note=self.stats.note,
            checksums=settings.checksums,
            coordinates=settings.coordinates,
            grid_unit=_METRES[settings.grid_unit],
            heading_order=settings.heading_order,
            wait=self._longest_wait,
        )
        self._on_grid = settings.coordinates == "grid"
        self._quality = -2

    def parse(self, buffer: bytes, final: bool) -> tuple[list[Block], int]:
        if self.host_utc_ns is not None:
            self._parser.calendar.today = self.host_utc_ns // DAY
        parsed = self._parser.feed(self._fresh(buffer), last=final)
        self._count(self._parser.scanner, parsed.frames)
        self.replies.extend(parsed.replies)
        blocks = list(self._blocks(parsed.reports)) if len(parsed.reports) else []
        return blocks, self._use_up(buffer, self._parser.settled)

    def _longest_wait(self, start: int, end: int) -> int | None:
        if not len(self._read_ends):
            return None
        first, last = np.searchsorted(self._read_ends, (start, end))
        return int(np.diff(self._read_times[first : last + 1]).max(initial=0))

    def _blocks(self, reports: Records) -> Iterator[Block]:
        valid, messages = reports["valid"] == 1, reports["message"]
        if np.count_nonzero(doubts := reports["doubt"]):
            for doubt in dict.fromkeys(doubts[doubts > 0].tolist()):
                self.stats.note(str(_NOTES[doubt]))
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
        if self._on_grid and kind == "fix":
            on_grid = reports["message"] == Message.GGA
            for name, angle in (("northing", "latitude"), ("easting", "longitude")):
                columns[name] = np.where(on_grid, columns[angle], np.nan)
                columns[angle][on_grid] = np.nan
        rows = {
            "utc_ns": np.where(reports["time"] < 0, NO_TIME, reports["time"]),
            "offsets": reports["end"] - self._origin,
        }
        if np.count_nonzero(reports["doubt"]):
            rows["flags"] = _FLAGS.take(reports["doubt"])
        return Block(kind, columns, units=_UNITS, timebase=None, **rows)

    def _status(self, reports: Records, positions: NDArray[Any]) -> Iterator[Block]:
        """A row for each change of quality, and for each epoch without a usable fix."""
        quality = (reports["quality"] * reports["valid"])[positions]
        changed = quality != np.concatenate([[self._quality], quality[:-1]])
        self._quality = int(quality[-1])
        doubts = reports["doubt"][positions]
        if (shown := changed | (quality == 0) | _IS_ALARM[doubts]).any():
            rows, alarms = reports.take(positions[shown]), _ALARMS[doubts[shown]]
            rows["quality"] = quality[shown]
            quality = _column(rows, "quality")
            lost = (quality == Quality.NONE) & (alarms == "")
            columns = {
                "quality": quality,
                "state": state_of(quality),
                "satellites": _column(rows, "satellites"),
                "problem": np.where(lost, "no position fix", alarms),
            }
            yield Block("status", columns, offsets=rows["end"] - self._origin)


def _column(reports: Records, name: str) -> NDArray[Any]:
    """A field as users see it: names for messages, seconds, and NaN for what is not given."""
    if name == "message":
        return _LABELS.take(reports[name])
    if name == "time_of_day":
        return np.where(reports[name] < 0, np.nan, reports[name] / SECOND)
    values = reports["quality" if name == "solution" else name]
    if name in ("satellites", "solution") or (name == "quality" and np.count_nonzero(values < 0)):
        return np.where(values < 0, np.nan, values)
    return values.copy()
