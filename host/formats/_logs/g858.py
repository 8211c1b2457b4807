"""The `.stn` text file of a Geometrics G-858: readings, and the marks that place them.

A reading is `0 top bottom time date status`; a mark is `3 x y time date count line mark code`.
Records run from the newest to the oldest.
"""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import Block, InputError
from host.formats._log import Head, Log
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._text import read_text
from host.formats._values.column import Column, Source
from host.formats._values.numbers import to_floats
from host.formats._values.times import times_or_seconds

_STAMP = r"(?P<clock>\d+:\d+:[\d.]+)\s+(?P<date>\d+/\d+/\d+)"
_READING = rf"^0\s+(?P<top>\S+)\s+(?:(?P<bottom>\S+)\s+)?{_STAMP}\s+(?P<status>\d+)$"
_MARK = rf"^3\s+(?P<x>\S+)\s+(?P<y>\S+)\s+{_STAMP}\s+\d+\s+(?P<line>\d+)\s+\d+\s+(?P<code>\d+)$"
_HEADER_TYPE = "99"
_LINE_START, _LINE_END = 36, 5

_Floats = NDArray[np.float64]


def recognises(head: Head) -> bool:
    lines = [line.strip() for line in head.lines[:200]]
    has_frame = any(line.split() == ["99", "0", "0"] or re.match(_MARK, line) for line in lines)
    return has_frame and any(re.match(_READING, line) for line in lines)


def read(part: Part, options: TableOptions) -> Log:
    text = pl.Series("text", read_text(part, encoding=options.encoding).split("\n"))
    rows = text.str.strip_chars().to_frame().with_row_index("row", 1).filter(pl.col("text") != "")
    rows = rows.with_columns(type=pl.col("text").str.extract(r"^(\S+)"))
    notes = [] if options.zone else ["its clock is taken for UTC; if not, give --read-as zone="]
    if text[-1].strip() and not re.match(
        _READING if rows["type"][-1] == "0" else _MARK, rows["text"][-1]
    ):
        notes.append(f"line {rows['row'][-1]}, the last, is unfinished and was left out")
        rows = rows[:-1]
    others = rows.filter(~pl.col("type").is_in(["0", "3", _HEADER_TYPE]))
    if len(others):
        types = ", ".join(others["type"].str.head(12).unique(maintain_order=True).head(5))
        notes.append(f"{len(others):,} records of other types ({types}) were not read")

    readings = _Records(part, rows.filter(type="0"), _READING, "reading", options)
    marks = _Records(part, rows.filter(type="3"), _MARK, "position mark", options)
    sensors = {name: readings.numbers(name) for name in ("bottom", "top")}
    working = {name: values for name, values in sensors.items() if np.nan_to_num(values).any()}
    if not working:
        raise InputError(f"{part}: has no reading that is not zero")
    columns = {"field": next(iter(working.values())), **(working if len(working) == 2 else {})}
    block = Block(
        "scalar",
        columns | (_positions(readings, marks) if len(marks.rows) > 1 else {}),
        units={"top": "nT", "bottom": "nT", "x": "m", "y": "m"},
        utc_ns=readings.time_ns,
    )
    newest_first = 2 * np.sum(np.diff(readings.time_ns) < 0) > len(block) - 1
    return Log(
        "Geometrics G-858",
        [block.select(slice(None, None, -1 if newest_first else 1))],
        notes=notes,
    )


class _Records:
    """The records of one type, in the file's order."""

    def __init__(
        self, part: Part, rows: pl.DataFrame, pattern: str, kind: str, options: TableOptions
    ) -> None:
        self._source = Source(part, "line", rows["row"])
        whole = Column("record", rows["text"], self._source)
        whole.refuse(~whole.cells.str.contains(pattern), f"is not a whole {kind}")
        self._cells = rows["text"].str.extract_groups(pattern).struct.unnest()
        self.rows = rows["row"].to_numpy()
        options = replace(options, dates=options.dates or "mdy")
        times = times_or_seconds(
            self._column("clock"), None, self._column("date"), "point", options
        )
        self.time_ns = times.cast(pl.Int64).to_numpy()

    def numbers(self, name: str) -> _Floats:
        return to_floats(self._column(name), "point").fill_null(np.nan).to_numpy()

    def _column(self, name: str) -> Column:
        return Column(name, self._cells[name], self._source)


def _positions(readings: _Records, marks: _Records) -> dict[str, NDArray[np.generic]]:
    """Places each reading, by its time, between the marks on either side of it in the file.

    A reading that is not between two marks of one line has no position.
    """
    following = np.searchsorted(marks.rows, readings.rows)
    pair = np.clip(following, 1, len(marks.rows) - 1) - np.array([[1], [0]])
    first, last = np.where(marks.time_ns[pair[0]] <= marks.time_ns[pair[1]], pair, pair[::-1])
    line, code = marks.numbers("line"), marks.numbers("code")
    span = marks.time_ns[last] - marks.time_ns[first]
    share = (readings.time_ns - marks.time_ns[first]) / np.maximum(span, 1)
    placed = (following == pair[1]) & (line[first] == line[last]) & (np.abs(share - 0.5) < 0.6)
    placed &= (code[first] != _LINE_END) & (code[last] != _LINE_START)
    x, y = (
        np.where(placed, axis[first] + share * (axis[last] - axis[first]), np.nan)
        for axis in (marks.numbers("x"), marks.numbers("y"))
    )
    return {"x": x, "y": y, "line": line[first].astype(np.int64)}
