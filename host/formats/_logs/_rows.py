"""The rows of a vendor's text log, read by the shared table reader from a known layout."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from hal import Block, InputError
from host.formats._logs._records import as_ns
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._tables.cells import Cells, Splitter, is_cut
from host.formats._tables.headings import describe, find, in_our_unit, parse_heading, plain_name
from host.formats._tables.layout import Layout
from host.formats._tables.lines import WHITESPACE, split
from host.formats._tables.opening import as_columns, joined
from host.formats._text import PIECE_BYTES, count_of, read_utf8
from host.formats._values.column import Column, Faults
from host.formats._values.numbers import decimal_style, to_floats
from host.formats._values.times import TimeReader


def separator_of(line: str) -> str:
    """The mark between a line's cells: a spreadsheet may have changed the vendor's."""
    bare = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in "\t;|," if mark in bare), WHITESPACE)


class TextLog:
    """A log cut at its header: the first line that matches `header`."""

    def __init__(self, part: Part, options: TableOptions, header: re.Pattern[str]) -> None:
        self.part, self.options = part, options
        data = read_utf8(part, options.encoding)
        found = re.search(b"(?im)^" + header.pattern.encode() + b".*", data)
        if found is None:
            raise InputError(f"{part}: ends before the line that names its columns")
        self.preamble = data[: found.start()].decode().split("\n")[:-1]
        self.header = found[0].decode()
        self.body = data[found.end() + 1 :]


class Rows:
    """Columns by name, in our units. A bad row or cell costs only itself, and is noted."""

    def __init__(
        self,
        log: TextLog,
        *,
        titles: Sequence[str] | None = None,
        separator: str | None = None,
        header_is_row: bool = False,
        floats: Sequence[str] = (),
        texts: Sequence[str] = (),
    ) -> None:
        """A long log names its `floats` and `texts`, and only those columns are kept."""
        self._part, self._options = log.part, log.options
        self._faults = Faults()
        separator = separator or separator_of(log.header)
        titles = list(titles or split(log.header, separator))
        while titles and not titles[-1]:
            titles.pop()
        body, header = log.body, len(log.preamble)
        if header_is_row:
            body, header = log.header.encode() + b"\n" + body, header - 1
        names = [parse_heading(title).name for title in titles]
        numeric, textual = ({plain_name(name) for name in each} for each in (floats, texts))
        kept = [i for i, name in enumerate(names) if not floats or name in numeric | textual]
        needed = [index <= max(kept, default=0) for index in range(len(titles))]
        layout = Layout(separator, titles, 0, 0, needed, as_written=[] if header_is_row else titles)
        if last := _unfinished_line(body, layout):
            body = body[: -len(last)]
            line = header + 2 + body.count(b"\n")
            self._faults.remark(f"line {line}, the last, is unfinished and was left out")
        types = {i: pl.Float64 for i in kept if names[i] in numeric}
        splitter = Splitter(log.part, layout, self._faults, types, kept)
        batch = joined(_batches(splitter, body.rstrip(b"\n"), header + 2, kept))
        if batch[1].numbers.is_empty():
            raise InputError(f"{log.part}: has no rows of data")
        self._headings = [parse_heading(titles[index]) for index in kept]
        self._columns = as_columns([titles[index] for index in kept], batch)
        # The vendor's own mark is a point, so only unmistakable decimal commas need a decision.
        self._style = log.options.decimal or _style(self._columns)

    @property
    def notes(self) -> list[str]:
        """Of the rows, and of the columns that have been read."""
        return self._faults.notes

    def __contains__(self, name: str) -> bool:
        return find(self._part, self._headings, name) is not None

    def __len__(self) -> int:
        return len(self._columns[0].cells)

    def column(self, name: str) -> Column:
        return self._columns[self._index(name)]

    def numbers(self, name: str, unit: str | None = None) -> NDArray[np.float64]:
        """With NaN for an empty cell; converted to `unit` from the one in the column's title."""
        index = self._index(name)
        column, heading = self._columns[index], self._headings[index]
        values = to_floats(column, self._style)
        if unit:
            values = in_our_unit(column, values, heading.name, heading, unit)
        return values.fill_null(np.nan).to_numpy()

    def optional(self, name: str, unit: str | None = None) -> NDArray[np.float64]:
        """`numbers`, or all NaN if there is no such column."""
        return self.numbers(name, unit) if name in self else np.full(len(self), np.nan)

    def utc_ns(self, date: Column, clock: Column) -> NDArray[np.int64]:
        """The times in a column of dates and one of clock readings."""
        time_ns = self.times(reader := TimeReader(self._options, utc=True), date, clock)
        if reader.clock != "utc":
            raise InputError(f"{clock.place}: does not hold times of day, such as 13:37:53.000")
        return time_ns

    def times(self, reader: TimeReader, date: Column | None, clock: Column) -> NDArray[np.int64]:
        return as_ns(reader.read(clock, date, self._style))

    def _index(self, name: str) -> int:
        index = find(self._part, self._headings, name)
        if index is None:
            raise InputError(
                f"{self._part}: has no column {name}; its columns are {describe(self._headings)}"
            )
        return index


def _batches(splitter: Splitter, body: bytes, first: int, kept: list[int]) -> Iterator[Cells]:
    start = 0
    while start <= len(body):
        end = body.find(b"\n", start + PIECE_BYTES) % (len(body) + 1)
        cells, source = splitter.cells(piece := body[start:end], first)
        yield [cells[index] for index in kept], source
        start, first = end + 1, first + count_of(b"\n", piece) + 1


def where(column: Column, rows: pl.Series) -> Column:
    """The column with its other cells emptied."""
    return replace(column, cells=column.cells.zip_with(rows, column.cells.clear(len(rows))))


def fix_block(
    message: str, valid: NDArray[np.bool_], utc_ns: NDArray[np.int64], **columns: ArrayLike
) -> Block:
    """The rows that hold a position. Counts among the `columns` become integers."""
    chosen = {name: np.asarray(values)[valid] for name, values in columns.items()}
    for name in ("quality", "satellites"):
        chosen[name] = np.nan_to_num(chosen[name]).clip(0, 255).astype(np.int64)
    chosen["message"] = np.full(int(valid.sum()), message)
    return Block("fix", chosen, utc_ns=utc_ns[valid])


def _style(columns: Sequence[Column]) -> str:
    tops = [replace(column, cells=column.cells.head(1000)) for column in columns]
    has_points = any(
        top.cells.dtype != pl.String
        or top.cells.str.contains(r"^[-+]?\d*\.(\d\d?|\d{4,})(?i:e[-+]?\d+)?$").any()
        for top in tops
    )
    return "point" if has_points else decimal_style(tops, [])


def _unfinished_line(body: bytes, layout: Layout) -> bytes:
    """The last line, if it lacks both its ending and something that the lines before it have."""
    last = body[body.rfind(b"\n") + 1 :]
    short = len(split(last.decode(), layout.separator)) < sum(layout.numeric)
    cut = short or last.count(b'"') % 2 or is_cut(body, layout.separator, 1)
    return last if cut and last.strip() else b""
