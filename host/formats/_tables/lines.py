"""One line of a table: its cells, and what kind each is."""

import csv
import re

from host.formats._values.numbers import ERROR_CELL, MISSING

WHITESPACE = " "
NUMBER = r"[-+−]?(\d+([.,'\xa0\u202f]\d+)*\.?|[.,]\d+)([eEdD][-+]?\d+)?"

_NUMBER = re.compile(NUMBER)
_ANGLE = re.compile(
    r"[NSEW] ?\d+[.,°:\s][\d.,°º'′’\"″” :-]+"
    r"|-?\d[\d.,°º'′’\"″” :dms-]*(\d ?[NSEW]|[°º'′’\"″”s] ?[NSEW]?)"
    r"|-?\d{1,3}[: ]\d\d?([: ]\d\d?)?[.,]\d+"
)
_DATE = re.compile(r"\d{1,4}[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{1,4}")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?")
_STAMP = re.compile(rf"({_DATE.pattern}[T ]?)?({_CLOCK.pattern} ?(Z|[-+][\d:]+|[A-Z]{{2,3}})?)?")

Row = list[str]


def split(line: str, separator: str) -> Row:
    """A line's cells, without their padding."""
    if separator == WHITESPACE:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """A number, a time or an angle."""
    return 0 < len(cell) < 60 and any(kind.fullmatch(cell) for kind in (_NUMBER, _STAMP, _ANGLE))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or bool(re.fullmatch(ERROR_CELL, cell))


def filled(row: Row) -> int:
    """The number of cells up to the last that is not empty."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def stamp_index(row: Row) -> int | None:
    """Where a date is followed by a time of day."""
    pairs = range(len(row) - 1)
    return next((i for i in pairs if _DATE.fullmatch(row[i]) and _CLOCK.match(row[i + 1])), None)
