"""MGD77T, in which NOAA's archive gives ships' and aircraft's tracks.

Its 26 columns are parted by tabs and may have no header. A row leaves off its empty cells at the
end. `TIME` is hours and decimal minutes run together, and `TIMEZONE` is added to it to give UTC.
"""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import Block, InputError
from host.formats._log import Head, Log
from host.formats._logs._records import Lines, as_ns, invalid
from host.formats._options import DEFAULTS, TableOptions
from host.formats._parts.part import Part
from host.formats._values.clocks import DAY_NS, NS
from host.formats._values.dates import Calendar

_PLACES = {"zone": 1, "date": 2, "time": 3, "latitude": 4, "longitude": 5, "position_quality": 7}
_PLACES |= {"field": 13, "second_field": 14, "anomaly": 15, "quality": 19, "line": 24}
_HEADER = re.compile(r"SURVEY_ID\tTIMEZONE\tDATE\tTIME\tLAT\tLON\tPOS_TYPE\tNAV_QUALCO\tBAT_TTIME")
_ROW = re.compile(
    r"[A-Za-z0-9][^\t]*\t[-+\d.]{0,6}\t(19|20)\d{6}\t\d{1,4}(\.\d*)?(\t-?\d{1,3}\.\d+){2}\t[13]?(\t|$)"
)
_BAD = 4


def recognises(head: Head) -> bool:
    lines = head.lines[:5]
    return bool(lines) and bool(_HEADER.match(lines[0]) or all(map(_ROW.match, lines)))


def read(part: Part, options: TableOptions) -> Log:
    lines = Lines(part, options)
    text = lines.rows.filter(~pl.col("text").str.starts_with("SURVEY_ID"))
    cells = pl.col("text").str.split("\t").list
    rows = lines.records(
        text.select(
            "row",
            **{
                name: cells.get(at, null_on_oob=True).str.strip_chars().replace("", None)
                for name, at in _PLACES.items()
            },
        )
    )
    fields = {name: rows.numbers(name) for name in ("field", "second_field", "anomaly")}
    measured = [name for name, values in fields.items() if np.isfinite(values).any()]
    if not measured:
        raise InputError(f"{part}: is an MGD77T file without magnetic readings")
    columns: dict[str, NDArray[np.generic]] = {"field": fields[measured[0]]}
    columns |= {name: fields[name] for name in measured[1:]}
    columns |= {name: rows.numbers(name) for name in ("latitude", "longitude")}
    if rows.cells["line"].count():
        columns["line"] = rows.cells["line"].fill_null("").to_numpy()

    hours, minutes = np.divmod(rows.numbers("time"), 100)
    seconds = pl.Series((hours + np.nan_to_num(rows.numbers("zone"))) * 3600 + minutes * 60)
    clock_ns = (seconds.clip(-1e5, 2e5) * 100).round().cast(pl.Int64, strict=False) * (NS // 100)
    utc_ns = as_ns(Calendar(DEFAULTS).days(rows.column("date")) * DAY_NS + clock_ns)
    bad = (rows.numbers("quality") == _BAD) | (rows.numbers("position_quality") == _BAD)
    units = {"second_field": "nT", "anomaly": "nT"}
    block = Block("scalar", columns, units=units, flags=invalid(bad), utc_ns=utc_ns)
    notes = lines.faults.notes
    if measured[0] == "anomaly":
        notes.append("the file has no total field, so `field` is its residual, MAG_RES")
    # Most of a cruise's rows hold only depths.
    return Log("MGD77T", [block.select(np.isfinite(columns["field"]))], notes=notes)
