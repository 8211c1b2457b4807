"""A result's readings, found by position."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from hal import InputError
from host._arrays import Indices, Points

_MASKED = 128  # among the flags of left_out.csv
_TYPES: dict[str, type[pl.DataType]] = {
    "north": pl.Float64,
    "east": pl.Float64,
    "value": pl.Float64,
    "height": pl.Float64,
    "elevation": pl.Float64,
    "sensor": pl.Int16,
    "flags": pl.UInt8,
}
_RUN = 256
_BREAK = 20.0  # usual steps, beyond which a track is not drawn


def read_csv(path: Path, texts: Iterable[str] = (), **options: Any) -> pl.DataFrame:
    try:
        overrides = dict.fromkeys(texts, pl.String)
        return pl.read_csv(path, schema_overrides=overrides, glob=False, **options)
    except pl.exceptions.PolarsError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: is not as magstack wrote it: {str(error).splitlines()[0]}")


def _times(rows: pl.LazyFrame) -> pl.Series:
    times = rows.select("time").collect().to_series()
    if times.dtype != pl.String:
        return times
    return times.str.to_datetime(
        "%Y-%m-%dT%H:%M:%S%.fZ", time_unit="ns", time_zone="UTC", strict=False
    )


class Readings:
    """Rows stay in their order, in short runs whose bounding boxes are the index."""

    def __init__(self, table: pl.DataFrame, times: Callable[[], pl.Series | None]) -> None:
        self.table, self._read_times = table, times
        self._places = table["north"].to_numpy(), table["east"].to_numpy()
        starts = np.arange(0, len(table), _RUN)
        self._boxes = [
            (np.minimum.reduceat(axis, starts), np.maximum.reduceat(axis, starts))
            for axis in self._places
        ]

    @classmethod
    def read(cls, path: Path, *, masked: bool = False) -> Self | None:
        """With `masked`, only the readings that a mask covers. None if there is no reading."""
        try:
            rows = (
                pl.scan_parquet(path, glob=False)
                if path.suffix == ".parquet"
                else pl.scan_csv(path, infer_schema=False, schema_overrides=_TYPES, glob=False)
            )
            names = rows.collect_schema().names()
            rows = rows.drop_nulls(["north", "east"])
            if masked:
                rows = rows.filter(pl.col("flags") & _MASKED > 0)
            line = pl.col("line").cast(pl.String).fill_null("") if "line" in names else pl.lit("")
            table = rows.select(
                *(pl.col(name).cast(kind) for name, kind in _TYPES.items() if name in names),
                *([] if "sensor" in names else [pl.lit(1, pl.Int16).alias("sensor")]),
                line=line.cast(pl.Categorical),
            ).collect()
        except pl.exceptions.PolarsError as error:
            raise _unreadable(path, error) from None
        times = partial(_times, rows) if "time" in names else lambda: None
        return cls(table.rechunk(), times) if len(table) else None

    @cached_property
    def times(self) -> pl.Series | None:
        """Only masks need them, and they take as long to read as all the rest."""
        return self._read_times()

    def _within(self, north: float, east: float, reach: float) -> Indices:
        """In a square."""
        (south_edge, north_edge), (west_edge, east_edge) = self._boxes
        touching = (south_edge <= north + reach) & (north_edge >= north - reach)
        touching &= (west_edge <= east + reach) & (east_edge >= east - reach)
        rows = (np.flatnonzero(touching)[:, None] * _RUN + np.arange(_RUN)).ravel()
        rows = rows[rows < len(self.table)]
        offsets = np.abs([self._places[0][rows] - north, self._places[1][rows] - east])
        return np.asarray(rows[offsets.max(axis=0) <= reach])

    def around(self, north: float, east: float, reach: float) -> pl.DataFrame:
        return self.table[self._within(north, east, reach)]

    def nearest(self, north: float, east: float, reach: float) -> int | None:
        rows = self._within(north, east, reach)
        distances = np.hypot(self._places[0][rows] - north, self._places[1][rows] - east)
        return int(rows[distances.argmin()]) if len(rows) else None

    def covered(self, lines: Iterable[object], times: Iterable[Iterable[str]]) -> Self | None:
        """Those on some lines, or within some stretches of time."""
        chosen = self.table["line"].cast(pl.String).is_in([str(line) for line in lines])
        for stretch in times:
            if self.times is not None:
                start, end = (datetime.fromisoformat(each).astimezone(UTC) for each in stretch)
                chosen |= self.times.dt.cast_time_unit("us").is_between(start, end)
        table = self.table.filter(chosen)
        return type(self)(table, lambda: None) if len(table) else None

    @cached_property
    def _starts(self) -> Indices:
        """Where a track begins: at another line or sensor, or after a leap."""
        steps = np.hypot(*(np.diff(axis) for axis in self._places))
        usual = np.quantile(steps[:: len(steps) // 100_000 + 1], 0.75) if len(steps) else 0.0
        other = np.diff(self.table["line"].to_physical().to_numpy()) != 0
        other |= np.diff(self.table["sensor"].to_numpy()) != 0
        return np.append(0, 1 + np.flatnonzero(other | (steps > _BREAK * usual)))

    def tracks(self, most_points: int) -> Iterator[tuple[str, Points]]:
        """Each track's line, and its points."""
        step, (north, east) = len(self.table) // most_points + 1, self._places
        stops = np.append(self._starts[1:], len(self.table))
        lines = self.table["line"].gather(self._starts)
        for line, start, stop in zip(lines, self._starts, stops, strict=True):
            rows = np.append(np.arange(start, stop - 1, step), stop - 1)
            yield line, north[rows] + 1j * east[rows]
