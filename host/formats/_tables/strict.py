"""The reader for a table of which every row must be right."""

from collections.abc import Mapping, Sequence

import polars as pl

from hal import InputError
from host.formats._options import DEFAULTS, TableOptions
from host.formats._parts.finding import Readable
from host.formats._tables.headings import (
    Heading,
    find,
    free_name,
    in_our_unit,
    name_columns,
    plain_name,
)
from host.formats._tables.opening import (
    Stored,
    absence,
    as_columns,
    joined,
    open_stored,
    unmeasured,
)
from host.formats._values.counts import holds_numbers
from host.formats._values.numbers import decimal_style, to_floats
from host.formats._values.times import times_or_seconds
from host.formats._values.units import usual_unit

_TIME = "time"


def table_columns(path: Readable, *, options: TableOptions = DEFAULTS) -> list[str]:
    """The names that `read_table` can be asked for: lower case, without units."""
    table = open_stored(path, options)
    headings = name_columns(table.part, table.titles, options.columns, None)
    return [heading.name or f"column_{index}" for index, heading in enumerate(headings, 1)]


def read_table(
    path: Readable,
    *,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    labels: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
    allow_missing: bool = True,
    allow_empty: bool = False,
    options: TableOptions = DEFAULTS,
) -> pl.DataFrame:
    """Reads a text table, a sheet or a Parquet file, keeping the order of rows and columns.

    `required` and `optional` columns come back under those names as float64 in our units, with
    NaN for an empty cell unless `allow_missing` is false. One called `time` comes back as UTC
    datetimes, or as seconds if it has no dates. `units` gives our unit for a column whose name does
    not imply it, so that a header which states another kind of unit is refused.
    `labels` are optional columns that stay integers or text. Every other column keeps its title
    and its values. A table with no rows is refused unless `allow_empty`.
    """
    table = open_stored(path, options)
    headings = name_columns(table.part, table.titles, options.columns, required)
    measured = _find_all(table, headings, [*required, *optional])
    if absent := [name for name in required if name not in measured.values()]:
        raise InputError(absence(table, headings, absent, required))
    named = _find_all(table, headings, labels) | measured

    floats = [] if options.decimal == "comma" else [i for i in measured if table.is_numeric(i)]
    cells, source = batch = joined(table.batches(dict.fromkeys(floats, pl.Float64), measured, None))
    if source.numbers.is_empty() and not allow_empty:
        raise InputError(f"{table.part}: has no rows of data")
    columns = as_columns(table.titles, batch)
    style = options.decimal or decimal_style(
        [columns[i] for i, name in measured.items() if name != _TIME or holds_numbers(columns[i])],
        [each for index, each in enumerate(cells) if index not in measured],
    )

    result: dict[str, pl.Series] = {}
    for index, (column, heading) in enumerate(zip(columns, headings, strict=True)):
        name = named.get(index) or free_name(heading, index, [*named.values(), *result])
        if index not in measured:
            if heading.title or column.cells.count():
                result[name] = unmeasured(table, column.cells, style, is_label=index in named)
            continue
        if name == _TIME:
            date = next(
                (columns[i] for i, each in enumerate(headings) if each.name == "date"), None
            )
            values = times_or_seconds(column, heading.unit, date, style, options)
        else:
            values = to_floats(column, style)
            # Whoever asks for a column by its whole title, unit and all, gets it in that unit.
            if plain_name(name) == heading.name:
                ours = (units or {}).get(name) or usual_unit(name)
                values = in_our_unit(column, values, name, heading, ours)
        if not allow_missing:
            if name not in required and not values.count():
                continue
            column.refuse(values.is_null(), "has no value; fill it in, or delete the row")
        result[name] = values.fill_null(float("nan")) if values.dtype.is_float() else values
    return pl.DataFrame(result)


def _find_all(table: Stored, headings: list[Heading], names: Sequence[str]) -> dict[int, str]:
    found = {name: find(table.part, headings, name) for name in names}
    return {index: name for name, index in found.items() if index is not None}
