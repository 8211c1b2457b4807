"""Three-axis readings from a table."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._vectors.channels import MAX_SENSORS, axis_names, temperature_names

if TYPE_CHECKING:
    import polars as pl

    from host.formats import TableOptions

_OURS = re.compile(r"s([1-9]\d{0,5})_[xyz]")
# What loggers call a lone sensor's axes: bx, mag_x, X_uT.
_LOGGERS = re.compile(r"((?:b|h|m|mag|raw)_?)?([xyz])(_[a-zμ]+)?")


@dataclass(frozen=True)
class VectorTable:
    """A table's readings (n, k, 3), its temperatures (n, k) in °C, and its other columns."""

    readings: Floats
    temperatures: Floats | None
    reference: Floats | None
    others: pl.DataFrame


def read_vector_table(
    path: Path, options: TableOptions | None = None, *, reference: bool = False
) -> VectorTable:
    """Reads `s1_x...`, any temperatures and, if asked, `reference`; an empty cell is NaN."""
    from host.formats import TableOptions, read_table, table_columns

    options, count = _find_axes(path, options or TableOptions())
    axes = axis_names(count)
    warmth = temperature_names(count, table_columns(path, options=options))
    units = dict.fromkeys(warmth, "degC") | ({"reference": "nT"} if reference else {})
    frame = read_table(path, required=axes, optional=list(units), units=units, options=options)

    def numbers(names: list[str]) -> Floats | None:
        values = np.array([frame[name].to_numpy() for name in names if name in frame]).T
        return values if np.isfinite(values).any() else None

    if (readings := numbers(axes)) is None:
        raise InputError(f"{path}: the columns {axes[0]} to {axes[-1]} are empty")
    strengths = numbers(["reference"]) if reference else None
    return VectorTable(
        np.ascontiguousarray(readings).reshape(-1, count, 3),
        numbers(warmth),
        None if strengths is None else strengths[:, 0],
        frame.drop(axes),
    )


def _find_axes(path: Path, options: TableOptions) -> tuple[TableOptions, int]:
    """Options under which the table has `s1_x...`, and its number of sensors."""
    from host.formats import table_columns

    names = table_columns(path, options=options)
    if numbers := [int(match[1]) for name in names if (match := _OURS.fullmatch(name))]:
        if max(numbers) > MAX_SENSORS:
            raise InputError(f"{path}: has a sensor {max(numbers)}; the limit is {MAX_SENSORS}")
        return options, max(numbers)
    if options.columns is None:
        triple = names if names == ["column_1", "column_2", "column_3"] else _lone_sensor(names)
        pairs = [f"s1_{axis}={names.index(n) + 1}" for axis, n in zip("xyz", triple, strict=False)]
        return replace(options, columns=",".join(pairs) or None), 1

    items = options.columns.split(",")
    picks = "=" not in options.columns and names == table_columns(
        path, options=replace(options, columns=None)
    )
    if picks and len(items) % 3 == 0:
        return options, len(items) // 3
    for axis, name in zip("xyz", _lone_sensor(names), strict=False):
        ours = re.compile(rf"^\s*{name}\b", re.IGNORECASE)
        items = [ours.sub(f"s1_{axis}", item) for item in items]
    return replace(options, columns=",".join(items)), 1


def _lone_sensor(names: list[str]) -> list[str]:
    """The one set of x, y and z columns, if there is just one. Bare x, y, z may be a position."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name in sorted(names):
        if match := _LOGGERS.fullmatch(name):
            groups.setdefault((match[1] or "", match[3] or ""), []).append(name)
    triples = {key: group for key, group in groups.items() if len(set(group)) == len(group) == 3}
    if len(triples) > 1:
        triples.pop(("", ""), None)
    return next(iter(triples.values())) if len(triples) == 1 else []
