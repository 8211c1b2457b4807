"""A survey from a vendor's log, by way of a table."""

import re

import numpy as np
import polars as pl

from hal import Block, InputError
from host._arrays import Floats, Times
from host._magnetometers.samples import total_fields
from host._positioning.navigation import degrees_of, elevation_of
from host.formats import Log, TableOptions
from host.survey._recipe import Recipe
from host.survey.read._clocks import datetimes, nanoseconds

# Notes that bear on a log's decoded columns, but not on its map.
_ABOUT_OTHER_COLUMNS = "^height is|^quality is|^s1_x|`elapsed`"


def magnetic_samples(log: Log, source: object) -> Block:
    block = log.samples("scalar") or log.samples("vector")
    if block is None:
        raise InputError(f"{source}: is a {log.format} file, which holds no magnetic field")
    return block


def with_stated_settings(recipe: Recipe, log: Log) -> Recipe:
    """What the log says of its sensors and coordinates fills what the recipe leaves open."""
    separation = recipe.instrument.separation or float(log.metadata.get("separation", 0))
    stated = {
        "instrument.separation": separation if 0.01 <= separation <= 100 else None,
        "site.crs": recipe.site.crs or log.metadata.get("crs"),
    }
    return recipe.changed(stated, log.format)


def log_table(
    log: Log, name: str, recipe: Recipe, options: TableOptions
) -> tuple[pl.DataFrame, list[str]]:
    """The log's readings, placed if it has fixes, and what the user should know."""
    block, fixes = magnetic_samples(log, name), log.samples("fix")
    notes = [note for note in log.notes if not re.search(_ABOUT_OTHER_COLUMNS, note)]
    if block.kind == "scalar":
        columns = dict(block.columns)
        for column in {"field", "bottom", "top", "gradient"} & columns.keys():
            columns[column] = np.where(block.usable, columns[column], np.nan)
        if "top" in columns:
            columns.pop("field", None)
    else:
        columns = _sensor_columns(block, recipe.instrument.separation, options)
        if "MagWalk" in log.format and "field" in columns and not options.columns:
            notes.append(
                "its sensors are averaged; if sensor 2 is above sensor 1, give --separation"
            )
    if fixes is not None:
        if "x" not in columns and "latitude" not in columns:
            degrees = degrees_of(_timed(fixes), name).at(_known(block.time_ns))
            columns["latitude"], columns["longitude"] = degrees.T
        if heights := elevation_of(_timed(fixes)):
            columns["elevation"] = heights.at(_known(block.time_ns))[:, 0]
    if not ("x" in columns or "latitude" in columns or recipe.site.positions):
        other = "if it was flown, give the flight's log to --positions"
        if "station" in block:
            other = "if its stations lie on a grid, give their spacing, as in --read-as grid=2x0.5"
        raise InputError(
            f"{name}: has no positions ({log.format}); if it is a base station's, give it to "
            f"--base; {other}"
        )
    return pl.DataFrame(columns).with_columns(datetimes(block.time_ns)), notes


def _sensor_columns(
    block: Block, separation: float | None, options: TableOptions
) -> dict[str, Floats]:
    """The sensors of one housing share its antenna, and the log does not say where each sits."""
    fields = total_fields(block)
    columns = {f"s{n}": each for n, each in enumerate(fields.T, 1)}
    if separation and len(columns) == 2 and not options.columns:
        return {"bottom": columns["s1"], "top": columns["s2"]}
    return {"field": fields.mean(axis=1), **columns}


def _known(time_ns: Times) -> Times:
    return nanoseconds(datetimes(time_ns))


def _timed(fixes: Block) -> Block:
    return fixes.replace(time_ns=_known(fixes.time_ns))
