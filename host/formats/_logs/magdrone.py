"""The CSV export of the Sensys MagDrone and MagWalk: fluxgates, with a position now and then."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from hal import NO_TIME, Block, Flag, Timebase
from host.formats._log import Head, Log
from host.formats._logs._rows import Rows, TextLog, fix_block, separator_of, where
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._tables.headings import parse_heading
from host.formats._tables.lines import split

_HEADER = re.compile(r'[ "]*Timestamp \[ms\]\W+B1x')
_ENTRY = re.compile(r'"?(\w[^:]*): +(.*?)[";,\s]*')
_DATE, _CLOCK = "GPSDate", "GPSTime [hh:mm:ss.sss]"
_HIGHEST_GGA_QUALITY = 8


def recognises(head: Head) -> bool:
    return any(re.match(_HEADER.pattern, line, re.IGNORECASE) for line in head.lines)


def read(part: Part, options: TableOptions) -> Log:
    text = TextLog(part, options, _HEADER)
    titles = split(text.header, separator_of(text.header))
    texts = [title for title in titles if title.lower().startswith(("gpsdate", "gpstime"))]
    names = [parse_heading(title).name for title in titles if title not in texts]
    rows = Rows(text, floats=names, texts=["GPSDate", "GPSTime"])
    milliseconds, stamps = rows.numbers("timestamp"), _utc_ns(rows)
    utc_ns = _between_stamps(stamps, milliseconds)
    sensors = [1, *itertools.takewhile(lambda number: f"b{number}x" in rows, itertools.count(2))]
    columns = {f"s{n}_{axis}": rows.numbers(f"b{n}{axis}", "nT") for n in sensors for axis in "xyz"}
    flags = np.isnan(list(columns.values())).any(axis=0) * int(Flag.INVALID)
    columns |= {f"acceleration_{axis}": rows.optional(f"acc{axis}") for axis in "xyz"}
    columns["temperature"] = rows.optional("temp")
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
    dated = (stamps != NO_TIME).any()
    if not dated:
        notes.append("no row has a GPS date and time, so times count from the log's start")
    walked = re.search("(?i)m(ag)?walk", " ".join(text.preamble))
    name = "Sensys MagWalk" if walked else "Sensys MagDrone"
    return Log(name, [vector, fixes], metadata, notes, "utc" if dated else "elapsed")


def _between_stamps(
    stamps: NDArray[np.int64], milliseconds: NDArray[np.float64]
) -> NDArray[np.int64]:
    """Gives the rows between fixes their time by the logger's own clock."""
    counted = np.abs(milliseconds) < 1e12
    own_ns = (np.where(counted, milliseconds, 0) * 1e6).astype(np.int64)
    stamped = np.flatnonzero((stamps != NO_TIME) & counted)
    if len(stamped):
        latest = stamped[(np.searchsorted(stamped, np.arange(len(stamps))) - 1).clip(0)]
        own_ns = own_ns + (stamps[latest] - own_ns[latest])
    return np.where((stamps == NO_TIME) & counted, own_ns, stamps)


def _utc_ns(rows: Rows) -> NDArray[np.int64]:
    if _DATE in rows and _CLOCK in rows:
        date = rows.column(_DATE)
        # Columns that the receiver has not filled hold zeros.
        dated = date.cells.str.contains("[1-9]").fill_null(False)
        if dated.any():
            return rows.utc_ns(date, where(rows.column(_CLOCK), dated))
    return np.full(len(rows), NO_TIME)
