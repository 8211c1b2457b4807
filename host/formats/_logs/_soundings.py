"""What the readers of TEM soundings share."""

import math

from hal import InputError
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._text import read_text

KIND = "gate"
UNITS = {"delay": "s", "current": "A", "resistivity": "ohm·m"}
_MAX_BYTES = 200_000_000


def numbered_lines(part: Part, options: TableOptions) -> list[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    if len(part.head(_MAX_BYTES + 1)) > _MAX_BYTES:
        raise InputError(f"{part}: soundings are read up to 200 MB; split the file")
    lines = read_text(part, encoding=options.encoding).split("\n")
    return [(index, text) for index, line in enumerate(lines, 1) if (text := line.strip())]


def number(part: Part, line: int, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{part}, line {line}: {text[:40]!r} is not a number")
    return value
