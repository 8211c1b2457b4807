"""The text lines of the Marine Magnetics SeaSPY. They have no checksum.

The layout is second-hand: the maker's own description was not obtained.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

_START = re.compile(rb"\*(\d\d)\.(\d{3})/(\d\d):(\d\d):(\d\d)(?:\.(\d))?")
_ITEMS = {
    "field": rb"F: *(\d{1,6}\.\d{1,4})",
    "signal": rb"S: *(\d{1,3})",
    "depth": rb"D: *([-+]? *\d{1,4}(?:\.\d{1,2})?) *m?",
    "altitude": rb"A: *([-+]? *\d{1,4}(?:\.\d{1,2})?) *m?",
    "leak": rb"L:? *(\d)",
    "duration": rb"(\d{1,5}) *ms",
    "quality": rb"Q: *(\d{1,2})",
}
_ITEM = re.compile(rb"[ \t_]*(?:%s)(?![\d.])" % b"|".join(_ITEMS.values()))
_WARNINGS = re.compile(rb"[ \t_]*([A-Z!][A-Z! _]{0,7})?[ \t]*")


@dataclass(frozen=True)
class Reading:
    clock: datetime
    """As the host set it, in any zone."""
    values: dict[str, float]
    """`field` in nT, and whichever of the other items the line has."""
    warned: bool = False
    """Whether letters follow the items."""


def parse_reading(line: bytes) -> Reading:
    """Raises `ValueError` for any other line."""
    if not (start := _START.match(line)):
        raise ValueError("not a SeaSPY reading")
    year, day, hour, minute, second, tenths = (int(part or 0) for part in start.groups())
    clock = datetime(2000 + year, 1, 1, hour, minute, second, tenths * 10**5, UTC)
    values, at = {}, start.end()
    while item := _ITEM.match(line, at):
        assert item.lastindex
        name = list(_ITEMS)[item.lastindex - 1]
        if name in values:
            raise ValueError("two lines have run together")
        values[name], at = float(item[item.lastindex].replace(b" ", b"")), item.end()
    rest = _WARNINGS.fullmatch(line, at)
    if not rest or "field" not in values or day > 366:
        raise ValueError("not a SeaSPY reading")
    return Reading(clock + timedelta(days=day - 1), values, bool(rest[1]))


def build_reading(clock: datetime, field: float, depth: float, leak: int) -> bytes:
    time = f"{clock:%y.%j/%H:%M:%S}.{clock.microsecond // 10**5}"
    return f"*{time} F:{field:010.3f} S:135 D:{depth:+06.1f}m L{leak} 0965ms Q:99\r\n".encode()
