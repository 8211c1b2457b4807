"""Long tables as lines of text."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core_c._arrays import byte_pointer, floats, pointer
from core_c._native import ffi, lib


class TextCells(NamedTuple):
    """A column's cells as they are to be written, end to end, and the bytes in each."""

    text: bytes
    sizes: NDArray[np.integer[Any]]


def csv_rows(
    columns: Sequence[NDArray[Any] | TextCells], rows: int, separator: str
) -> memoryview | None:
    """Lines of floats, integers, times and text; NaN and NaT are empty cells.

    Floats have the fewest digits that give them back. None if one of them is too small or too
    large to be written without an exponent.
    """
    described = [_described(column, rows) for column in columns]
    text = sum(len(column.text) for column in columns if isinstance(column, TextCells))
    out = np.empty(lib.MAG_CSV_CELL * len(columns) * rows + text, np.uint8)
    table = ffi.new("mag_csv_column[]", described)
    size = lib.mag_csv_rows(table, len(columns), rows, ord(separator), pointer(out))
    return out[:size].data if size or not rows else None


def _described(column: NDArray[Any] | TextCells, rows: int) -> tuple[Any, ...]:
    if isinstance(column, TextCells):
        places = np.concatenate([[0], np.cumsum(column.sizes, dtype=np.int64)])
        if len(places) != rows + 1 or places[-1] != len(column.text) or (column.sizes < 0).any():
            raise ValueError(f"the sizes do not divide the text into {rows} cells")
        return lib.MAG_CSV_TEXT, pointer(places), byte_pointer(column.text)
    if column.shape != (rows,):
        raise ValueError(f"a column must have shape ({rows},), not {column.shape}")
    if column.dtype.kind == "f":
        return lib.MAG_CSV_FLOAT, pointer(floats("a column", column, rows))
    if column.dtype.kind == "M":
        return lib.MAG_CSV_TIME, pointer(np.ascontiguousarray(column, "M8[ns]").view(np.int64))
    return lib.MAG_CSV_INTEGER, pointer(column.astype(np.int64, "C", "safe", copy=False))
