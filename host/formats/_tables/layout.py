"""Finds a text table's separator, header and first row from the top of the file."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace

from host.formats._values.numbers import ERROR_CELL, MISSING
from host.formats._values.units import parse_unit

WHITESPACE = " "
SAMPLE_LINES = 500
NUMBER = r"[-+−]?(\d+([.,'\xa0\u202f]\d+)*\.?|[.,]\d+)([eE][-+]?\d+)?"
# Rules under a header, and the fences of text copied from a page.
RULE = r"^\s*(```\w*|[-=_]{3,}[-=_+|:;,\s]*)\s*$"

# In order of preference: a comma can be a decimal mark, and a space can be part of a text.
_SEPARATORS = ("\t", ";", "|", WHITESPACE, ",")
_NUMBER = re.compile(NUMBER)
_ANGLE = re.compile(
    r"[NSEW] ?\d+[.,°:\s][\d.,°º'′’\"″” :-]+"
    r"|-?\d[\d.,°º'′’\"″” :dms-]*(\d ?[NSEW]|[°º'′’\"″”s] ?[NSEW]?)"
    r"|-?\d{1,3}[: ]\d\d?([: ]\d\d?)?[.,]\d+"
)
_COMMENT = re.compile(rf"\s*(%|//|(?!({ERROR_CELL})([,;|\t]| +[-\d#]))#)")
_LABEL = re.compile(r"\s*#[\w-]+[,;|\s]")
_DATE = re.compile(r"\d{1,4}[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{1,4}")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?")
_STAMP = re.compile(rf"({_DATE.pattern}[T ]?)?({_CLOCK.pattern} ?(Z|[-+][\d:]+|[A-Z]{{2,3}})?)?")

Row = list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    titles: list[str]  # empty strings where the file gives none
    header: int | None  # index of the header's line
    start: int  # index of the first line after the header
    numeric: list[bool]  # which columns held numbers or times in the sample
    split_stamp: bool = False  # a date and a time, with a space between, are one column
    spelled: frozenset[int] = frozenset()  # columns with times or angles, not plain numbers


def find_layout(lines: list[str], listed: int | None, decimal_comma: bool) -> Layout | None:
    """The likeliest layout, or None if there is no text. `listed` is a count from `--columns`."""
    separators: tuple[str, ...] = _SEPARATORS
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        separators, lines = (hint[1],), ["", *lines[1:]]
    elif decimal_comma and not any('"' in line for line in lines):
        separators = _SEPARATORS[:-1]
    lines = ["" if re.match(RULE, line) else line for line in lines]
    comments = [bool(_COMMENT.match(line)) for line in lines]
    # Where nothing else holds numbers, #1 starts a row.
    for marked in (
        comments,
        [c and not _LABEL.match(x) for c, x in zip(comments, lines, strict=True)],
    ):
        if layouts := [each for mark in separators if (each := _try(lines, marked, mark, listed))]:
            best = max(layouts, key=lambda each: (len(each.titles) > 1, each.header is not None))
            rows = [split(line, best.separator) for line in lines[best.start :][:20]]
            spelled = (
                i
                for row in rows
                for i, c in enumerate(row)
                if _is_value(c) and not _NUMBER.fullmatch(c)
            )
            return replace(best, spelled=frozenset(spelled))
    return _without_numbers(lines, separators)


def split(line: str, separator: str) -> Row:
    """A line's cells, without their padding."""
    if separator == WHITESPACE:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _is_value(cell: str) -> bool:
    return 0 < len(cell) < 60 and any(kind.fullmatch(cell) for kind in (_NUMBER, _STAMP, _ANGLE))


def _is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or bool(re.fullmatch(ERROR_CELL, cell))


def _filled(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _try(
    lines: list[str], comments: list[bool], separator: str, listed: int | None
) -> Layout | None:
    if separator != WHITESPACE and not any(separator in line for line in lines):
        return None
    rows = [split(line, separator) for line in lines]
    weights: Counter[int] = Counter()
    for row, comment in zip(rows, comments, strict=True):
        weights[len(row)] += 0 if comment else sum(map(_is_value, row))
    width, weight = max(weights.items(), key=lambda item: item[::-1])
    usual = [
        row
        for row, comment in zip(rows, comments, strict=True)
        if len(row) == width and not comment and any(map(_is_value, row))
    ]
    if not weight or not _is_plausible(separator, usual):
        return None
    counts = [sum(_is_value(row[i]) for row in usual) for i in range(width)]
    numeric = [2 * count >= max(counts) for count in counts]
    first = next((i for i, row in enumerate(rows) if not comments[i] and _is_data(row, numeric)), 0)
    needed = Counter(map(_filled, usual)).most_common(1)[0][0]
    above = [_header_cells(line, separator) for line in lines[:first]]
    if separator == WHITESPACE:  # names with spaces in them may stand further apart
        apart = (re.split(r"\s{2,}|\t", line.strip(" \t#%/")) for line in lines)
        above = [
            wide if len(wide) == width != len(row) else row
            for row, wide in zip(above, apart, strict=False)
        ]
    stamp = _stamp_index(usual[0]) if separator == WHITESPACE else None
    joined = numeric if stamp is None else numeric[:stamp] + numeric[stamp + 1 :]

    # A comment is taken for the header only if no plain line will do.
    for index in sorted(range(first), key=lambda i: (comments[i], -i)):
        cells = above[index]
        if stamp is not None and len(cells) == width - 1 and _is_header(cells, joined):
            return _with_header(separator, above, index, joined, split_stamp=True)
        exact = separator == WHITESPACE or comments[index]
        if (len(cells) == width if exact else len(cells) >= needed) and _is_header(cells, numeric):
            return _with_header(separator, above, index, numeric)
        if len(cells) == width - 1 and not comments[index] and _counts_rows(usual, cells, numeric):
            above[index] = ["", *cells]
            return _with_header(separator, above, index, numeric)
    # A damaged first row is not a title: it must be reported.
    while first and 2 * sum(map(_is_value, rows[first - 1])) > len(rows[first - 1]):
        first -= 1
    if stamp is not None and listed == width - 1:
        return Layout(separator, [""] * len(joined), None, first, joined, split_stamp=True)
    return Layout(separator, [""] * width, None, first, numeric)


def _counts_rows(rows: list[Row], header: Row, numeric: list[bool]) -> bool:
    """Whether the header lacks a name only for the row numbers that R writes first."""
    numbered = all(row[0] == str(number) for number, row in enumerate(rows[:5], 1))
    return numbered and _is_header(header, numeric[1:])


def _is_plausible(separator: str, rows: list[Row]) -> bool:
    """False if the cells show that another mark separates them."""
    if separator == WHITESPACE:
        suspects = [any("," in c and not _NUMBER.fullmatch(c) for c in row) for row in rows]
    else:
        suspects = [separator != "," and row[0].endswith((",", ";")) for row in rows]
    return 2 * sum(suspects) < len(rows)


def _is_data(row: Row, numeric: list[bool]) -> bool:
    values = sum(_is_value(cell) for cell, wanted in zip(row, numeric, strict=False) if wanted)
    return 2 * values > sum(numeric)


def _is_header(cells: Row, numeric: list[bool]) -> bool:
    over_numbers = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
    words = [cell for cell in over_numbers if not (_is_missing(cell) or _is_value(cell))]
    values = sum(map(_is_value, over_numbers))
    return 2 * len(words) >= len(over_numbers) and len(words) > values


def _header_cells(line: str, separator: str) -> Row:
    line = re.sub(r"^\s*(#+(?![,;\t|])|%+|/+) *", "", line)
    cells = split(line, separator)
    if separator != WHITESPACE or all(cell[:1] in "[(" for cell in cells):
        return cells
    merged: Row = []
    for cell in cells:
        if merged and cell[:1] in "[(":
            merged[-1] += f" {cell}"
        else:
            merged.append(cell)
    return merged


def _stamp_index(row: Row) -> int | None:
    pairs = range(len(row) - 1)
    return next((i for i in pairs if _DATE.fullmatch(row[i]) and _CLOCK.match(row[i + 1])), None)


def _with_header(
    separator: str, above: list[Row], index: int, numeric: list[bool], split_stamp: bool = False
) -> Layout:
    titles, header, start = above[index], index, index + 1
    previous = above[index - 1] if index else []
    following = above[index + 1] if start < len(above) else []
    if _is_units(titles) and len(previous) >= _filled(titles) and _names_all(previous, titles):
        titles, header = _add_units(previous, titles), index - 1
    elif _is_units(following) or ("-" in following and set(following) <= {"", "-"}):
        titles, start = _add_units(titles, following), start + 1
    width = max(len(titles), len(numeric))
    titles = titles + [""] * (width - len(titles))
    numeric = numeric + [False] * (width - len(numeric))
    return Layout(separator, titles, header, start, numeric, split_stamp)


def _is_units(row: Row) -> bool:
    stated = [cell for cell in row if cell.lower() not in MISSING]
    units = [cell for cell in stated if cell[0] in "[(" or parse_unit(cell)]
    return bool(units) and 2 * len(units) >= len(stated) and not any(map(_is_value, stated))


def _names_all(titles: Row, units: Row) -> bool:
    return all(title for title, unit in zip(titles, units, strict=False) if unit)


def _add_units(titles: Row, units: Row) -> Row:
    bare = [unit.strip("[]() ") for unit in units] + [""] * len(titles)
    return [
        title if unit.lower() in MISSING else f"{title} [{unit}]"
        for title, unit in zip(titles, bare, strict=False)
    ]


def _without_numbers(lines: list[str], separators: tuple[str, ...]) -> Layout | None:
    """A header alone, or a table of words."""
    index = next((i for i, line in enumerate(lines) if line.strip()[:1] not in ("", "#")), None)
    if index is None:
        return None
    marks = [mark for mark in separators if mark != WHITESPACE and mark in lines[index]]
    separator = marks[0] if marks else WHITESPACE
    titles = _header_cells(lines[index], separator)
    return Layout(separator, titles, index, index + 1, [False] * len(titles))
