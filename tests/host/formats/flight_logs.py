"""Made-up autopilot logs, laid out as current firmware writes them."""

import struct

import numpy as np
import pandas as pd

from protocols.gps_time import WEEK, gps_from_utc

BOOT_US = 40_000_000
_CODES = {"Q": "Q", "B": "B", "I": "I", "H": "H", "L": "i", "e": "i", "c": "h", "f": "f"}


def _format(number, name, codes, labels):
    layout = struct.Struct("<" + "".join(_CODES[code] for code in codes))
    head = struct.pack(
        "<BB4s16s64s", number, layout.size + 3, *map(str.encode, (name, codes, labels))
    )
    return b"\xa3\x95\x80" + head, lambda *row: bytes([0xA3, 0x95, number]) + layout.pack(*row)


def dataflash(utc_ns, latitude, longitude, altitude, statuses=(6,)):
    """A GPS record for each status at each time, the receivers 1e-5 degrees apart; and ATT."""
    own = struct.pack("<BB4s16s64s", 0x80, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    gps_format, gps = _format(
        10, "GPS", "QBBIHBcLLe", "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt"
    )
    att_format, att = _format(11, "ATT", "Qfff", "TimeUS,Roll,Pitch,Yaw")
    records = [b"\xa3\x95\x80" + own, gps_format, att_format]
    places = np.rint(np.column_stack([latitude, longitude, altitude]) * [1e7, 1e7, 100]).astype(int)
    for time_ns, (north, east, up) in zip(map(int, utc_ns), places.tolist(), strict=True):
        week, into_week = divmod(gps_from_utc(time_ns), WEEK)
        boot_us = BOOT_US + (time_ns - int(utc_ns[0])) // 1000
        for number, status in enumerate(statuses):
            when = into_week // 10**6, week
            records.append(
                gps(boot_us, number, status, *when, 20, 70, north + 100 * number, east, up)
            )
        records.append(att(boot_us + 20_000, 1.0, -2.0, 350.0))
    return b"".join(records)


def ulog(topic, fields, rows):
    """`fields` are (C type, struct code, name)."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    layout = "<H" + "".join(code for _, code, _ in fields)
    declared = f"{topic}:" + "".join(f"{kind} {name};" for kind, _, name in fields)
    return b"".join(
        [
            b"ULog\x01\x12\x35\x01" + bytes(8),
            message("F", declared.encode()),
            message("A", struct.pack("<BH", 0, 1) + topic.encode()),
            *(message("D", struct.pack(layout, 1, *row)) for row in rows),
        ]
    )


def write_flight(table, folder, offset_s):
    """A simulated site's readings without positions, their clock that far behind; and its log."""
    times = pd.to_datetime(table["time"])
    late = (times - pd.Timedelta(seconds=offset_s)).dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    pd.DataFrame({"time": late, "field": table["field"]}).to_csv(folder / "mag.csv", index=False)
    fixes, utc_ns = table[::2], times[::2].dt.as_unit("ns").astype("int64").to_numpy()
    altitude = fixes["elevation"] if "elevation" in fixes else np.full(len(fixes), 100.0)
    log = dataflash(utc_ns, fixes["latitude"], fixes["longitude"], altitude)
    (folder / "flight.bin").write_bytes(log)
    return folder / "mag.csv", folder / "flight.bin"
