"""Finds the line that names a table's columns, among those above its rows."""

import re
from dataclasses import dataclass

from host.formats._tables.lines import WHITESPACE, Row, filled, is_missing, is_value, split
from host.formats._values.units import parse_unit, unit_among_words

_FAMILIAR = re.compile(r"(?i)([xy]|lat|lon|east|north|time|date|line|field|mag|tmi|value)")
_TYPES = re.compile(r"(?i)float|double|int|real|str|text|char|num")


@dataclass(frozen=True)
class Header:
    titles: Row
    as_written: Row
    first: int  # index of its first line
    end: int  # index of the line after it
    joins_stamp: bool = False  # one title stands over a date and a time


@dataclass(frozen=True)
class Body:
    """What is known of the rows."""

    separator: str
    usual: list[Row]  # those of the commonest width
    numeric: list[bool]
    needed: int  # the cells that a header must have
    stamp: int | None

    @property
    def with_one_stamp(self) -> list[bool]:
        return [each for index, each in enumerate(self.numeric) if index != self.stamp]


def find_header(lines: list[str], comments: list[bool], body: Body) -> Header | None:
    """`lines` are those above the first row."""
    width = len(body.numeric)
    above = [_cells(line, body.separator, width) for line in lines]
    # A comment is taken for the header only if no plain line will do.
    for index in sorted(range(len(lines)), key=lambda i: (comments[i], -i)):
        cells = above[index]
        if (
            body.stamp is not None
            and len(cells) == width - 1
            and _names(cells, body.with_one_stamp)
        ):
            return _with_neighbours(above, index, joins_stamp=True)
        exact = body.separator == WHITESPACE or comments[index]
        if (len(cells) == width if exact else len(cells) >= body.needed) and _names(
            cells, body.numeric
        ):
            return _with_neighbours(above, index)
        if len(cells) == width - 1 and not comments[index] and _counts_rows(body, cells):
            above[index] = ["", *cells]
            return _with_neighbours(above, index)
    return None


def header_cells(line: str, separator: str) -> Row:
    cells = split(_unmarked(line), separator)
    if separator != WHITESPACE or all(cell[:1] in "[(" for cell in cells):
        return cells
    merged: Row = []
    for cell in cells:
        if merged and cell[:1] in "[(":
            merged[-1] += f" {cell}"
        else:
            merged.append(cell)
    return merged


def _unmarked(line: str) -> str:
    return re.sub(r"^\s*(#+(?![,;\t|])|%+|/+|>.*) *", "", line)


def _cells(line: str, separator: str, width: int) -> Row:
    """A header that was typed by hand may be parted otherwise than its rows are."""
    cells, line = header_cells(line, separator), _unmarked(line).strip()
    if separator == WHITESPACE:
        ways = [re.split(r"\s*[,;]\s*", line), cells, re.split(r"\s{2,}|\t", line)]
    else:
        ways = [cells, header_cells(line, WHITESPACE)] if len(cells) == 1 else [cells]
    fitting = (way for way in ways if len(way) == width)
    return next((way for way in fitting if way is cells or any(map(_FAMILIAR.match, way))), cells)


def _names(cells: Row, numeric: list[bool]) -> bool:
    over_numbers = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
    words = [cell for cell in over_numbers if not (is_missing(cell) or is_value(cell))]
    values = sum(map(is_value, over_numbers))
    return 2 * len(words) >= len(over_numbers) and len(words) > values


def _counts_rows(body: Body, header: Row) -> bool:
    """Whether the header lacks a name only for the row numbers that R writes first."""
    numbered = all(row[0] == str(number) for number, row in enumerate(body.usual[:5], 1))
    return numbered and _names(header, body.numeric[1:])


def _with_neighbours(above: list[Row], index: int, joins_stamp: bool = False) -> Header:
    """A row of units, or of types, may stand below the names."""
    titles = above[index]
    previous = above[index - 1] if index else []
    following = above[index + 1] if index + 1 < len(above) else []
    if len(previous) >= filled(titles) and all(
        name for name, unit in zip(previous, titles, strict=False) if unit
    ):
        if _is_units(titles):
            return Header(_add_units(previous, titles), previous, index - 1, index + 1, joins_stamp)
        if 2 * sum(bool(_TYPES.match(cell)) for cell in titles) > len(titles):
            return Header(previous, previous, index - 1, index + 1, joins_stamp)
    if _is_units(following) or ("-" in following and set(following) <= {"", "-"}):
        return Header(_add_units(titles, following), titles, index, index + 2, joins_stamp)
    return Header(titles, titles, index, index + 1, joins_stamp)


def _is_units(row: Row) -> bool:
    stated = [cell for cell in row if not is_missing(cell)]
    units = [
        cell
        for cell in stated
        if cell[0] in "[("
        or parse_unit(cell)
        or (cell.startswith("deg") and unit_among_words(cell, "deg"))
    ]
    return bool(units) and 2 * len(units) >= len(stated) and not any(map(is_value, stated))


def _add_units(titles: Row, units: Row) -> Row:
    bare = [unit.strip("[]() ") for unit in units] + [""] * len(titles)
    return [
        title if is_missing(unit) else f"{title} [{unit}]"
        for title, unit in zip(titles, bare, strict=False)
    ]
