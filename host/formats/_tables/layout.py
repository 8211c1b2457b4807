"""Finds a text table's separator, header and first row from the top of the file."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from host.formats._tables.header import Body, find_header, header_cells
from host.formats._tables.lines import (
    WHITESPACE,
    Row,
    filled,
    is_number,
    is_value,
    split,
    stamp_index,
)
from host.formats._values.numbers import ERROR_CELL

# Rules under a header, and the fences of text copied from a page.
RULE = r"^\s*(```\w*|[-=_]{3,}[-=_+|:;,\s]*)\s*$"
# Between spaces, letters that belong to the cell before them: 1:02:03 PM, 50.1 N.
LOOSE_LETTERS = r"(:\d\d(?:\.\d+)?) ([AP]M)\b|(\.\d+°?) +([NSEW])\b"

# In order of preference: a comma can be a decimal mark, and a space can be part of a text.
_SEPARATORS = ("\t", ";", "|", WHITESPACE, ",")
_COMMENT = re.compile(rf"\s*(%|//|>|(?!({ERROR_CELL})([,;|\t]| +[-\d#]))#)")
_LABEL = re.compile(r"\s*#[\w-]+[,;|\s]")
_SAMPLE_ROWS = 500
_MOST_ENTRIES_LIKE_ROWS = 5


@dataclass(frozen=True)
class Layout:
    separator: str
    titles: list[str]  # empty strings where the file gives none
    header: int | None  # index of the header's line
    start: int  # index of the first line after the header
    numeric: list[bool]  # which columns held numbers or times in the sample
    split_stamp: bool = False  # a date and a time, with a space between, are one column
    loose_letters: bool = False
    spelled: frozenset[int] = frozenset()  # columns with times or angles, not plain numbers
    as_written: Row = field(default_factory=list)  # the header's cells, without a row of units


def find_layout(lines: list[str], listed: int | None, decimal_comma: bool) -> Layout | None:
    """The likeliest layout, or None if there is no text. `listed` is a count from `--columns`."""
    above = next((i for i, line in enumerate(lines) if line.strip()[:1] not in "#%/"), 0)
    lines = _unwrapped(lines[: above + _SAMPLE_ROWS])
    separators: tuple[str, ...] = _SEPARATORS
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        separators, lines = (hint[1],), ["", *lines[1:]]
    elif decimal_comma and not any('"' in line for line in lines):
        separators = _SEPARATORS[:-1]
    lines = ["" if re.match(RULE, line) else line for line in lines]
    comments = [bool(_COMMENT.match(line)) for line in lines]
    # Where nothing else holds numbers, #1 starts a row.
    unlabelled = [bool(_COMMENT.match(line)) and not _LABEL.match(line) for line in lines]
    glued = [re.sub(LOOSE_LETTERS, r"\1\2\3\4", line) for line in lines]
    for marked in (comments, unlabelled):
        layouts = [each for mark in separators if (each := _try(lines, marked, mark, listed))]
        if glued != lines and all(
            each.separator == WHITESPACE for each in layouts if each.titles[1:]
        ):
            tried = _try(glued, marked, WHITESPACE, listed)
            if tried and tried.header is not None:
                layouts.append(replace(tried, loose_letters=True))
        if layouts:
            return max(layouts, key=lambda each: _merit(each, lines))
    return _without_numbers(lines, separators)


def _merit(layout: Layout, lines: list[str]) -> tuple[bool, ...]:
    """Tabs that only align a header leave numbers without a name; the first may be an index."""
    named = all(
        title for title, wanted in zip(layout.titles[1:], layout.numeric[1:], strict=True) if wanted
    )
    headed = layout.header is not None
    parted_alike = header_cells(lines[layout.header or 0], layout.separator) == layout.as_written
    return (
        len(layout.titles) > 1,
        headed,
        any(layout.numeric[1:]),
        named,
        parted_alike,
        layout.loose_letters,
    )


def _unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet's header may break within its quotes. It then stands in its last line."""
    for index, line in enumerate(lines[:50]):
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"\d]*$', line):
            joined = (" ".join(lines[index : end + 1]) for end in range(index + 1, index + 30))
            for count, text in enumerate(joined, 1):
                if not text.count('"') % 2 and index + count < len(lines):
                    return [*lines[:index], *[""] * count, text, *lines[index + count + 1 :]]
        if re.search(r"\d[,;\t]-?\d", line):
            break
    return lines


def _try(
    lines: list[str], comments: list[bool], separator: str, listed: int | None
) -> Layout | None:
    if separator != WHITESPACE and not any(separator in line for line in lines):
        return None
    rows = [
        [] if comment else split(line, separator)
        for line, comment in zip(lines, comments, strict=True)
    ]
    body = _body(rows, separator)
    if body is None:
        return None
    numeric, width = body.numeric, len(body.numeric)
    data = [index for index, row in enumerate(rows) if _is_data(row, numeric)] or [0]
    spelled = frozenset(
        i
        for row in body.usual[:20]
        for i, cell in enumerate(row)
        if is_value(cell) and not is_number(cell)
    )
    # An entry above the header, such as `Sensors,1,2`, can look like a row.
    for skipped, first in enumerate(data[: _MOST_ENTRIES_LIKE_ROWS + 1]):
        header = find_header(lines[:first], comments, body)
        if header and (not skipped or header.end == first):
            numeric = body.with_one_stamp if header.joins_stamp else numeric
            width = max(len(header.titles), len(numeric))
            return Layout(
                separator,
                header.titles + [""] * (width - len(header.titles)),
                header.first,
                header.end,
                numeric + [False] * (width - len(numeric)),
                header.joins_stamp,
                spelled=spelled,
                as_written=header.as_written,
            )
    # A damaged first row is not a title: it must be reported.
    first = data[0]
    while first and 2 * sum(map(is_value, rows[first - 1])) > len(rows[first - 1]):
        first -= 1
    if body.stamp is not None and listed == width - 1:
        return Layout(separator, [""] * (width - 1), None, first, body.with_one_stamp, True)
    return Layout(separator, [""] * width, None, first, numeric, spelled=spelled)


def _body(rows: list[Row], separator: str) -> Body | None:
    """From the rows of the width that holds the most values."""
    weights: Counter[int] = Counter()
    for row in rows:
        weights[len(row)] += sum(map(is_value, row))
    width, weight = max(weights.items(), key=lambda item: item[::-1])
    usual = [row for row in rows if len(row) == width and any(map(is_value, row))]
    if not weight or not _is_plausible(separator, usual):
        return None
    counts = [sum(is_value(row[i]) for row in usual) for i in range(width)]
    numeric = [2 * count >= max(counts) for count in counts]
    # A last column of words may lack its name.
    needed = Counter(map(filled, usual)).most_common(1)[0][0]
    needed -= needed > 2 and not counts[needed - 1] and numeric[0]
    stamp = stamp_index(usual[0]) if separator == WHITESPACE else None
    return Body(separator, usual, numeric, needed, stamp)


def _is_plausible(separator: str, rows: list[Row]) -> bool:
    """False if the cells show that another mark separates them."""
    if separator == WHITESPACE:
        suspects = [any("," in cell and not is_number(cell) for cell in row) for row in rows]
    else:
        suspects = [separator != "," and row[0].endswith((",", ";")) for row in rows]
    return 2 * sum(suspects) < len(rows)


def _is_data(row: Row, numeric: list[bool]) -> bool:
    values = sum(is_value(cell) for cell, wanted in zip(row, numeric, strict=False) if wanted)
    return 2 * values > sum(numeric)


def _without_numbers(lines: list[str], separators: tuple[str, ...]) -> Layout | None:
    """A header alone, or a table of words."""
    index = next((i for i, line in enumerate(lines) if line.strip()[:1] not in ("", "#")), None)
    if index is None:
        return None
    marks = [mark for mark in separators if mark != WHITESPACE and mark in lines[index]]
    separator = marks[0] if marks else WHITESPACE
    titles = header_cells(lines[index], separator)
    return Layout(separator, titles, index, index + 1, [False] * len(titles), as_written=titles)
