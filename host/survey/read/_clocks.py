"""Times as integer nanoseconds, whether or not their file gives them a date."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

from hal import NO_TIME
from host._arrays import Floats, Times

DAY_NS = 86_400 * 10**9
_FIRST_DATED_NS = 365 * DAY_NS


def is_dated(time_ns: int) -> bool:
    """False for the days of 1970 that stand in for an unknown date."""
    return time_ns > _FIRST_DATED_NS


def first_time(time_ns: Times | None) -> int | None:
    known = np.empty(0) if time_ns is None else time_ns[time_ns > 0]
    return int(known[0]) if len(known) else None


def nanoseconds(times: pl.Series) -> Times:
    """Times without a date move on by a day, since only a time above 0 counts as known."""
    time_ns = times.dt.epoch("ns").fill_null(NO_TIME).to_numpy()
    undated = (time_ns > -DAY_NS) & (time_ns < _FIRST_DATED_NS)
    return np.where(undated, time_ns + DAY_NS, time_ns) if undated.any() else time_ns


def undated_seconds(time_ns: Times) -> Floats:
    """Undated times as their file counted them."""
    return np.where(time_ns > 0, (time_ns - DAY_NS) / 1e9, np.nan)


def datetimes(time_ns: Times) -> pl.Series:
    times = pl.Series("time", time_ns)
    if (time_ns == NO_TIME).any():
        times = times.replace(NO_TIME, None)
    return times.cast(pl.Datetime("ns", "UTC"))


def spoken(time_ns: int) -> str:
    moment = datetime.fromtimestamp(time_ns // 10**9, UTC)
    return moment.strftime("%Y-%m-%d %H:%M:%S" if is_dated(time_ns) else "%H:%M:%S")
