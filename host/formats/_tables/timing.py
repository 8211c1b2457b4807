"""Which of a table's columns give the time of each row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import polars as pl

from hal import InputError
from host.formats._options import TableOptions
from host.formats._tables.headings import Heading
from host.formats._values.clocks import UTC_TIMES
from host.formats._values.column import Column, Faults
from host.formats._values.counts import (
    count_ns,
    holds_numbers,
    likely_count,
    stated_count,
    utc_of_gps,
)
from host.formats._values.dates import OpenOrder, readings_of
from host.formats._values.numbers import to_floats
from host.formats._values.times import LOST_HOURS, Clock, TimeReader
from protocols.gps_time import WEEK

_WORDS = r"time|timestamp|datetime|zeit|uhrzeit|heure|hora|ora|tijd|czas|tid|время|hhmmss|clock"
_OTHER = r"(?!.*(diff|delta|zone|offset|base|lag|dead|cycle|error|age$|rise|sampling))"
_TIME = re.compile(
    rf"{_OTHER}((.*_)?(gps|gnss|utc|unix|local|sys|system|pc)?({_WORDS})(_.*|utc|stamp)?"
    r"|utc|gmt|unix|epoch|(gps|utc)_?(sec(ond)?s?|sod)|sod|tod|timeofday|hh:mm:ss.*|sec(ond)?s?_of_day|elapsed)"
)
_SPELLED_DATE = r"(dd[-/._]?mm|mm[-/._]?dd)[-/._]?(yy)?yy|(yy)?yy[-/._]?mm[-/._]?dd"
_DATE = re.compile(
    rf"{_OTHER}(.*_)?(gps|gnss|utc)?(date|datum|fecha|дата|yyyymmdd)(_.*|utc)?|day|{_SPELLED_DATE}"
)
_WEEK = re.compile(r"(gps|gnss)?_?(week|wn|wk)(_?(no|num|number))?")
_OF_WEEK = re.compile(
    r"(gps|gnss)?_?(i?tow|sow|(time|sec(ond)?s?)_?of_?week|(week_?)?sec(ond)?s?|time|ms)"
)
_FIELDS = {
    "year": "year|yr|yyyy|yy",
    "month": "month|mon|mo",
    "day": "day|dd|dy",
    "doy": "doy|day_?of_?year|julian_?day|jday|julian",
    "hour": "hours?|hr|hh",
    "minute": "minutes?|min|mn",
    "second": "seconds?|sec|ss",
}
_OF_A_CLOCK = ("hour", "minute", "second")
_RANKS = {"utc": 0, "local": 1, "day": 2, "elapsed": 3, None: 4}
_ORDERS: dict[str, Literal["dmy", "mdy", "ymd"]] = {"d": "dmy", "m": "mdy", "y": "ymd"}
_FEWEST_TO_DIFFER = 20
_TRIAL_ROWS = 2_000


class Timing:
    """Reads the times of a table's batches from the columns that say the most about them."""

    def __init__(
        self, headings: Sequence[Heading], options: TableOptions, needs_dates: bool
    ) -> None:
        self._headings, self._options, self._needs_dates = headings, options, needs_dates
        self._week, self._of_week = self._first(_WEEK), self._first(_OF_WEEK)
        self._date = self._first(_DATE)
        self._fields = {
            key: index
            for key, names in _FIELDS.items()
            if (index := self._first(re.compile(names))) is not None
        }
        for index, heading in enumerate(headings[1:], 1):  # MM is the month, and the minute
            for before, key in (("year", "month"), ("hour", "minute")):
                if heading.name == "mm" and self._fields.get(before) == index - 1:
                    self._fields[key] = index
        self._candidates = self._all(_TIME)
        if self._date is None and self._first(re.compile("h?ora")) is not None:
            self._date = self._first(re.compile("data"))
        if "year" not in self._fields:
            self._fields = {key: at for key, at in self._fields.items() if key in _OF_A_CLOCK}
        if "hour" not in self._fields:
            self._fields.pop("minute", None)
        self._reader: TimeReader | None = None
        self._used: int | None = None
        self._settled = False

    @property
    def clock(self) -> Clock | None:
        return self._reader.clock if self._reader else None

    @property
    def indices(self) -> set[int]:
        """Of every column that is a time, or a part of one."""
        week = [self._week, self._of_week] if self._week is not None else []
        found = [*self._candidates, self._date, *self._fields.values(), *week]
        return {index for index in found if index is not None}

    @property
    def replaced(self) -> int | None:
        """The column of which the times take the place."""
        return self._used if self._reader else None

    def read(self, columns: list[Column], style: str) -> pl.Series | None:
        if self._settled:
            return self._times(self._reader, self._used, columns, style) if self._reader else None
        self._settled = True
        choices = self._choices(columns)
        if len(choices) > 1:
            # Between equals, a clock that is spelled out says more than a count.
            choices.sort(key=lambda index: index is not None and holds_numbers(columns[index]))
            choices.sort(key=lambda index: _RANKS[self._trial(index, columns, style)])
        if not choices:
            return None
        self._used = choices[0]
        try:
            times = self._first_times(columns, style)
        except InputError as error:
            if self._needs_dates or self._options.zone or self._options.dates:
                raise
            columns[0].source.remark(f"the times are not used: {_cause(error, columns[0])}")
            self._reader = None
            return None
        if len(times) > _FEWEST_TO_DIFFER and times.drop_nulls().n_unique() == 1:
            self._reader = None
            if self._needs_dates:
                raise InputError(
                    f"{columns[0].source.part}: every row has the same time; a spreadsheet "
                    "may have rounded them"
                )
            return None
        if self._reader and self._reader.lost_hours:
            columns[0].source.remark(LOST_HOURS)
        return times

    def _first_times(self, columns: list[Column], style: str) -> pl.Series:
        self._reader = self._new_reader(self._used, self._options)
        try:
            return self._times(self._reader, self._used, columns, style)
        except OpenOrder as error:
            if self._needs_dates:
                raise
            columns[0].source.remark(error.as_note)
        self._reader = self._new_reader(self._used, self._options, ignore_dates=True)
        return self._times(self._reader, self._used, columns, style)

    def _choices(self, columns: list[Column]) -> list[int | None]:
        """Columns that may hold the time. None stands for the hour, minute and second apart."""
        filled = [index for index in self._candidates if columns[index].cells.count()]
        if chosen := [index for index in filled if self._headings[index].chosen]:
            return [chosen[0]]
        choices: list[int | None] = [*filled]
        if self._week is not None and self._of_week is not None:
            choices.insert(0, self._of_week)
        if {"hour", "minute"} <= self._fields.keys():
            choices.append(None)
        elif not choices:
            choices += [self._fields[key] for key in ("second", "hour") if key in self._fields]
        if self._date is not None and _has_clock(columns[self._date]):
            choices.append(self._date)
        return choices

    def _trial(self, index: int | None, columns: list[Column], style: str) -> Clock | None:
        source = replace(columns[0].source, faults=Faults())
        tops = [Column(each.title, each.cells.head(_TRIAL_ROWS), source) for each in columns]
        reader = self._new_reader(index, self._options)
        try:
            times = self._times(reader, index, tops, style)
        except InputError as error:
            return "local" if isinstance(error, OpenOrder) else None
        return reader.clock if times.n_unique() > 1 and 2 * times.count() > len(times) else None

    def _new_reader(
        self, index: int | None, options: TableOptions, *, ignore_dates: bool = False
    ) -> TimeReader:
        heading = Heading("", "") if index is None else self._headings[index]
        unit = heading.unit or ("hhmmss" if "hhmmss" in heading.name else None)
        by_week = index is not None and index == self._of_week and self._week is not None
        utc = bool(re.search("utc|gmt|gps|gnss", heading.name))
        titles = [heading.title, "" if self._date is None else self._headings[self._date].title]
        if spelled := re.search(_SPELLED_DATE, " ".join(titles).lower()):
            options = replace(options, dates=options.dates or _ORDERS[spelled[0][0]])
        return TimeReader(options, None if by_week else unit, utc=utc, ignore_dates=ignore_dates)

    def _times(
        self, reader: TimeReader, index: int | None, columns: list[Column], style: str
    ) -> pl.Series:
        date = None if self._date in (None, index) else columns[self._date or 0]
        if "year" in self._fields and (date is None or self._date == self._fields.get("day")):
            date = self._joined(columns, "-", "year", "month", "day") or self._joined(
                columns, "-", "year", "doy"
            )
        elif date is not None and not _holds_dates(date):
            date = None
        if index is None:
            keys = [key for key in _OF_A_CLOCK if key in self._fields]
            clock = self._joined(columns, ":", *keys)
            assert clock is not None
            return reader.read(clock, date, style)
        column = columns[index]
        if index == self._of_week and self._week is not None and holds_numbers(column):
            week = to_floats(columns[self._week], style)
            if (week > 1024).any():
                return reader.read(self._from_week(week, column, index, style), None, style)
        return reader.read(column, date, style)

    def _from_week(self, week: pl.Series, column: Column, index: int, style: str) -> Column:
        values, heading = to_floats(column, style), self._headings[index]
        in_ms = heading.name.endswith(("ms", "itow")) or (values > WEEK / 1e9).any()
        ns = count_ns(
            column, values, stated_count(column, heading.unit) or ("ms" if in_ms else "s")
        )
        week = column.without(week, ~week.is_between(1024, 9999), "has no GPS week")
        return column.holding(utc_of_gps(week.cast(pl.Int64) * WEEK + ns).cast(UTC_TIMES))

    def _joined(self, columns: list[Column], mark: str, *keys: str) -> Column | None:
        if not set(keys) <= self._fields.keys():
            return None
        parts = [
            columns[self._fields[key]].cells.cast(pl.String).str.replace(r"\.0+$", "")
            for key in keys
        ]
        parts = [
            part.str.zfill(3) if key == "doy" else part
            for key, part in zip(keys, parts, strict=True)
        ]
        if keys[0] == "year":
            parts[0] = parts[0].str.replace(r"^([0-6]\d)$", "20$1")
        text = pl.select(
            pl.concat_str([pl.lit(part) for part in parts], separator=mark)
        ).to_series()
        return columns[self._fields[keys[0]]].holding(text)

    def _all(self, pattern: re.Pattern[str]) -> list[int]:
        """The user's choice first, and then the plainest names."""
        found = [i for i, each in enumerate(self._headings) if pattern.fullmatch(each.name)]
        found = [
            i
            for i in found
            if self._headings[i].name in ("time", "date") or not self._headings[i].chosen
        ]
        return sorted(
            found,
            key=lambda i: (
                not self._headings[i].chosen,
                self._headings[i].name not in ("time", "date"),
            ),
        )

    def _first(self, pattern: re.Pattern[str]) -> int | None:
        return next(iter(self._all(pattern)), None)


def _cause(error: InputError, column: Column) -> str:
    return str(error).removeprefix(str(column.source.part)).lstrip(",: ")


def _has_clock(date: Column) -> bool:
    """Whether a column of dates holds the time of day too."""
    top = date.cells.drop_nulls().head(100)
    if holds_numbers(date):
        values = top.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)
        return likely_count(values) != "s" and values.n_unique() > len(values) / 2
    return top.dtype == pl.Datetime or bool(top.cast(pl.String).str.contains(r"\d:\d\d").any())


def _holds_dates(date: Column) -> bool:
    """`datum` may be a level and `day` a count."""
    top = date.cells.drop_nulls().head(20)
    if top.dtype.is_nested() or top.dtype == pl.Binary:
        return False
    return top.dtype.is_temporal() or any(readings_of(text) for text in top.cast(pl.String))
