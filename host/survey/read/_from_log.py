"""A survey from a vendor's log, by way of a table."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from hal import Block, InputError
from host._arrays import Floats, Times
from host._magnetometers.samples import total_fields
from host._positioning.navigation import elevation_of, track_of
from host._positioning.series import Series
from host.formats import Log, TableOptions
from host.survey._recipe import Recipe
from host.survey.read._clocks import datetimes, nanoseconds

# Notes that bear on a log's decoded columns, but not on its map. A zone matters only to a base.
_ABOUT_OTHER_COLUMNS = "^height is|^quality is|^s1_x|`elapsed`"


def magnetic_samples(log: Log, source: object) -> Block:
    block = log.samples("scalar") or log.samples("vector")
    if block is None:
        raise InputError(f"{source}: is a {log.format} file, which holds no magnetic field")
    return block


def with_stated_separation(recipe: Recipe, log: Log) -> Recipe:
    stated = log.metadata.get("separation")
    if recipe.instrument.separation or not stated or not 0.01 <= float(stated) <= 100:
        return recipe
    return recipe.changed({"instrument.separation": float(stated)})


def log_table(
    log: Log, name: str, recipe: Recipe, options: TableOptions
) -> tuple[pl.DataFrame, list[str]]:
    """The log's readings, placed if it has fixes, and what the user should know."""
    block, fixes = magnetic_samples(log, name), log.samples("fix")
    aside = _ABOUT_OTHER_COLUMNS if recipe.diurnal.base else f"{_ABOUT_OTHER_COLUMNS}|zone="
    notes = [note for note in log.notes if not re.search(aside, note)]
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
            columns |= _degrees_at(block.time_ns, fixes, name)
        if heights := elevation_of(_timed(fixes)):
            columns["elevation"] = heights.at(_known(block.time_ns))[:, 0]
    if not ("x" in columns or "latitude" in columns or recipe.site.positions):
        raise InputError(
            f"{name}: has no positions ({log.format}); if it is a base station's, give it to "
            "--base; if it was flown, give the flight's log to --positions"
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


def _degrees_at(time_ns: Times, fixes: Block, name: str) -> dict[str, Floats]:
    fixes = _timed(fixes)
    sound = fixes.select(
        fixes.usable & np.isin(fixes.time_ns, track_of(fixes, None, name)[0].time_ns)
    )
    track = Series.of(sound.time_ns, sound.stack("latitude", "longitude"))
    latitude, longitude = (
        replace(track, values=np.unwrap(track.values, axis=0, period=360)).at(_known(time_ns)).T
    )
    return {"latitude": latitude, "longitude": longitude}
