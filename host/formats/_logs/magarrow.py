"""The CSV export of the Geometrics MagArrow: total field at 1000 Hz, with GNSS and an IMU."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, Block
from host.formats._log import Head, Log
from host.formats._logs._records import invalid
from host.formats._logs._rows import Rows, TextLog, fix_block
from host.formats._logs._sentences import fixes_in
from host.formats._options import TableOptions, on_day
from host.formats._parts.part import Part
from host.formats._values.clocks import DAY_NS, HOUR_NS
from host.formats._values.dates import OpenOrder
from host.formats._values.times import LOST_HOURS, Clock, TimeReader

_NEEDED = ("Time", "Latitude", "Longitude", "Mag")
_HEADER = re.compile("".join(rf"(?=.*\b{name}\b)" for name in (*_NEEDED, "Mag[ _]?Valid")))
# The columns beside them say all that we use. Exports put them in either quotes, or in none.
_SENTENCES = re.compile(rb"\$G[A-Z]{4}[,;\t][^*\n]*\*\w\w")
_IMU = {
    f"{sensor}_{axis}": f"{sensor}{axis}"
    for sensor in ("compass", "gyroscope", "accelerometer")
    for axis in "xyz"
} | {"temperature": "ImuTemperature"}
_OF_FIXES = ("FixQuality", "Altitude", "HeightOverEllipsoid", "SatellitesUsed", "Hdop")
_COUNT_NS = 10**6
_ROUNDING_NS = 1.1e9


def recognises(head: Head) -> bool:
    return "valid" in head.text.lower() and any(
        re.match(_HEADER.pattern, line, re.IGNORECASE) for line in head.lines
    )


def read(part: Part, options: TableOptions) -> Log:
    text = TextLog(part, options, _HEADER)
    text.header = re.sub(r"(?<=\w)[ _](?=\w)", "", text.header)
    start_ns = _first_dated_fix(text.body)
    text.body = _SENTENCES.sub(b"", text.body).replace(b'""', b"")
    floats = ("Counter", "MagValid", *_NEEDED[1:], *_IMU.values(), *_OF_FIXES)
    rows = Rows(text, floats=floats, texts=("Date", "Time"))
    utc_ns, clock, notes = _times(rows, start_ns, options)
    field = rows.numbers("mag", "nT")
    position = {name: rows.numbers(name) for name in ("latitude", "longitude")}
    flags = invalid((rows.numbers("MagValid") != 1) | np.isnan(field))
    blocks = [Block("scalar", {"field": field, **position}, flags=flags, utc_ns=utc_ns)]

    # Only rows that came with a sentence have a quality; other positions are interpolated.
    quality = rows.optional("FixQuality")
    fixes = fix_block(
        "GGA",
        (quality > 0) & np.isfinite(position["latitude"] + position["longitude"]),
        utc_ns,
        **position,
        # Despite its name, the second column is the geoid's height.
        height=rows.optional("Altitude") + rows.optional("HeightOverEllipsoid"),
        quality=quality,
        satellites=rows.optional("SatellitesUsed"),
        hdop=rows.optional("Hdop"),
    )
    imu = {ours: rows.optional(theirs) for ours, theirs in _IMU.items()}
    measured = np.logical_or.reduce([np.isfinite(values) for values in imu.values()])
    blocks += [fixes, Block("auxiliary", imu, utc_ns=utc_ns).select(measured)]
    return Log("Geometrics MagArrow", blocks, notes=[*rows.notes, *notes], clock=clock)


def _first_dated_fix(body: bytes) -> int | None:
    """The UTC in an RMC sentence, which a spreadsheet leaves as it is."""
    found = re.findall(rb"\$G\wRMC,[^*\n]*", body[: 4 << 20])[:50]
    dated = fixes_in(pl.Series([each.decode(errors="replace") for each in found], dtype=pl.String))
    dated = dated.drop_nulls("day")
    return int(dated["day"][0] * DAY_NS + dated["time_of_day"][0]) if len(dated) else None


def _times(
    rows: Rows, start_ns: int | None, options: TableOptions
) -> tuple[NDArray[np.int64], Clock, list[str]]:
    if start_ns is not None:
        options = on_day(options, start_ns // DAY_NS)
    dates, notes = rows.column("date") if "date" in rows else None, []
    try:
        time_ns = rows.times(reader := TimeReader(options, utc=True), dates, rows.column("time"))
    except OpenOrder as error:
        notes.append(error.as_note)
        time_ns = rows.times(reader := TimeReader(options, utc=True), None, rows.column("time"))
    clock, known = reader.clock or "elapsed", time_ns != NO_TIME
    if not known.any():
        return time_ns, clock, notes
    if clock == "elapsed" and start_ns is not None:
        hours = round((start_ns - time_ns[known][0]) / HOUR_NS)
        time_ns, clock = np.where(known, time_ns + hours * HOUR_NS, NO_TIME), "utc"
    elif reader.lost_hours:
        notes.append(LOST_HOURS)
    if (np.diff(time_ns[known]) == 0).sum() > len(time_ns) / 4 and "counter" in rows:
        time_ns = _by_counter(time_ns, known, rows.numbers("counter"))
    return time_ns, clock, notes


def _by_counter(
    time_ns: NDArray[np.int64], known: NDArray[np.bool_], counter: NDArray[np.float64]
) -> NDArray[np.int64]:
    """Gives back the milliseconds that a spreadsheet has rounded away."""
    counted = known & (np.abs(counter) < 1e12)
    if not counted.any():
        return time_ns
    count_ns = counter[counted].astype(np.int64) * _COUNT_NS
    offsets = time_ns[counted] - count_ns
    usual = offsets[0] + round(float(np.median(offsets - offsets[0])) / _COUNT_NS) * _COUNT_NS
    refined = time_ns.copy()
    refined[counted] = np.where(np.abs(offsets - usual) < _ROUNDING_NS, usual, offsets) + count_ns
    return refined
