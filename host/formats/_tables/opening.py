"""What the strict and the forgiving reader share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from hal import InputError
from host.formats._options import TableOptions
from host.formats._parts.finding import Readable, one_part
from host.formats._tables.cells import Cells
from host.formats._tables.delimited import TextTable, open_text_table
from host.formats._tables.frames import FrameTable, open_frame
from host.formats._tables.headings import Heading, describe
from host.formats._values.column import Column
from host.formats._values.numbers import as_found
from host.formats._write import without_guard

MAX_HELD_CELLS = 500_000_000

Stored = TextTable | FrameTable


def open_stored(source: Readable, options: TableOptions) -> Stored:
    part = one_part(source)
    return open_frame(part) or open_text_table(part, options)


def joined(batches: Iterable[Cells]) -> Cells:
    """One or more batches as one."""
    frames, numbers, count = [], [], 0
    for cells, source in batches:
        frames.append(pl.DataFrame({str(index): each for index, each in enumerate(cells)}))
        numbers.append(source.numbers)
        if (count := count + len(source.numbers) * len(cells)) > MAX_HELD_CELLS:
            raise InputError(
                f"{source.part}: has more than the {MAX_HELD_CELLS:,} cells that are held in "
                "memory; split it"
            )
    whole = pl.concat(frames, how="vertical_relaxed")
    return whole.get_columns(), replace(source, numbers=pl.concat(numbers))


def as_columns(titles: Sequence[str], batch: Cells) -> list[Column]:
    cells, source = batch
    return [
        Column(title or str(number), each, source)
        for number, (title, each) in enumerate(zip(titles, cells, strict=True), 1)
    ]


def absence(
    table: Stored, headings: list[Heading], absent: list[str], required: Sequence[str]
) -> str:
    if not table.has_header:
        return (
            f"{table.part}: has {len(headings)} columns and no header that names "
            f"{', '.join(absent)}; name the columns in order, as in --columns {','.join(required)}"
        )
    return (
        f"{table.part}: has no column {', '.join(absent)}; its columns are {describe(headings)}. "
        f"If one of them is meant, say so: --columns {absent[0]}=NAME"
    )


def unmeasured(table: Stored, cells: pl.Series, style: str, *, is_label: bool) -> pl.Series:
    """A column that is passed on. A label is an integer or a text."""
    if isinstance(table, TextTable) and cells.dtype == pl.String:
        cells = as_found(cells, style)
        if cells.dtype == pl.String:
            return without_guard(cells)
    if is_label and cells.dtype.is_float():
        cells = cells.fill_nan(None)
        whole = cells.cast(pl.Int64, strict=False)
        return whole if whole.eq_missing(cells).all() else cells.cast(pl.String)
    return cells
