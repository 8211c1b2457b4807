"""A result's readings as tables."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from host._positioning.coordinates import crs_name
from host._progress import Progress
from host.formats import write_table, write_xyz
from host.survey._line import IN_FILE, OUR_EXTRAS, Line
from host.survey._stages import Processed
from host.survey.read._clocks import datetimes

READING_FILES = ("readings.csv", "readings.parquet", "readings.xyz", "left_out.csv")
_ROWS_AT_ONCE = 100_000


def write_readings(done: Processed, output: Path, progress: Progress) -> None:
    def lines() -> Iterator[Line]:
        for count, line in enumerate(done.corrections):
            progress("Writing readings", count / len(done.corrections))
            yield line

    survey = done.survey
    for suffix in dict.fromkeys(done.recipe.output.readings):
        if suffix == "xyz":
            frame = crs_name(survey.crs) if survey.crs else "local metres"
            comments = [f"Survey: {survey.name}", f"X, Y: {frame}", f"raw, value: {survey.unit}"]
            write_xyz(output / "readings.xyz", map(reading_table, lines()), comments=comments)
        else:
            write_table(reading_tables(lines()), output / f"readings.{suffix}")
    if len(done.corrections.left_out):
        tables = (table.drop("value") for table in reading_tables(done.corrections.left_out))
        write_table(tables, output / "left_out.csv")


def reading_table(line: Line) -> pl.DataFrame:
    return _table([line])


def _table(lines: Sequence[Line]) -> pl.DataFrame:
    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(line, name) for line in lines])

    first, own = lines[0], np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    columns = [
        pl.Series("line", [line.number for line in lines], strict=False).gather(own),
        *(pl.Series(name, joined(name)) for name in ("north", "east", "raw", "value", "height")),
        pl.Series("sensor", np.array([line.sensor for line in lines], np.int16)[own]),
        pl.Series("flags", joined("flags")),
    ]
    # Times without a date are among the extras, as seconds.
    if first.time_ns is not None and "time" not in first.extra:
        columns.append(datetimes(joined("time_ns")))
    taken = {column.name for column in columns} | (first.extra.keys() & OUR_EXTRAS)
    for name in first.extra:
        title = name if name in OUR_EXTRAS else _free_title(name, taken)
        taken.add(title.casefold())
        columns.append(_series(title, np.concatenate([line.extra[name] for line in lines])))
    return pl.DataFrame(columns)


def _free_title(name: str, taken: set[str]) -> str:
    """The input's own title, unless a reader could take it for one of the other columns."""
    if name == f"elevation{IN_FILE}" and "elevation" not in taken:
        return "elevation"
    while name.casefold() in taken:
        name += IN_FILE
    return name


def _series(name: str, values: np.ndarray) -> pl.Series:
    if values.dtype == object:
        return pl.Series(name, values.tolist(), dtype=pl.String, strict=False)
    return pl.Series(name, values)


def reading_tables(lines: Iterable[Line]) -> Iterator[pl.DataFrame]:
    waiting, rows = [], 0
    for line in lines:
        waiting.append(line)
        rows += len(line)
        if rows >= _ROWS_AT_ONCE:
            yield _table(waiting)
            waiting, rows = [], 0
    if waiting:
        yield _table(waiting)
