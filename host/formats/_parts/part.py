"""One thing to read, wherever it lies."""

import io
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import polars as pl

from hal import InputError

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """A file, a member of an archive, a workbook's sheet or a data frame. It prints as its name."""

    name: str
    label: str
    """A file's stem or a sheet's name, unlike those of the parts that were found with it."""
    open: Opener
    """Gives the unpacked bytes, as often as it is called."""
    origin: Path | None = None
    """The file on disk that holds it."""
    file: Path | None = None
    """The same, if the part is just that file's bytes."""
    frame: pl.DataFrame | None = None
    named: bool = True
    """False for one that was found among others, and so may be nothing that the user meant."""
    beside: Callable[[str], "Part | None"] = lambda _: None
    """Finds the file of the same stem with another suffix."""

    def __str__(self) -> str:
        return self.name

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def printable(name: str | Path) -> str:
    """A file's name as text that can be printed and stored. Bytes of no encoding are Latin-1."""
    try:
        return str(name).encode().decode()
    except UnicodeError:
        return os.fsencode(name).decode("cp1252", "replace")


def in_memory(data: bytes) -> Opener:
    return lambda: io.BytesIO(data)


def frame_part(frame: Any, name: str = "the data frame") -> Part:
    """A polars or a pandas DataFrame, to be read as a table."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    elif not isinstance(frame, pl.DataFrame):
        frame = _from_pandas(frame)
    return Part(name=name, label="frame", open=in_memory(b""), frame=frame)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, since polars' own way needs pyarrow."""
    if not (hasattr(frame, "reset_index") and hasattr(frame, "columns")):
        raise InputError(f"a {type(frame).__name__} is neither a path nor a data frame")
    if frame.index.dtype.kind == "M" and frame.index.name is None and "time" not in frame:
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns: dict[str, pl.Series] = {}
    for number, (title, cells) in enumerate(frame.items(), 1):
        name = title if isinstance(title, str) else f"column_{number}"
        columns[f"{name}_{number}" if name in columns else name] = _series(cells)
    return pl.DataFrame(columns)


def _series(cells: Any) -> pl.Series:
    if getattr(cells.dtype, "tz", None):
        utc = cells.dt.tz_convert(None).to_numpy("datetime64[ns]")
        return pl.Series(utc).dt.replace_time_zone("UTC")
    if cells.dtype.kind in "Mm":
        return pl.Series(cells.to_numpy(f"{cells.dtype.kind}8[ns]"))
    if cells.dtype.kind in "iub" and not cells.hasnans:
        return pl.Series(cells.to_numpy())
    if cells.dtype.kind in "iubf":
        return pl.Series(cells.to_numpy(float, na_value=float("nan")))
    gaps = cells.isna().tolist()
    texts = [None if gap else str(cell) for cell, gap in zip(cells.tolist(), gaps, strict=True)]
    return pl.Series(texts, dtype=pl.String)
