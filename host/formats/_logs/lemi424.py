"""The text log of the LEMI-424 magnetotelluric station: 24 fields a second and no header."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hal import Block
from host.formats._log import Head, Log
from host.formats._logs._rows import Rows, TextLog, fix_block
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._tables.lines import WHITESPACE

_ROW = re.compile(
    r"[ \t]*\d{4}([ \t]+\d\d?){5}([ \t]+[-+\d.,]+){12}[ \t]+[NS][ \t]+[\d.,]+[ \t]+[EW][ \t]"
)
_TITLES = (
    *("year", "month", "day", "hour", "minute", "second", "s1_x", "s1_y", "s1_z"),
    *("temperature", "s1_temperature", "e1", "e2", "e3", "e4", "supply", "altitude"),
    *("latitude", "north", "longitude", "east", "satellites", "quality", "clock_error"),
)
_MEASURED = _TITLES[6:16]


def recognises(head: Head) -> bool:
    return any(_ROW.match(line) for line in head.lines[:5])


def read(part: Part, options: TableOptions) -> Log:
    text = TextLog(part, options, _ROW)
    rows = Rows(text, titles=_TITLES, separator=WHITESPACE, header_is_row=True)
    year, month, day, *clock = (rows.column(name).cells.str.zfill(2) for name in _TITLES[:6])
    utc_ns = rows.utc_ns(
        replace(rows.column("year"), title="date", cells=year + "-" + month + "-" + day),
        replace(
            rows.column("hour"), title="time", cells=clock[0] + ":" + clock[1] + ":" + clock[2]
        ),
    )
    columns = {name: rows.numbers(name) for name in _MEASURED}
    vector = Block("vector", columns, units={"supply": "V"}, utc_ns=utc_ns)
    fixes = fix_block(
        "LEMI-424",
        rows.numbers("quality") > 0,
        utc_ns,
        latitude=_degrees(rows, "latitude", "north", "NS"),
        longitude=_degrees(rows, "longitude", "east", "EW"),
        height=rows.numbers("altitude"),
        quality=rows.numbers("quality"),
        satellites=rows.numbers("satellites"),
    )
    notes = [*rows.notes, "height is the logged altitude, whose datum the file does not state"]
    if above := sum(bool(line.strip()) for line in text.preamble):
        notes.append(f"{above} lines before the first whole row were left out")
    return Log("LEMI-424", [vector, fixes], notes=notes)


def _degrees(rows: Rows, name: str, hemisphere: str, letters: str) -> NDArray[np.float64]:
    column = rows.column(hemisphere)
    side = column.cells.str.to_uppercase()
    column.refuse(~side.is_in(list(letters)), f"is neither {letters[0]} nor {letters[1]}")
    degrees, minutes = np.divmod(rows.numbers(name), 100)
    return np.where((side == letters[0]).to_numpy(), 1.0, -1.0) * (degrees + minutes / 60)
