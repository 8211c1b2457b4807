"""Cells to times: UTC where they have a date, and else as much as they say."""

import re
from typing import Literal

import polars as pl

from hal import InputError
from host.formats._options import TableOptions, stated_day
from host.formats._values.clocks import (
    DAY_NS,
    HOUR_NS,
    NOT_A_TIME,
    NS,
    UTC_TIMES,
    WRITE_IT,
    clock_ns,
    fixed_offset_ns,
    lacks_hours,
    localise,
    split_stamps,
    unwrapped,
)
from host.formats._values.column import Column, blanked
from host.formats._values.counts import (
    UNIX_1980_TO_2100,
    count_ns,
    holds_numbers,
    in_seconds,
    likely_count,
    stated_count,
    utc_of_gps,
)
from host.formats._values.dates import YEARS, Calendar
from host.formats._values.numbers import to_floats, without_missing
from host.formats._values.units import parse_unit
from protocols.gps_time import GPS_EPOCH

Clock = Literal["utc", "local", "day", "elapsed"]
"""What times mean. `utc`: date and zone are known. `local`: dated, in a zone that the file does not
state. `day`: the time of day, on a date that is not known. `elapsed`: only their differences."""

LOST_HOURS = (
    "the times have lost their hour, as when a spreadsheet saves them, so the hour is unknown and "
    "only their differences are used"
)
_FORMAT = re.compile(r"local.*|lt|iso[ -]?8601|[ymdhsft\-/:. ]+z?")
# What spreadsheets, databases and pandas put before a time of day that has no date.
_NO_DATE = r"^(1899|1900)[-/.]|[-/.](1899|1900)$|^0 days$"
_DOTTED_CLOCK = r"^([0-9]{1,2})[.h-]([0-9]{2})[.m-]([0-9]{2}([.,][0-9]+)?)s?$"


class TimeReader:
    """Reads one table's times, batch after batch. The first rows settle how they are written."""

    def __init__(
        self,
        options: TableOptions,
        unit: str | None = None,
        *,
        utc: bool = False,
        ignore_dates: bool = False,
    ) -> None:
        """`unit` is that in the column's heading; `utc` says that its name states the zone."""
        self.clock: Clock | None = None
        self.lost_hours = False
        self._options, self._unit = options, unit
        self._stated_zone = "utc" if utc else None
        self._calendar = Calendar(options)
        self._ignore_dates = ignore_dates
        self._count: str | None = None
        self._last: int | None = None

    def read(self, column: Column, date: Column | None, style: str) -> pl.Series:
        """UTC datetimes, from 1970 on where there is no date. `date` may hold each row's day."""
        cells, date = column.cells, None if self._ignore_dates else date
        if cells.dtype.is_nested() or cells.dtype == pl.Binary:
            raise InputError(f"{column.place}: holds {cells.dtype}, not times")
        if not cells.count():
            return pl.Series(dtype=UTC_TIMES).clear(len(cells))
        if self._count or (self.clock is None and holds_numbers(column)):
            return self._from_numbers(column, to_floats(column, style), date)
        if cells.dtype == pl.Duration:
            return self._elapsed(cells.dt.total_nanoseconds())
        if cells.dtype == pl.Datetime and cells.dt.year().is_in([1899, 1900]).all():
            cells = cells.dt.time()
        if isinstance(cells.dtype, pl.Datetime):
            far = ~cells.dt.year().is_between(*YEARS)
            cells = column.without(cells, far, "is too far from the present").dt.cast_time_unit(
                "ns"
            )
            if cells.dtype.time_zone:  # type: ignore[attr-defined]
                self.clock = "utc"
                return cells.dt.convert_time_zone("UTC")
            return self._dated(column, cells.cast(pl.Int64))
        if cells.dtype == pl.Time:
            return self._of_day(column, cells.cast(pl.Int64), date)
        return self._from_text(column.holding(cells.cast(pl.String)), date)

    def _from_text(self, column: Column, date: Column | None) -> pl.Series:
        cells = without_missing(column.cells)
        if date is not None and not cells.head(100).str.contains(":", literal=True).any():
            cells = cells.str.replace(_DOTTED_CLOCK, "$1:$2:$3")
        dates, clocks = split_stamps(cells)
        if dates.drop_nulls().head(1).str.contains(_NO_DATE).any():
            dates = blanked(dates, dates.str.contains(_NO_DATE))
        if self.clock == "elapsed" or (self.clock is None and lacks_hours(clocks)):
            self.lost_hours = True
            return self._elapsed(self._counted_on(clock_ns(column, "00:" + clocks)[0], HOUR_NS))
        ns, ahead = clock_ns(column, clocks)
        if self._ignore_dates or self.clock == "day" or 2 * dates.count() <= cells.count():
            stray = dates.is_not_null() & clocks.is_null()
            return self._of_day(column, column.without(ns, stray, NOT_A_TIME), date, ahead)
        dates = blanked(dates, ns.is_null() & clocks.is_not_null())
        ns = column.without(
            ns, dates.is_null() & ns.is_not_null(), "has no date, as other rows have"
        )
        days = self._calendar.days(column.holding(dates))
        # A spreadsheet leaves the time off at midnight.
        return self._dated(column, days * DAY_NS + ns.fill_null(0), ahead)

    def _from_numbers(self, column: Column, values: pl.Series, date: Column | None) -> pl.Series:
        if self._count is None:
            self._count = stated_count(column, self._unit) or likely_count(
                values, dated=date is not None
            )
        count = self._count
        ns = count_ns(column, values, count)
        if count in ("serial", "yyyymmddhhmmss"):
            return self._dated(column, ns)
        if count == "gps" or _middle(ns.filter(ns != 0).head(1000)) > UNIX_1980_TO_2100[0] * NS:
            self.clock = "utc"
            return blanked(ns, ns == 0).cast(UTC_TIMES)
        if self.clock == "elapsed" or (self.clock is None and not self._is_of_day(ns, date)):
            return self._elapsed(ns)
        return self._of_day(column, ns % DAY_NS if count == "day" else ns, date)

    def _is_of_day(self, ns: pl.Series, date: Column | None) -> bool:
        """A logger's own seconds start near zero, and few surveys start at midnight."""
        if self._count in ("hhmmss", "hhmm", "day", "h"):
            return True
        start = _middle(ns.drop_nulls().head(5))
        if date or self._stated_zone or self._options.date:
            return 10 * NS < start < 2 * DAY_NS
        return in_seconds(pl.Series([1.0]), self._count or "s")[0] == 1 and HOUR_NS < start < DAY_NS

    def _elapsed(self, ns: pl.Series) -> pl.Series:
        self.clock = "elapsed"
        return ns.cast(UTC_TIMES)

    def _counted_on(self, ns: pl.Series, period: int) -> pl.Series:
        ns = unwrapped(ns, period, self._last)
        self._last = ns.drop_nulls()[-1] if ns.count() else self._last
        return ns

    def _of_day(
        self, column: Column, ns: pl.Series, date: Column | None, ahead: pl.Series | None = None
    ) -> pl.Series:
        if date is not None and (date.cells.count() or self.clock in ("utc", "local")):
            days = self._calendar.days(date.holding(blanked(date.cells, ns.is_null())))
            # People write the date in a day's first row only.
            days = days.fill_null(strategy="forward").zip_with(date.cells.is_null(), days)
            ns = date.without(
                ns, date.cells.is_null() & days.is_null() & ns.is_not_null(), "gives no date"
            )
            return self._dated(column, days * DAY_NS + ns, ahead)
        day, zone = stated_day(self._options), self._zone(column)
        if day is None and zone and "/" in zone:
            raise InputError(
                f"{column.place}: has no dates, without which {zone} gives no offset; add "
                "--read-as date=2026-06-01 with the survey's day, or give an offset as zone=+02:00"
            )
        times = self._dated(column, self._counted_on(ns, DAY_NS) + (day or 0) * DAY_NS, ahead)
        self.clock = "day" if day is None else self.clock
        return times

    def _dated(self, column: Column, ns: pl.Series, ahead: pl.Series | None = None) -> pl.Series:
        if ahead is not None and ahead.count() >= ns.count():
            self.clock = "utc"
            return (ns - ahead).cast(UTC_TIMES)
        if (self._unit or "").lower() in ("gps", "gpst"):
            self.clock = "utc"
            return utc_of_gps(ns - GPS_EPOCH).cast(UTC_TIMES)
        zone = self._zone(column)
        self.clock = "utc" if self._stated_zone else "local"
        if ahead is None:
            return localise(column, ns, zone)
        unstated = localise(column, blanked(ns, ahead.is_not_null()), zone)
        return (ns - ahead).cast(UTC_TIMES).fill_null(unstated)

    def _zone(self, column: Column) -> str | None:
        """That in the heading, or else the user's."""
        unit = (self._unit or "").lower()
        if fixed_offset_ns(unit) is not None:
            self._stated_zone = unit
        elif unit and not (
            self._options.zone or self._count or parse_unit(unit) or _FORMAT.fullmatch(unit)
        ):
            raise InputError(
                f"{column.place}: {self._unit!r} does not say how far these times are from UTC; "
                "give their zone, as in --read-as zone=+02:00"
            )
        return self._stated_zone or self._options.zone


def _middle(ns: pl.Series) -> int:
    return int(ns.sort()[len(ns) // 2]) if len(ns) else 0


def times_or_seconds(
    column: Column, unit: str | None, date: Column | None, style: str, options: TableOptions
) -> pl.Series:
    """UTC times where cells spell a date, and otherwise the seconds that they count."""
    if holds_numbers(column):
        values, count = to_floats(column, style), stated_count(column, unit)
        if count is None:
            _refuse_unlikely_seconds(column, values)
        if count not in ("serial", "hhmmss", "hhmm", "gps"):
            return in_seconds(values, count or "s")
    reader = TimeReader(options, unit)
    times = reader.read(column, date, style)
    column.refuse(times.is_not_null() & reader.lost_hours, f"has lost its hour; {WRITE_IT}")
    return times.cast(pl.Int64) / NS if reader.clock in ("day", "elapsed") else times


def _refuse_unlikely_seconds(column: Column, values: pl.Series) -> None:
    looks = {
        "serial": "look like a spreadsheet's dates, which count days",
        "hhmmss": "look like hours, minutes and seconds run together",
    }
    count = likely_count(values)
    if (values.abs() > 1e11).any():
        count, what = count if count in ("us", "ns") else "ms", "are too large for seconds"
    elif count == "serial" or (count == "hhmmss" and (values // 100).n_unique() > 1):
        what = looks[count]
    else:
        return
    raise InputError(
        f"{column.place}: the numbers {what}; state their unit with "
        f"--columns 'time[{count}]={column.title}' or 'time[s]={column.title}'"
    )
