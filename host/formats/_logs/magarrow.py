"""The CSV export of the Geometrics MagArrow: total field at 1000 Hz, with GNSS and an IMU."""

import re

import numpy as np

from hal import Block, Flag
from host.formats._log import Head, Log
from host.formats._logs._rows import Rows, TextLog, fix_block
from host.formats._options import TableOptions
from host.formats._parts.part import Part

_HEADER = re.compile(r'[ "]*Counter\W+Date\W+Time\W+Latitude\W+Longitude\W+Mag\W+MagValid')
# The columns beside them say all that we use, and rows without quotes are read far faster.
_SENTENCES = re.compile(rb'"\$[^"\n]*"')
_IMU = {
    f"{sensor}_{axis}": f"{sensor}{axis}"
    for sensor in ("compass", "gyroscope", "accelerometer")
    for axis in "xyz"
} | {"temperature": "ImuTemperature"}


def recognises(head: Head) -> bool:
    return any(re.match(_HEADER.pattern, line, re.IGNORECASE) for line in head.lines)


def read(part: Part, options: TableOptions) -> Log:
    text = TextLog(part, options, _HEADER)
    text.body = _SENTENCES.sub(b"", text.body)
    rows = Rows(text)
    utc_ns = rows.utc_ns(rows.column("date"), rows.column("time"))
    field = rows.numbers("mag", "nT")
    position = {name: rows.numbers(name) for name in ("latitude", "longitude")}
    flags = ((rows.numbers("MagValid") != 1) | np.isnan(field)) * int(Flag.INVALID)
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
    measured = np.flatnonzero(~np.isnan(list(imu.values())).all(axis=0))
    blocks += [fixes, Block("auxiliary", imu, utc_ns=utc_ns).select(measured)]
    return Log("Geometrics MagArrow", blocks, notes=rows.notes)
