"""Logs whose lines are records of several kinds, each with a pattern of its own."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, Flag
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._text import read_utf8
from host.formats._values.column import Column, Faults, Source
from host.formats._values.numbers import to_floats

Floats = NDArray[np.float64]


class Lines:
    """The lines that are not blank, as `text` and their `row` in the file."""

    def __init__(self, part: Part, options: TableOptions) -> None:
        self.part, self.faults = part, Faults()
        text = pl.Series("text", [read_utf8(part, options.encoding).decode()])
        text = text.str.split("\n").explode()
        self.open_row = len(text) if text[-1].strip() else None
        """That of a last line which lacks its ending."""
        rows = text.to_frame().with_row_index("row", 1)
        self.rows = rows.filter(pl.col("text").str.contains(r"\S"))

    def matching(self, rows: pl.DataFrame, pattern: str, kind: str) -> "Records":
        """The pattern's groups in some rows. A row that does not match is left out, and counted."""
        whole = self.records(rows.select("row", record="text")).column("record")
        bad = ~whole.cells.str.contains(pattern)
        if self.open_row in rows["row"].filter(bad):
            self.faults.remark(f"line {self.open_row}, the last, is unfinished and was left out")
            whole.count(bad & (rows["row"] != self.open_row), f"is not a whole {kind}")
        else:
            whole.count(bad, f"is not a whole {kind}")
        groups = pl.col("text").str.extract_groups(pattern)
        return self.records(rows.filter(~bad).select("row", groups).unnest("text"))

    def records(self, cells: pl.DataFrame) -> "Records":
        return Records(cells, Source(self.part, "line", cells["row"], self.faults))


class Records:
    """Records of one kind, in the file's order."""

    def __init__(self, cells: pl.DataFrame, source: Source) -> None:
        self.cells, self._source = cells, source
        self.rows = cells["row"].to_numpy()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.cells.columns

    def column(self, name: str) -> Column:
        return Column(name, self.cells[name], self._source)

    def numbers(self, name: str) -> Floats:
        column = self.column(name)
        column = column.holding(column.cells.str.replace(",", ".", literal=True))
        return to_floats(column, "point").fill_null(np.nan).to_numpy()


def as_ns(times: pl.Series) -> NDArray[np.int64]:
    return times.cast(pl.Int64).fill_null(NO_TIME).to_numpy()


def invalid(rows: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The flags of a block in which these rows are bad."""
    return rows * int(Flag.INVALID)
