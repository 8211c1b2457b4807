"""Taking mains out of the columns of a table."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from hal import InputError
from host._errors import naming
from host.formats import TableOptions, parse_heading, read_table
from host.mains._hum import Hum, fit_hum

_RATE_TOLERANCE = 0.01
_NUMBER = r"^\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*$"
_UNMEASURED = {
    *("time", "timestamp", "date", "index", "sample", "line", "sensor", "flags"),
    *("north", "east", "down", "height", "latitude", "longitude"),
}


@dataclass(frozen=True)
class Dehummed:
    """The table without its hum, and the RMS of what each treated column lost."""

    table: pl.DataFrame
    hum: Hum
    removed: dict[str, float]
    warnings: tuple[str, ...]


def dehum_table(
    path: Path,
    rate: float,
    *,
    only: Sequence[str],
    mains: float | None,
    harmonics: int | None,
    window: float,
    options: TableOptions,
) -> Dehummed:
    """Treats the columns in `only`, or else all numbers but times, positions and counters."""
    table = read_table(path, options=options)
    names = _named(table, only, path) or [column.name for column in table if _is_signal(column)]
    if not names:
        raise InputError(f"{path}: has no column of measured numbers; choose some with --only")
    # Asking for a column by name makes the reader say which of its cells is no number.
    if unread := [name for name in names if not table[name].dtype.is_numeric()]:
        table = read_table(path, required=unread, options=options)
    values = np.column_stack([table[name].cast(pl.Float64).to_numpy() for name in names])
    with naming(path):
        hum = fit_hum(values, rate, mains=mains, harmonics=harmonics, window=window)
    cleaned = [
        pl.Series(name, column - wave, nan_to_null=True)
        for name, column, wave in zip(names, values.T, hum.values.T, strict=True)
        if wave.any()
    ]
    removed = dict(zip(names, np.sqrt(np.mean(hum.values**2, axis=0)).tolist(), strict=True))
    warnings = _rate_doubts(path, table, rate, options)
    if hum.mains is None:
        warnings += ("no mains hum stands out, so nothing was changed; check --rate and --mains",)
    return Dehummed(table.with_columns(cleaned), hum, removed, warnings)


def _named(table: pl.DataFrame, only: Sequence[str], path: Path) -> list[str]:
    titles = {parse_heading(title).name: title for title in table.columns}
    if unknown := [name for name in only if parse_heading(name).name not in titles]:
        raise InputError(f"{path}: has no column {unknown[0]}; it has {', '.join(table.columns)}")
    return list(dict.fromkeys(titles[parse_heading(name).name] for name in only))


def _is_signal(column: pl.Series) -> bool:
    if parse_heading(column.name).name in _UNMEASURED or not column.count():
        return False
    if column.dtype == pl.String:
        return bool(2 * column.str.contains(_NUMBER).sum() > column.count())
    return column.dtype.is_numeric() and not column.drop_nulls().is_sorted()


def _rate_doubts(
    path: Path, table: pl.DataFrame, rate: float, options: TableOptions
) -> tuple[str, ...]:
    """Compares the stated rate with the table's own times, if it has any that can be read."""
    if not any(parse_heading(title).name == "time" for title in table.columns):
        return ()
    with suppress(InputError):
        time = read_table(path, required=["time"], options=options)["time"]
        seconds = (time if time.dtype.is_numeric() else time.dt.epoch("ns") / 1e9).to_numpy()
        span = seconds[-1] - seconds[0]
        if span > 0 and abs((len(seconds) - 1) / span / rate - 1) > _RATE_TOLERANCE:
            return (
                f"its times give {(len(seconds) - 1) / span:.5g} rows a second, not {rate:g}: "
                "check --rate, and give missing samples as rows with empty cells",
            )
    return ()
