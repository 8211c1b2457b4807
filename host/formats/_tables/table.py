"""The reader for tables as they come from the field: in batches, and a bad row costs that row."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import polars as pl

from hal import InputError
from host.formats._options import DEFAULTS, TableOptions
from host.formats._parts.finding import Readable
from host.formats._tables.cells import Types
from host.formats._tables.headings import Heading, free_name, in_our_unit, name_columns, plain_name
from host.formats._tables.opening import absence, as_columns, open_stored, unmeasured
from host.formats._tables.restating import Restating
from host.formats._tables.timing import Timing
from host.formats._values.column import Column, Faults
from host.formats._values.counts import holds_numbers
from host.formats._values.degrees import Angles, DegreeReader, hemisphere_letters
from host.formats._values.numbers import (
    as_found,
    decimal_style,
    parse_numbers,
    to_floats,
    without_dummies,
)
from host.formats._values.times import Clock
from host.formats._values.units import usual_unit

_SAMPLE_BYTES = 2 << 20
_HEMISPHERE = re.compile(r"^(n\W?_?s|e\W?_?w)(_|$)|hemi|(lat|lon).*(dir|ref|ns|ew)")
_SAMPLE_ROWS = 20_000


class Table:
    """A table whose header has been read. `clock` and `notes` tell of the latest pass over it."""

    def __init__(self, source: Readable, options: TableOptions, needs_dates: bool) -> None:
        self._stored, self._options = open_stored(source, options), options
        self._needs_dates = needs_dates
        self.part = self._stored.part
        self.has_header: bool = self._stored.has_header
        self.comments = self._stored.comments
        """The lines above the header."""
        top, rows = next(self._stored.batches({}, (), Faults(), _SAMPLE_BYTES))
        self._restating = Restating.of(self._stored.titles, [cells.head(200) for cells in top])
        top = self._restating.apply([cells.head(_SAMPLE_ROWS) for cells in top])
        self._top = as_columns(self._restating.titles, (top, rows))
        self.headings = name_columns(self.part, self._restating.titles, options.columns, None)
        self.names = _distinct_names(self.headings)
        """A name for each column: lower case, without its unit, and unlike the others."""
        self._faults, self._timing = Faults(), Timing(self.headings, options, needs_dates)
        self.time_names = [self.names[index] for index in sorted(self._timing.indices)]
        """The columns that are a time, or a part of one."""

    @property
    def clock(self) -> Clock | None:
        return self._timing.clock

    @property
    def notes(self) -> list[str]:
        return self._faults.notes

    def sample(self) -> pl.DataFrame:
        """The first rows under `names`: floats in the file's own units where most cells are."""
        style, sample = self._likely_style, {}
        for name, column in zip(self.names, self._top, strict=True):
            cells = column.cells
            if cells.count() and holds_numbers(column):
                values = parse_numbers(cells, style) if cells.dtype == pl.String else cells
                cells = without_dummies(column, values.cast(pl.Float64).fill_nan(None))
            sample[name] = cells
        return pl.DataFrame(sample)

    def read(
        self,
        numbers: Sequence[str] = (),
        degrees: tuple[str, str] | None = None,
        labels: Sequence[str] = (),
        units: Mapping[str, str] | None = None,
        others: bool = True,
    ) -> pl.DataFrame:
        """All the `batches` as one."""
        batches = self.batches(numbers, degrees, labels, units, others)
        return pl.concat(batches, how="vertical_relaxed")

    def batches(
        self,
        numbers: Sequence[str] = (),
        degrees: tuple[str, str] | None = None,
        labels: Sequence[str] = (),
        units: Mapping[str, str] | None = None,
        others: bool = True,
    ) -> Iterator[pl.DataFrame]:
        """The rows in order, a few hundred thousand at a time.

        `numbers` are float64 in our units (`units`, or that which a name implies), with NaN for
        an empty cell, a dummy or a bad one. `degrees` names a latitude and a longitude. `labels`
        are integers or text. `time` holds UTC datetimes if the table has times. `others` keep
        their titles, and a later batch may need a wider type for one.
        """
        asked = [*numbers, *(degrees or ()), *labels]
        if absent := [name for name in asked if name not in self.names]:
            raise InputError(absence(self._stored, self.headings, absent, asked))
        named = {self.names.index(name): name for name in asked}
        angles = [self.names.index(name) for name in degrees or ()]
        plain = [i for i, name in named.items() if name in numbers and i not in angles]
        self._faults = faults = Faults()
        self._timing = timing = Timing(self.headings, self._options, self._needs_dates)
        self._remark_on_twins(named)
        measured, positions = {*plain, *angles, *timing.indices}, DegreeReader()
        style: str | None = self._options.decimal

        for cells, source in self._stored.batches(self._types([*plain, *angles]), measured, faults):
            if source.numbers.is_empty():
                continue
            columns = as_columns(self._restating.titles, (self._restating.apply(cells), source))
            style = style or decimal_style(
                [columns[index] for index in plain],
                [each.cells for index, each in enumerate(columns) if index not in plain],
            )
            found = {i: self._numbers(columns[i], i, style, units or {}) for i in plain}
            if angles:
                latitude, longitude = map(partial(self._angles, columns), angles, ("NS", "EW"))
                found |= zip(angles, positions.read(latitude, longitude, style), strict=True)
            times = timing.read(columns, style)
            result = {} if times is None else {"time": times}
            for index, (column, heading) in enumerate(zip(columns, self.headings, strict=True)):
                name = named.get(index) or free_name(heading, index, ["time", *asked, *result])
                if index in found:
                    result.setdefault(name, found[index].fill_null(float("nan")))
                elif index in named or (
                    others and index != timing.replaced and self._is_used(index)
                ):
                    result[name] = unmeasured(
                        self._stored, column.cells, style, is_label=index in named
                    )
            faults.rows_read += len(source.numbers)
            yield pl.DataFrame(result)
        if not faults.rows_read:
            raise InputError(f"{self.part}: has no rows of data")

    @cached_property
    def _likely_style(self) -> str:
        return self._options.decimal or decimal_style([], [column.cells for column in self._top])

    def _is_used(self, index: int) -> bool:
        return bool(self.headings[index].title or self._top[index].cells.count())

    def _types(self, measured: list[int]) -> Types:
        """Those that the first rows have. Numbers are read far faster than text is converted."""
        if self._likely_style == "comma":
            return {}
        types: dict[int, type[pl.Float64 | pl.Int64]] = {}
        for index, column in enumerate(self._top):
            if index in self._restating.changed or not self._stored.is_numeric(index):
                continue
            found = pl.Float64() if index in measured else as_found(column.cells, "point").dtype
            if found.is_numeric():
                types[index] = pl.Int64 if found.is_integer() else pl.Float64
        return types

    def _numbers(
        self, column: Column, index: int, style: str, units: Mapping[str, str]
    ) -> pl.Series:
        name, values = self.names[index], without_dummies(column, to_floats(column, style))
        ours = units.get(name) or usual_unit(name)
        return in_our_unit(column, values, name, self.headings[index], ours)

    def _angles(self, columns: list[Column], index: int, sides: str) -> Angles:
        """With the hemisphere from a column beside it, as NMEA gives it, or one named so."""
        beside = [i for i in (index + 1, index - 1) if 0 <= i < len(columns)]
        beside += [i for i, name in enumerate(self.names) if _HEMISPHERE.search(name)]
        found = (hemisphere_letters(columns[i].cells, self.headings[i].name, sides) for i in beside)
        letters = next((each for each in found if each is not None), None)
        return Angles(columns[index], self.headings[index].unit, letters)

    def _remark_on_twins(self, named: Mapping[int, str]) -> None:
        for index, name in named.items():
            twins = [i for i, each in enumerate(self.headings) if each.name == name and i != index]
            if twins and not self.headings[index].chosen:
                self._faults.remark(
                    f"column {index + 1} is taken for {name}; for column {twins[0] + 1} "
                    f"({self.headings[twins[0]].title!r}), give --columns {name}={twins[0] + 1}"
                )


def open_table(
    source: Readable, options: TableOptions = DEFAULTS, *, needs_dates: bool = True
) -> Table:
    """Without `needs_dates`, times that cannot be read or dated are a note and not an error."""
    return Table(source, options, needs_dates)


def _distinct_names(headings: list[Heading]) -> list[str]:
    """The user's choice, or else the first column of a name, keeps it."""
    names = [""] * len(headings)
    for index in sorted(range(len(names)), key=lambda i: not headings[i].chosen):
        heading = headings[index]
        name = heading.name or f"column_{index + 1}"
        if name in names and heading.unit:
            name = plain_name(f"{heading.name} {heading.unit}")
        names[index] = free_name(replace(heading, title=name), index, names)
    return names
