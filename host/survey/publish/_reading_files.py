"""A result's readings as tables."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from hal import NO_TIME
from host._positioning.coordinates import crs_name
from host._progress import Progress
from host.formats import write_table, write_xyz
from host.survey._line import Line
from host.survey._stages import Processed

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
            write_table(_batched(map(reading_table, lines())), output / f"readings.{suffix}")
    if len(done.corrections.left_out):
        tables = (reading_table(line).drop("value") for line in done.corrections.left_out)
        write_table(_batched(tables), output / "left_out.csv")


def reading_table(line: Line) -> pl.DataFrame:
    columns = {
        "line": pl.Series([line.number]).new_from_index(0, len(line)),
        "north": line.north,
        "east": line.east,
        "raw": line.raw,
        "value": line.value,
        "height": line.height,
        "sensor": np.full(len(line), line.sensor, np.int16),
        "flags": line.flags,
    }
    table = pl.DataFrame(columns)
    if line.time_ns is not None:
        times = pl.Series(line.time_ns).replace(NO_TIME, None).cast(pl.Datetime("ns", "UTC"))
        table = table.with_columns(time=times)
    extras = {f"{name}_in_file" if name in table else name: v for name, v in line.extra.items()}
    return table.hstack([_series(name, values) for name, values in extras.items()])


def _series(name: str, values: np.ndarray) -> pl.Series:
    if values.dtype == object:
        return pl.Series(name, values.tolist(), dtype=pl.String, strict=False)
    return pl.Series(name, values)


def _batched(tables: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    waiting, rows = [], 0
    for table in tables:
        waiting.append(table)
        rows += len(table)
        if rows >= _ROWS_AT_ONCE:
            yield pl.concat(waiting)
            waiting, rows = [], 0
    if waiting:
        yield pl.concat(waiting)
