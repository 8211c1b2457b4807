"""Times that are written as one plain number."""

import re

import numpy as np
import polars as pl

from hal import InputError
from host.formats._values.clocks import DAY_NS, NS
from host.formats._values.column import Column, blanked
from host.formats._values.dates import SERIAL_OF_1970
from host.formats._values.numbers import parse_numbers, without_missing
from host.formats._values.units import parse_unit
from protocols.gps_time import utc_from_gps

_SERIALS_1990_TO_2100 = (32_874, 73_051)
UNIX_1980_TO_2100 = (3.2e8, 4.1e9)
_FINEST_STEP_S = 9e-4  # no survey is read faster than 1000 Hz
_DAY_S = 86_400


def holds_numbers(column: Column) -> bool:
    """Whether a time column is made of plain numbers."""
    if column.cells.dtype != pl.String:
        return column.cells.dtype.is_numeric()
    top = without_missing(column.cells.drop_nulls().head(100)).drop_nulls()
    read = max(parse_numbers(top, style).count() for style in ("point", "comma"))
    return 2 * read > len(top)


def stated_count(column: Column, unit: str | None) -> str | None:
    """What a heading's unit says that the numbers count: `serial`, `hhmmss`, `gps`, or a unit."""
    name = (unit or "").lower()
    if re.fullmatch(r"hhmmss(\.s+)?", name):
        return "hhmmss"
    if name in ("serial", "hhmm", "gps") or ((known := parse_unit(name)) and known.ours == "s"):
        return name
    if re.fullmatch(r"|(utc|gmt|local|unix|epoch|posix|gpst).*", name):
        return None
    raise InputError(
        f"{column.place}: {unit!r} is not a unit of time that we know; state s, ms, us, ns, "
        "min, h, hhmm, hhmmss, serial or gps, as in --columns 'time[s]=NAME'"
    )


def likely_count(values: pl.Series, *, dated: bool = False) -> str:
    """What numbers without a unit count, by their size and their steps."""
    numbers = np.unique(values.drop_nulls().head(100_000).to_numpy())
    if not len(numbers):
        return "s"
    low, middle, high = np.quantile(numbers, [0.02, 0.5, 0.98], method="nearest")
    step = float(np.median(np.diff(numbers))) if len(numbers) > 1 else np.inf
    if 1.97e13 < middle < 2.11e13:
        return "yyyymmddhhmmss"
    for unit, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if UNIX_1980_TO_2100[0] < middle / per_second < UNIX_1980_TO_2100[1]:
            return unit
    if step < _FINEST_STEP_S and _SERIALS_1990_TO_2100[0] < low <= high < _SERIALS_1990_TO_2100[1]:
        return "serial"
    # Parts of a day, perhaps after the day of the year.
    if low > 0 and ((dated and high < 1.5) or (high < 367 and step < _FINEST_STEP_S)):
        return "day"
    if low > 1 and high < 30 and step < (1 if dated else 0.005):
        return "h"
    # Seconds would fill the gap between 60 and 99 of each hundred.
    valid = _is_hhmmss(pl.Series(numbers))
    enough = len(numbers) >= 12 and high // 100 > low // 100 and step % 50 > 0
    if dated and valid.all() and low >= 400 and high <= 2400 and not (numbers % 1).any():
        return "hhmm"
    if valid.sum() >= 0.98 * len(valid) and (enough or middle > _DAY_S):
        return "hhmmss"
    return "s"


def count_ns(column: Column, values: pl.Series, count: str) -> pl.Series:
    """Nanoseconds: since 1970 for a count with a date in it, and else since the count's zero."""
    if count == "yyyymmddhhmmss":
        days = (values // 1e6).cast(pl.Int64, strict=False).cast(pl.String)
        days = days.str.to_date("%Y%m%d", strict=False).cast(pl.Int64)
        days = column.without(
            days, ~days.is_between(0, 60_000).fill_null(values.is_null()), "is not a time"
        )
        return days * DAY_NS + count_ns(column, values % 1e6, "hhmmss")
    if count == "hhmm":
        return count_ns(column, values * 100, "hhmmss")
    if count == "hhmmss":
        values = column.without(values, ~_is_hhmmss(values), "is not a time of day")
        return _ns(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100, 6)
    if count == "serial":
        wrong = ~values.is_between(61, 100_000)
        values = column.without(values, wrong, "is not a spreadsheet's date") - SERIAL_OF_1970
    if count in ("serial", "day"):
        # A serial number resolves about a microsecond, and spreadsheets keep milliseconds.
        return _ns(values * _DAY_S, 3)
    if count == "gps":
        return utc_of_gps(count_ns(column, values, "s"))
    seconds = in_seconds(values, count)
    return _ns(column.without(seconds, seconds.abs() > 8e9, "is not a time"), 6)


def in_seconds(values: pl.Series, unit: str) -> pl.Series:
    factor = known.factor if (known := parse_unit(unit)) else 1
    return values * factor if factor >= 1 else values / round(1 / factor)


def utc_of_gps(ns: pl.Series) -> pl.Series:
    """From the start of GPS time, with the leap seconds of the middle row."""
    middle = int(np.median(ns.drop_nulls().to_numpy())) if ns.count() else 0
    return ns + (utc_from_gps(middle) - middle)


def _ns(seconds: pl.Series, decimals: int) -> pl.Series:
    ticks: pl.Series = blanked(seconds, seconds.abs() > 8e9) * 10**decimals
    return ticks.round().cast(pl.Int64) * int(NS // 10**decimals)


def _is_hhmmss(values: pl.Series) -> pl.Series:
    return values.is_between(0, 240_000) & (values % 100 < 60) & (values % 10_000 < 6000)
