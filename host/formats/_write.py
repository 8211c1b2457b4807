"""The table writer."""

from collections.abc import Iterable, Iterator
from functools import partial
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl
from numpy.typing import NDArray

from core_c import TextCells, csv_rows
from hal import InputError
from host._outputs import replacing
from host._threads import in_order
from host.formats._parts.part import printable

_PARQUET_SUFFIXES = (".parquet", ".pq")
_SPREADSHEET_SUFFIXES = (".xlsx", ".xls", ".ods")
_ISO_8601 = "%Y-%m-%dT%H:%M:%S%.9fZ"
_PIECE_ROWS = 25_000
_FEWEST_FOR_CORE = 1000  # rows
_INTEGERS = pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32
_FORMULA = r"'*(\s*[=+\-@]|[\t\r])"
_HARMLESS = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)?$"


def write_table(frame: pl.DataFrame | Iterable[pl.DataFrame], path: Path) -> None:
    """Writes CSV, or Parquet by the extension, whole or not at all.

    Several frames with the same columns are written one after another, in bounded memory.
    In CSV, numbers keep every digit, times are ISO 8601 UTC, NaN is an empty cell, and text that a
    spreadsheet would run as a formula gets a leading apostrophe, which `read_table` removes.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in _SPREADSHEET_SUFFIXES:
        raise InputError(f"{path}: tables are written as .csv or .parquet, not {suffix}")
    frames = iter([frame] if isinstance(frame, pl.DataFrame) else frame)
    with replacing(path) as scratch:
        if suffix in _PARQUET_SUFFIXES:
            _write_parquet(frames, scratch)
        else:
            with scratch.open("wb") as file:
                _write_csv(frames, file, "\t" if suffix == ".tsv" else ",")


def _write_parquet(frames: Iterator[pl.DataFrame], path: Path) -> None:
    # Polars cannot append to a Parquet file, so the pieces wait on disk.
    pieces: list[Path] = []
    try:
        for number, frame in enumerate(frames):
            pieces.append(path.with_name(f"{path.name}.{number}"))
            with pieces[-1].open("wb") as file:
                frame.write_parquet(file)
        if len(pieces) == 1:
            pieces[0].replace(path)
        elif printable(path) != str(path):  # Polars takes only names in UTF-8
            tables = [pl.read_parquet(piece.read_bytes()) for piece in pieces]
            with path.open("wb") as file:
                pl.concat(tables or [pl.DataFrame()]).write_parquet(file)
        else:
            (pl.scan_parquet(pieces, glob=False) if pieces else pl.LazyFrame()).sink_parquet(path)
    finally:
        for piece in pieces:
            piece.unlink(missing_ok=True)


def _write_csv(frames: Iterator[pl.DataFrame], file: BinaryIO, separator: str) -> None:
    if (first := next(frames, None)) is None:
        return
    file.write(_any_rows(first.clear(), separator, header=True))
    pieces = (piece for frame in chain([first], frames) for piece in frame.iter_slices(_PIECE_ROWS))
    with in_order(partial(_rows, separator=separator), pieces) as texts:
        file.writelines(texts)


def _rows(frame: pl.DataFrame, separator: str) -> memoryview:
    """Polars takes several times as long as the core over the usual kinds of column."""
    if len(frame) >= _FEWEST_FOR_CORE and all(map(_is_usual, frame)):
        columns = [_cells(each, separator) for each in frame]
        if text := csv_rows(columns, len(frame), separator):
            return text
    return _any_rows(frame, separator, header=False)


def _is_usual(column: pl.Series) -> bool:
    if column.dtype in _INTEGERS:
        return not column.has_nulls()
    return column.dtype in (pl.Float64, pl.String, pl.Datetime("ns", "UTC"))


def _cells(column: pl.Series, separator: str) -> NDArray[Any] | TextCells:
    if column.dtype != pl.String:
        return column.to_numpy()
    text = _inert(column)
    if (special := text.str.contains(f'^$|["\r\n{separator}]').fill_null(False)).any():
        text = ('"' + text.str.replace_all('"', '""') + '"').zip_with(special, text)
    return TextCells(
        text.str.join("").item().encode(), text.str.len_bytes().fill_null(0).to_numpy()
    )


def _any_rows(frame: pl.DataFrame, separator: str, *, header: bool) -> memoryview:
    cells, text = pl.DataFrame([_for_csv(column) for column in frame]), BytesIO()
    cells.columns = _inert(pl.Series(frame.columns, dtype=pl.String)).to_list()
    cells.write_csv(text, include_header=header, separator=separator, datetime_format=_ISO_8601)
    return text.getbuffer()


def _for_csv(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None)
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        return column.dt.convert_time_zone("UTC")
    if column.dtype == pl.Duration:
        return column.dt.total_nanoseconds() / 1e9
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return _inert(column.cast(pl.String))
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise InputError(f"column {column.name!r} holds {column.dtype}: write it as .parquet")
    return column


def _inert(text: pl.Series) -> pl.Series:
    risky = (text.str.contains(f"^{_FORMULA}") & ~text.str.contains(_HARMLESS)).fill_null(False)
    return ("'" + text).zip_with(risky, text).alias(text.name) if risky.any() else text


def without_guard(text: pl.Series) -> pl.Series:
    """Takes off the apostrophe that `write_table` puts before a would-be formula."""
    return text.str.replace(f"^'({_FORMULA})", "$1")
