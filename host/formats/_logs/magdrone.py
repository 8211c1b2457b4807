"""The CSV export of the Sensys MagDrone R3: fluxgates at 200 Hz, with a position now and then."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from hal import NO_TIME, Block, Flag, Timebase
from host.formats._log import Head, Log
from host.formats._logs._rows import Rows, TextLog, fix_block, where
from host.formats._options import TableOptions
from host.formats._parts.part import Part

_HEADER = re.compile(r'[ "]*Timestamp \[ms\]\W+B1x')
_ENTRY = re.compile(r'"?(\w[^:]*): +(.*?)[";,\s]*')
_DATE, _CLOCK = "GPSDate", "GPSTime [hh:mm:ss.sss]"
_HIGHEST_GGA_QUALITY = 8


def recognises(head: Head) -> bool:
    return any(re.match(_HEADER.pattern, line, re.IGNORECASE) for line in head.lines)


def read(part: Part, options: TableOptions) -> Log:
    text = TextLog(part, options, _HEADER)
    rows = Rows(text)
    utc_ns = _utc_ns(rows)
    sensors = itertools.takewhile(lambda number: f"b{number}x" in rows, itertools.count(1))
    columns = {f"s{n}_{axis}": rows.numbers(f"b{n}{axis}", "nT") for n in sensors for axis in "xyz"}
    flags = np.isnan(list(columns.values())).any(axis=0) * int(Flag.INVALID)
    columns |= {f"acceleration_{axis}": rows.optional(f"acc{axis}") for axis in "xyz"}
    columns["temperature"] = rows.optional("temp")
    milliseconds = rows.numbers("timestamp")
    columns["elapsed"] = milliseconds / 1000
    vector = Block(
        "vector",
        columns,
        units={f"acceleration_{axis}": "g" for axis in "xyz"} | {"elapsed": "s"},
        timebase=Timebase(1000),
        ticks=np.where(np.abs(milliseconds) < 1e15, milliseconds, NO_TIME),
        flags=flags,
        utc_ns=utc_ns,
    )
    latitude, longitude = rows.optional("latitude"), rows.optional("longitude")
    fixes = fix_block(
        "MagDrone",
        (np.abs(latitude) + np.abs(longitude) > 0) & (rows.optional("quality") != 0),
        utc_ns,
        latitude=latitude,
        longitude=longitude,
        height=rows.optional("altitude", "m"),
        quality=rows.optional("quality"),
        satellites=rows.optional("satellites"),
    )

    metadata = {entry[1]: entry[2] for line in text.preamble if (entry := _ENTRY.fullmatch(line))}
    notes = [*rows.notes, "height is the logged altitude, whose datum the file does not state"]
    if (stated := metadata.get("Samples", "")).isdecimal() and stated != str(len(rows)):
        notes.append(f"the header says {stated} samples, but the file has {len(rows)}")
    if (fixes["quality"] > _HIGHEST_GGA_QUALITY).any():
        notes.append("quality is as logged, and has values that are not GGA qualities")
    if undated := int((utc_ns == NO_TIME).sum()):
        notes.append(f"{undated:,} rows have no GPS date and time; `elapsed` counts their seconds")
    return Log("Sensys MagDrone", [vector, fixes], metadata, notes)


def _utc_ns(rows: Rows) -> NDArray[np.int64]:
    if _DATE in rows and _CLOCK in rows:
        date = rows.column(_DATE)
        # Columns that the receiver has not filled hold zeros.
        dated = date.cells.str.contains("[1-9]").fill_null(False)
        if dated.any():
            return rows.utc_ns(date, where(rows.column(_CLOCK), dated))
    return np.full(len(rows), NO_TIME)
