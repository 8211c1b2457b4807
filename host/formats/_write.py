"""The table writer."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl

from hal import InputError
from host._outputs import replacing
from host.formats._parts.part import printable

_PARQUET_SUFFIXES = (".parquet", ".pq")
_SPREADSHEET_SUFFIXES = (".xlsx", ".xls", ".ods")
_ISO_8601 = "%Y-%m-%dT%H:%M:%S%.9fZ"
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
    for number, frame in enumerate(frames):
        cells = pl.DataFrame([_for_csv(column) for column in frame])
        cells.columns = _inert(pl.Series(frame.columns, dtype=pl.String)).to_list()
        cells.write_csv(
            file, include_header=number == 0, separator=separator, datetime_format=_ISO_8601
        )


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
