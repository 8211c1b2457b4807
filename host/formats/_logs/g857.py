"""The dump of a Geometrics G-856 or G-857 proton magnetometer.

A row is `* line day hhmmss station field`, with the day of the year and the field in tenths of a
nanotesla. A `?` before the field, or a missing `*`, is taken for a bad reading.
"""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import Block, InputError
from host.formats._log import Head, Log
from host.formats._logs._records import Floats, Lines, as_ns, invalid
from host.formats._options import TableOptions, grid_steps, stated_day
from host.formats._parts.part import Part
from host.formats._values.clocks import DAY_NS, localise
from host.formats._values.counts import count_ns
from host.formats._values.dates import day_of_year
from host.formats._values.times import Clock

_ROW = (
    r"^\s*(?P<star>\*)?\s*(?P<line>\d{1,3})\s+(?P<day>[0-3]?\d?\d)\s+(?P<clock>\d{5,6})\s*"
    r"(?P<station>\d{1,5})(?P<doubt>\s*\?\s*|\s+)(?P<field>\d{6,7}|\d{5,6}\.\d+)\s*$"
)


def recognises(head: Head) -> bool:
    lines = head.lines[:50]
    rows = [row for line in lines if (row := re.match(_ROW, line))]
    return 2 * len(rows) > len(lines) and any(row["star"] for row in rows)


def read(part: Part, options: TableOptions) -> Log:
    lines = Lines(part, options)
    rows = lines.matching(lines.rows, _ROW, "reading")
    if not len(rows):
        raise InputError(f"{part}: has no rows of data")
    in_tenths = ~rows.cells["field"].str.contains(".", literal=True).to_numpy()
    field = rows.numbers("field") / np.where(in_tenths, 10, 1)
    bad = rows.cells["star"].is_null() | rows.cells["doubt"].str.contains("?", literal=True)
    line, station = (rows.numbers(name).astype(np.int64) for name in ("line", "station"))
    columns: dict[str, NDArray[np.generic]] = {"field": field, "line": line, "station": station}
    if options.grid:
        columns |= _on_grid(line, station, options.grid)

    clock, near = rows.column("clock"), stated_day(options)
    days = _days(rows.numbers("day").astype(np.int64), near)
    local_ns = (
        count_ns(clock, pl.Series(rows.numbers("clock")), "hhmmss") + pl.Series(days) * DAY_NS
    )
    block = Block(
        "scalar",
        columns,
        units={"x": "m", "y": "m"},
        flags=invalid(bad.to_numpy() | (field == 0)),
        utc_ns=as_ns(localise(clock, local_ns, options.zone)),
    )
    meaning: Clock = "day" if near is None else "local"
    return Log("Geometrics G-856/G-857", [block], notes=lines.faults.notes, clock=meaning)


def _days(numbers: NDArray[np.int64], near: int | None) -> NDArray[np.int64]:
    """Days since 1970, each in the year that puts it nearest to `near`."""
    if near is None:
        return numbers - 1 + 365 * np.cumsum(np.diff(numbers, prepend=numbers[0]) < -300)
    year = (date(1970, 1, 1) + timedelta(near)).year
    days = np.array([[day_of_year(each, 1)] for each in (year - 1, year, year + 1)]) + numbers - 1
    return np.asarray(np.choose(np.abs(days - near).argmin(axis=0), days))


def _on_grid(line: NDArray[np.int64], station: NDArray[np.int64], grid: str) -> dict[str, Floats]:
    """Lines lie side by side to the east, and the first runs north."""
    across, along, zigzag = grid_steps(grid)
    walk = np.cumsum(np.diff(line, prepend=line[0]) != 0)
    steps = station - station[np.searchsorted(walk, walk)]
    if zigzag:
        steps = np.where(walk % 2, steps.max() - steps, steps)
    return {"x": walk * across, "y": steps * along}
