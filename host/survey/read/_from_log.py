"""Readings from a vendor's log."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from hal import NO_TIME, InputError
from host._magnetometers.samples import total_fields
from host._positioning.navigation import track_of
from host.formats import Log, TableOptions
from host.survey._recipe import Recipe
from host.survey.read._channels import measurement
from host.survey.read._from_table import named_readings
from host.survey.read._readings import Readings


def log_readings(log: Log, path: Path, recipe: Recipe, options: TableOptions) -> Readings:
    block, fixes = log.samples("scalar") or log.samples("vector"), log.samples("fix")
    if block is None:
        raise InputError(f"{path}: is a {log.format} file, which holds no magnetic field")
    if "x" in block or "latitude" in block:
        table = pl.DataFrame(block.columns).with_columns(
            field=total_fields(block)[:, 0],
            time=pl.Series(block.time_ns).replace(NO_TIME, None).cast(pl.Datetime("ns", "UTC")),
        )
        table = _renamed(table.drop("field") if "top" in table else table, options.columns, path)
        readings = named_readings(table.columns, lambda _: table, log.format, path, recipe, options)
        return replace(readings, notes=log.notes)
    if fixes is None:
        raise InputError(
            f"{path}: has no positions ({log.format}); if it is a base station's, give it to --base"
        )
    track, placement = track_of(fixes, recipe.site.crs, path)
    north, east = track.at(block.time_ns).T
    # The sensors of one housing share its antenna, and the log does not say where each sits.
    fields = total_fields(block)
    table = pl.DataFrame({f"s{n}": each for n, each in enumerate(fields.T, 1)})
    table = _renamed(table, options.columns, path)
    values = table["value"].to_numpy() if "value" in table else np.mean(fields, axis=1)
    return Readings(
        format=log.format,
        placement=replace(placement, north=north, east=east),
        measurement=measurement({"field": values}, recipe.instrument.separation, path),
        time_ns=block.time_ns,
        extra={column.name: column.to_numpy() for column in table if column.name != "value"},
        notes=log.notes,
    )


def _renamed(table: pl.DataFrame, columns: str | None, path: Path) -> pl.DataFrame:
    """Applies `--columns`, with which a log's user chooses a sensor or swaps two."""
    pairs = [item.partition("=") for item in columns.lower().split(",")] if columns else []
    names = {theirs.strip(): ours.strip() for ours, _, theirs in pairs}
    if not names.keys() <= set(table.columns) or len(set(names.values())) < len(names):
        raise InputError(
            f"{path}: for this format --columns takes pairs such as value=NAME, where NAME is one "
            f"of {', '.join(table.columns)}"
        )
    return table.drop((set(names.values()) - names.keys()) & set(table.columns)).rename(names)
