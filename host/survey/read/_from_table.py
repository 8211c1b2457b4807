"""Readings from any table of positions and values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, InputError
from host._positioning.placing import between_fixes, place_degrees, place_plane
from host.formats import TableOptions, parse_heading, read_table, table_columns
from host.survey._recipe import Recipe
from host.survey.read._channels import (
    DEGREE_NAMES,
    PLANE_NAMES,
    first_pair,
    measurement,
    value_names,
)
from host.survey.read._readings import Readings, first_time, is_height

_LINE_NAMES = ("line", "line_number", "line_no", "line_id", "profile", "traverse")
_HEIGHT_NAMES = ("height", "sensor_height", "down")
_NEVER_VALUES = {
    *(name for pair in (*PLANE_NAMES, *DEGREE_NAMES) for name in pair),
    *_LINE_NAMES,
    *_HEIGHT_NAMES,
    *("time", "date", "sensor", "mark", "station", "id", "index", "fid", "altitude", "elevation"),
}
_MOST_SENSORS = 256


def table_readings(path: Path, recipe: Recipe, options: TableOptions) -> Readings:
    names = table_columns(path, options=options)
    if options.columns is None and names == ["column_1", "column_2", "column_3"]:
        options, names = replace(options, columns="x,y,value"), ["x", "y", "value"]

    def read(required: list[str]) -> pl.DataFrame:
        optional = [name for name in ("time", *_HEIGHT_NAMES) if name in names]
        labels = [name for name in (*_LINE_NAMES, "sensor") if name in names]
        return read_table(
            path, required=required, optional=optional, labels=labels, options=options
        )

    return named_readings(names, read, "table", path, recipe, options)


def named_readings(
    names: Sequence[str],
    read: Callable[[list[str]], pl.DataFrame],
    format: str,
    path: Path,
    recipe: Recipe,
    options: TableOptions,
) -> Readings:
    """Chooses among the columns `names`, and has `read` give a table with those as numbers."""
    chosen = [name for name in _chosen(options.columns) if name in names]
    position = _position_names(names, chosen, recipe.site.crs, path)
    values = value_names(chosen) or value_names(names) or _only_candidate(names, path)
    if len(values) == 2:
        values = value_names([*values, *(n for n in names if n != "value")])
    table = read([*position, *values])
    time_ns = _times(table)
    north, east = (table[name].to_numpy() for name in position)
    place = place_degrees if position in DEGREE_NAMES else place_plane
    placement = place(north, east, recipe.site.crs, first_time(time_ns), path)
    sensors = _sensors(table)
    if sensors is None:
        north, east = between_fixes(placement.north, placement.east)
        placement = replace(placement, north=north, east=east)
    line = next((name for name in _LINE_NAMES if name in table), None)
    height = _height(table)

    taken = [
        line,
        "sensor" if sensors is not None else None,
        "time" if time_ns is not None else None,
    ]
    taken += values if len(values) == 1 else []
    taken += position if placement.crs == recipe.site.crs and place is place_plane else []
    taken += ["height"] if height is not None else []
    return Readings(
        format=format,
        placement=placement,
        measurement=measurement(
            {n: table[n].to_numpy() for n in values}, recipe.instrument.separation, path
        ),
        height=height,
        time_ns=time_ns,
        labels=_labels(table[line]) if line else None,
        sensors=sensors,
        extra={column.name: _passed(column) for column in table if column.name not in taken},
    )


def _chosen(columns: str | None) -> list[str]:
    """The names that the user gave in `--columns`, which go before any other."""
    return [
        parse_heading(item.partition("=")[0].strip()).name for item in (columns or "").split(",")
    ]


def _position_names(
    names: Sequence[str], chosen: Sequence[str], crs: str | None, path: Path
) -> tuple[str, str]:
    # Plane coordinates say nothing of their system, so without one degrees place a map better.
    pairs = (*PLANE_NAMES, *DEGREE_NAMES) if crs else (*DEGREE_NAMES, *PLANE_NAMES)
    if pair := first_pair(chosen, pairs) or first_pair(names, pairs):
        return pair
    raise InputError(
        f"{path}: has no columns x and y, north and east, or latitude and longitude; its columns "
        f"are {', '.join(names[:30])}. Name them, as in --columns x=1,y=2,value=3"
    )


def _only_candidate(names: Sequence[str], path: Path) -> list[str]:
    candidates = [name for name in names if name not in _NEVER_VALUES]
    if len(candidates) == 1:
        return candidates
    raise InputError(
        f"{path}: which column holds the values to map? Its columns are {', '.join(names[:30])}. "
        f"Say so, as in --columns value={candidates[-1] if candidates else 'NAME'}, or "
        "--columns top=NAME,bottom=NAME for a gradiometer"
    )


def _times(table: pl.DataFrame) -> NDArray[np.int64] | None:
    if "time" not in table or not isinstance(table["time"].dtype, pl.Datetime):
        return None
    return table["time"].dt.epoch("ns").fill_null(NO_TIME).to_numpy()


def _height(table: pl.DataFrame) -> NDArray[np.float64] | None:
    for name in _HEIGHT_NAMES:
        if name in table and table[name].dtype.is_numeric():
            values = table[name].cast(pl.Float64).to_numpy() * (-1 if name == "down" else 1)
            if is_height(values):
                return np.asarray(values + 0.0)
    return None


def _sensors(table: pl.DataFrame) -> NDArray[Any] | None:
    """Each row's sensor, by its own number if it has a small one."""
    if "sensor" not in table or not 1 < table["sensor"].n_unique() <= _MOST_SENSORS:
        return None
    column = table["sensor"]
    if not (column.dtype.is_integer() and column.is_between(0, 9999).all(ignore_nulls=False)):
        column = column.rank("dense").fill_null(0)
    return column.to_numpy()


def _labels(column: pl.Series) -> NDArray[Any]:
    """Labels of lines, where an empty cell continues the line above it."""
    filled = column.fill_null(strategy="forward").fill_null(strategy="backward")
    return (
        filled.to_numpy()
        if column.dtype.is_integer()
        else filled.cast(pl.String).fill_null("").to_numpy()
    )


def _passed(column: pl.Series) -> NDArray[Any]:
    if column.dtype.is_nested():
        return np.array([str(cell) for cell in column.to_list()], dtype=object)
    return (column if column.dtype.is_numeric() else column.cast(pl.String)).to_numpy()
