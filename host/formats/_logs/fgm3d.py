"""The CSV log of the Sensys FGM3D TD fluxgate digitiser."""

import re
from datetime import datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, Block, Flag
from host.formats._log import Head, Log
from host.formats._logs._rows import Rows, TextLog, separator_of
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._tables.lines import split
from host.formats._values.clocks import localise

_HEADER = re.compile(r'[ "]*Timestamp \[ms\]\W+X-Axis')
_UNIX_MS = (5e11, 8e12)  # 1985 to 2223
_SAME_MOMENT_S = 600


def recognises(head: Head) -> bool:
    return any(re.match(_HEADER.pattern, line, re.IGNORECASE) for line in head.lines)


def read(part: Part, options: TableOptions) -> Log:
    text = TextLog(part, options, _HEADER)
    rows = Rows(text)
    entries = (split(line, separator_of(text.header)) for line in text.preamble)
    metadata = {cells[0]: cells[1] for cells in entries if len(cells) > 1 and cells[0]}
    utc_ns, note = _utc_ns(rows, _start(metadata.get("Date", "")), options.zone)
    kinds = {"vector": {f"s1_{axis}": rows.numbers(f"{axis}-Axis", "nT") for axis in "xyz"}}
    if "Absolute Value" in rows:
        kinds["scalar"] = {"field": rows.numbers("Absolute Value", "nT")}
    blocks = [
        Block(
            kind,
            columns,
            flags=np.isnan(list(columns.values())).any(axis=0) * int(Flag.INVALID),
            utc_ns=utc_ns,
        )
        for kind, columns in kinds.items()
    ]
    return Log("Sensys FGM3D", blocks, metadata, [*rows.notes, note])


def _start(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y-%m-%d %H:%M:%S GMT%z")
    except ValueError:
        return None


def _utc_ns(rows: Rows, start: datetime | None, zone: str | None) -> tuple[NDArray[np.int64], str]:
    """The stamps look like Unix times, but count from 1970 on the computer's local clock."""
    milliseconds, column = rows.numbers("timestamp"), rows.column("timestamp")
    is_date = (milliseconds > _UNIX_MS[0]) & (milliseconds < _UNIX_MS[1])
    if not is_date.any() or not (zone or start):
        cause = "give their zone, as in --read-as zone=+02:00" if is_date.any() else "not dates"
        return np.full(len(rows), NO_TIME), f"the timestamps do not give UTC: {cause}"
    column.refuse(pl.Series(~is_date), "is not a time in milliseconds since 1970")
    if start and not zone:
        already_utc = abs(milliseconds[0] / 1000 - start.timestamp()) < _SAME_MOMENT_S
        zone = "UTC" if already_utc else f"{start:%z}"
    local = pl.Series(np.round(milliseconds * 1000).astype(np.int64) * 1000).cast(pl.Datetime("ns"))
    utc_ns = localise(column, local, zone).cast(pl.Int64).to_numpy()
    return utc_ns, f"the timestamps were read in the zone {zone}"
