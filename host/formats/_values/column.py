"""A column of cells that can say where in the file a bad one lies."""

from dataclasses import dataclass, replace

import polars as pl

from hal import InputError
from host.formats._parts.part import Part

_HOPELESS_SHARE = 0.9


class Faults:
    """What was forgiven in one file: of each kind, the first instance and a count."""

    def __init__(self) -> None:
        self._found: dict[object, tuple[str, int]] = {}
        self.rows_read = 0
        """In earlier batches."""

    def add(self, kind: object, message: str, rows: int = 1) -> None:
        first, count = self._found.get(kind, (message, 0))
        self._found[kind] = (first, count + rows)

    def forgives(self, bad: int, among: int) -> bool:
        """When nearly every row at the top is bad, it is the reading of them that is wrong."""
        return self.rows_read > 0 or bad <= _HOPELESS_SHARE * among

    def remark(self, message: str) -> None:
        self.add(message, message, 0)

    @property
    def notes(self) -> list[str]:
        return [
            first + (f" ({count:,} rows in all)" if count > 1 else "")
            for first, count in self._found.values()
        ]


@dataclass(frozen=True)
class Source:
    """The file of a table, and for each row its number there. Without `faults` none is forgiven."""

    part: Part
    counted_in: str  # "line" or "row"
    numbers: pl.Series
    faults: Faults | None = None

    def remark(self, message: str) -> None:
        if self.faults:
            self.faults.remark(message)


@dataclass(frozen=True)
class Column:
    title: str
    cells: pl.Series
    source: Source

    @property
    def place(self) -> str:
        return f"{self.source.part}, column {self.title!r}"

    def holding(self, cells: pl.Series) -> "Column":
        return replace(self, cells=cells)

    def refuse(self, bad: pl.Series, cause: str) -> None:
        """Raises for the first row that `bad` marks, if any. `cause` follows the cell's text."""
        if count := int(bad.sum()):
            more = f" ({count:,} rows are affected)" if count > 1 else ""
            raise InputError(f"{self.source.part}, {self._first(bad)} {cause}{more}")

    def without(self, values: pl.Series, bad: pl.Series, cause: str, remedy: str = "") -> pl.Series:
        """`values`, with null where `bad`: each such cell is counted, or else refused."""
        if not (count := int(bad.sum())):
            return values
        if not (self.source.faults and self.source.faults.forgives(count, self.cells.count())):
            self.refuse(bad, f"{cause}; {remedy}" if remedy else cause)
        self.count(bad, f"{cause}, and is taken for an empty cell")
        return blanked(values, bad)

    def count(self, rows: pl.Series, what: str) -> None:
        if self.source.faults and (count := int(rows.sum())):
            self.source.faults.add((self.title, what), f"{self._first(rows)} {what}", count)

    def _first(self, rows: pl.Series) -> str:
        source, row = self.source, rows.fill_null(False).arg_true()[0]
        shown = "the cell" if self.cells[row] is None else repr(str(self.cells[row])[:60])
        return f"{source.counted_in} {source.numbers[row]}, column {self.title!r}: {shown}"


def blanked(values: pl.Series, rows: pl.Series) -> pl.Series:
    """`values` with null in some rows."""
    return values.clear(len(values)).zip_with(rows.fill_null(False), values)
