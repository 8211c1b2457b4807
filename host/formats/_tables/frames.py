"""Parquet files and data frames, behind the same interface as text tables."""

import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import polars as pl

from hal import InputError
from host.formats._parts.packing import whole
from host.formats._parts.part import Part
from host.formats._tables.cells import Cells, Types
from host.formats._text import PIECE_BYTES
from host.formats._values.column import Faults, Source

MAX_CELLS = 2_000_000_000


@dataclass(frozen=True)
class FrameTable:
    part: Part
    titles: list[str]
    comments: list[str] = field(default_factory=list)
    has_header = True

    def is_numeric(self, index: int) -> bool:
        """A stored column has its type, and needs none guessed."""
        return False

    def batches(
        self,
        types: Types,
        measured: Collection[int],
        faults: Faults | None,
        size: int | None = None,
    ) -> Iterator[Cells]:
        """One or more, each with every column as it is stored."""
        step = max((size or 4 * PIECE_BYTES) // (8 * max(len(self.titles), 1)), 1)
        with _reading(self.part) as table:
            rows = table.select(pl.len()).collect().item()
            if rows * len(self.titles) > MAX_CELLS:
                raise InputError(
                    f"{self.part}: has {rows:,} rows of {len(self.titles)} columns, "
                    f"and the limit is {MAX_CELLS:,} cells; split it"
                )
            for start in range(0, max(rows, 1), step):
                frame = table.slice(start, step).collect()
                frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
                numbers = pl.int_range(
                    start + 1, start + len(frame) + 1, dtype=pl.UInt32, eager=True
                )
                yield frame.get_columns(), Source(self.part, "row", numbers, faults)


def open_frame(part: Part) -> FrameTable | None:
    """None unless the part is a data frame, or its content is Parquet."""
    head = part.head(5)
    by_name = head[:4] == b"PAR1" and part.name.lower().endswith((".parquet", ".pq"))
    if part.frame is None and head != b"PAR1\x15" and not by_name:
        return None
    with _reading(part) as table:
        return FrameTable(part, table.collect_schema().names())


@contextmanager
def _reading(part: Part) -> Iterator[pl.LazyFrame]:
    if part.frame is not None:
        yield part.frame.lazy()
        return
    try:
        # An open file, since Polars would take a name for a pattern or a URL.
        with part.open() if part.file else io.BytesIO(whole(part)) as file:
            yield pl.scan_parquet(file)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{part}: is a damaged or unfinished Parquet file ({cause})") from None
