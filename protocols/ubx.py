"""u-blox UBX: message layouts, set-up messages, and writing frames.

`protocols.gnss.Parser` reads a stream. Fields are in the receiver's own units, given beside them.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from construct import Int8sl, Int8ul, Int16ul, Int32sl, Int32ul, Padding, Struct

import core_c
from core_c._navigation import Frames, Protocol, Records, blank_reports
from protocols._frames import frame_dtype
from protocols._gnss_reports import Message, Quality, on_earth, set_calendar
from protocols.gps_time import DAY, GPS_EPOCH, SECOND, WEEK

__all__ = ["frame", "set_values"]

SYNC = b"\xb5\x62"
_HEADER_SIZE, _CHECKSUM_SIZE = 6, 2
_MILLISECOND = SECOND // 1000

# Identities are class << 8 | id.
ACK, NAK = 0x0501, 0x0500
CFG_MSG, CFG_RATE, CFG_VALSET = 0x0601, 0x0608, 0x068A
IDENTITIES = {
    Message.NAV_PVT: 0x0107,
    Message.NAV_HPPOSLLH: 0x0114,
    Message.NAV_RELPOSNED: 0x013C,
    Message.NAV_TIMEUTC: 0x0121,
    Message.TIM_TP: 0x0D01,
}

_CALENDAR = (
    "year" / Int16ul,
    *(name / Int8ul for name in ("month", "day", "hour", "minute", "second")),
)
_PVT_START = (
    "itow" / Int32ul,  # GPS ms of week
    *_CALENDAR,
    "time_flags" / Int8ul,  # date valid, time valid, fully resolved
    "time_accuracy" / Int32ul,  # ns
    "nano" / Int32sl,  # ns
    "fix_type" / Int8ul,
    "flags" / Int8ul,  # fix OK, differential; bits 7..6 carrier solution
    Padding(1),
    "satellites" / Int8ul,
    "longitude" / Int32sl,  # 1e-7 degree
    "latitude" / Int32sl,
    "height" / Int32sl,  # mm
    "altitude" / Int32sl,
    "horizontal_accuracy" / Int32ul,  # mm
    "vertical_accuracy" / Int32ul,
    "velocity" / Int32sl[3],  # mm/s north, east, down
    "speed" / Int32sl,
    "course" / Int32sl,  # 1e-5 degree
    Padding(8),
    "pdop" / Int16ul,  # 0.01
)
NAV_PVT = Struct(*_PVT_START, "invalid" / Int16ul, Padding(12))  # bit 0
NAV_PVT_OF_UBLOX_7 = Struct(*_PVT_START, Padding(6))
NAV_HPPOSLLH = Struct(
    Padding(3),
    "invalid" / Int8ul,  # bit 0
    "itow" / Int32ul,
    "coarse" / Int32sl[4],  # longitude, latitude in 1e-7 degree; height, altitude in mm
    "fine" / Int8sl[4],  # the same in 1e-9 degree and 0.1 mm
    "horizontal_accuracy" / Int32ul,  # 0.1 mm
    "vertical_accuracy" / Int32ul,
)
_RELPOSNED_START = ("version" / Int8ul, Padding(3), "itow" / Int32ul, "coarse" / Int32sl[3])  # cm
NAV_RELPOSNED_V0 = Struct(
    *_RELPOSNED_START,
    "fine" / Int8sl[3],  # 0.1 mm
    Padding(13),
    "flags" / Int32ul,  # fix OK, differential, vector valid, carrier (2 bits), moving base
)
NAV_RELPOSNED_V1 = Struct(
    *_RELPOSNED_START,
    "length" / Int32sl,  # cm
    "heading" / Int32sl,  # 1e-5 degree
    Padding(4),
    "fine" / Int8sl[3],
    Padding(17),
    "heading_accuracy" / Int32ul,  # 1e-5 degree
    Padding(4),
    "flags" / Int32ul,  # as version 0; bit 8 heading valid
)
NAV_TIMEUTC = Struct(
    "itow" / Int32ul,
    "time_accuracy" / Int32ul,
    "nano" / Int32sl,
    *_CALENDAR,
    "time_flags" / Int8ul,  # time of week valid, week valid, UTC valid
)
TIM_TP = Struct(
    "milliseconds" / Int32ul,  # of the week, at the next pulse
    "fraction" / Int32ul,  # 2**-32 ms
    "quantisation" / Int32sl,  # ps
    "week" / Int16ul,
    "flags" / Int8ul,  # bit 0: already UTC
    Padding(1),
)
RATE = Struct("period" / Int16ul, "measurements" / Int16ul, "reference" / Int16ul)  # ms
_VALSET_START = Struct(Padding(1), "layers" / Int8ul, Padding(2))

PERIOD_KEY, MEASUREMENTS_KEY = 0x30210001, 0x30210002
UART2_OUTPUT_KEY = 0x10760001  # of UBX
PORTS = ("UART1", "UART2", "USB")
# For UART1; the keys of the other ports follow it.
RATE_KEYS = {
    Message.NAV_PVT: 0x20910007,
    Message.NAV_HPPOSLLH: 0x20910034,
    Message.NAV_RELPOSNED: 0x2091008E,
}


def frame(identity: int, payload: bytes = b"") -> bytes:
    """A whole frame; `identity` is class << 8 | id."""
    body = identity.to_bytes(2, "big") + len(payload).to_bytes(2, "little") + payload
    return SYNC + body + core_c.checksum("ubx", body).to_bytes(2, "little")


def payload_of(whole: bytes) -> bytes:
    return whole[_HEADER_SIZE:-_CHECKSUM_SIZE]


def set_values(values: Mapping[int, int]) -> bytes:
    """CFG-VALSET (F9 and newer) for these keys, in RAM only."""
    items = (
        key.to_bytes(4, "little") + value.to_bytes(_value_size(key), "little")
        for key, value in values.items()
    )
    return frame(CFG_VALSET, _VALSET_START.build({"layers": 1}) + b"".join(items))


def enable_by_key(message: Message) -> list[bytes]:
    """A CFG-VALSET for each serial port: the message at each solution, if the port sends UBX."""
    return [set_values({RATE_KEYS[message] + port: 1}) for port in range(len(PORTS))]


def values_in(payload: bytes) -> dict[int, int]:
    """The keys and values of a CFG-VALSET."""
    values, at = {}, _VALSET_START.sizeof()
    while at + 4 < len(payload):
        key = int.from_bytes(payload[at : at + 4], "little")
        end = at + 4 + _value_size(key)
        values[key], at = int.from_bytes(payload[at + 4 : end], "little"), end
    return values


def _value_size(key: int) -> int:
    return {3: 2, 4: 4, 5: 8}.get(key >> 28 & 7, 1)


def set_period(milliseconds: int) -> bytes:
    """CFG-RATE (M8 and older)."""
    return frame(CFG_RATE, RATE.build({"period": milliseconds, "measurements": 1, "reference": 1}))


def enable(message: Message) -> bytes:
    """CFG-MSG (M8 and older): the message at each solution, on this port. Others stay as set."""
    return frame(CFG_MSG, IDENTITIES[message].to_bytes(2, "big") + b"\x01")


def _quality(carrier: Any, differential: Any) -> Any:
    by_code = np.where(differential, Quality.DIFFERENTIAL, Quality.STAND_ALONE)
    return np.where(
        carrier == 2, Quality.RTK_FIXED, np.where(carrier == 1, Quality.RTK_FLOAT, by_code)
    )


def _read_time(source: Records, reports: Records) -> None:
    flags = source["time_flags"]
    nanoseconds = source["second"].astype(np.int64) * SECOND + source["nano"]
    set_calendar(reports, source, nanoseconds, flags & 3 == 3)
    reports["leap_confirmed"] = flags >> 2 & 1
    reports["valid"] = reports["day"] >= 0


def _read_pvt(source: Records, reports: Records) -> None:
    _read_time(source, reports)
    for name in ("latitude", "longitude"):
        reports[name] = source[name] / 1e7
    for name in ("height", "altitude", "horizontal_accuracy", "vertical_accuracy", "speed"):
        reports[name] = source[name] / 1e3
    reports["climb"] = source["velocity"][:, 2] / -1e3
    reports["course"] = source["course"] / 1e5
    reports["pdop"] = source["pdop"] / 100
    reports["satellites"] = source["satellites"]
    kind, flags = source["fix_type"], source["flags"]
    quality = _quality(flags >> 6, flags & 2)
    quality[kind == 1] = Quality.DEAD_RECKONING
    quality[kind == 5] = Quality.FIXED_POSITION
    valid = (flags & 1 == 1) & (kind >= 1) & (kind <= 5)
    if "invalid" in (source.dtype.names or ()):
        valid &= source["invalid"] & 1 == 0
    reports["valid"] = valid & on_earth(reports)
    reports["quality"] = quality * reports["valid"]


def _read_hpposllh(source: Records, reports: Records) -> None:
    values = (source["coarse"] * [100, 100, 10, 10] + source["fine"]) / [1e9, 1e9, 1e4, 1e4]
    for index, name in enumerate(("longitude", "latitude", "height", "altitude")):
        reports[name] = values[:, index]
    for name in ("horizontal_accuracy", "vertical_accuracy"):
        reports[name] = source[name] / 1e4
    reports["valid"] = (source["invalid"] & 1 == 0) & on_earth(reports)


def _read_relposned(source: Records, reports: Records) -> None:
    north, east, down = (source["coarse"] / 1e2 + source["fine"] / 1e4).T
    level, flags = np.hypot(north, east), source["flags"]
    reports["baseline"] = np.hypot(level, down)
    reports["pitch"] = np.degrees(np.arctan2(-down, level))
    reports["quality"] = _quality(flags >> 3 & 3, flags & 2)
    # From a fixed base the vector is a bearing of the rover, not the heading of anything.
    needed = 0b100101
    if "heading" in (source.dtype.names or ()):
        needed |= 1 << 8
        reports["heading"] = source["heading"] / 1e5 % 360
        reports["heading_accuracy"] = source["heading_accuracy"] / 1e5
    else:
        reports["heading"] = np.degrees(np.arctan2(east, north)) % 360
    reports["valid"] = (flags & needed == needed) & (level > 0)


def _read_pulse(source: Records, reports: Records) -> None:
    week = source["week"].astype(np.int64)
    of_week = source["milliseconds"].astype(np.int64) * _MILLISECOND
    of_week += source["fraction"].astype(np.int64) * _MILLISECOND >> 32
    valid = (week > 0) & (week < 6000) & (of_week < WEEK)
    utc, gps = valid & (source["flags"] & 1 == 1), valid & (source["flags"] & 1 == 0)
    reports["day"] = np.where(utc, GPS_EPOCH // DAY + 7 * week + of_week // DAY, -1)
    reports["time_of_day"] = np.where(utc, of_week % DAY, -1)
    reports["week"] = np.where(gps, week, -1)
    reports["time_of_week"] = np.where(gps, of_week, -1)
    reports["valid"] = valid


_OLD_PVT = frame_dtype(NAV_PVT_OF_UBLOX_7)
_Reader = Callable[[Records, Records], None]
# Message, layout, reader, and the value of the first byte where that is a version.
_READERS: list[tuple[Message, np.dtype[Any], _Reader, int | None]] = [
    (Message.NAV_PVT, frame_dtype(NAV_PVT), _read_pvt, None),
    (Message.NAV_PVT, _OLD_PVT, _read_pvt, None),
    (Message.NAV_HPPOSLLH, frame_dtype(NAV_HPPOSLLH), _read_hpposllh, None),
    (Message.NAV_RELPOSNED, frame_dtype(NAV_RELPOSNED_V0), _read_relposned, 0),
    (Message.NAV_RELPOSNED, frame_dtype(NAV_RELPOSNED_V1), _read_relposned, 1),
    (Message.NAV_TIMEUTC, frame_dtype(NAV_TIMEUTC), _read_time, None),
    (Message.TIM_TP, frame_dtype(TIM_TP), _read_pulse, None),
]


def reports_in(frames: Frames) -> Iterator[Records]:
    """The reports of each UBX message that is understood. Polls, being empty, are passed over."""
    for message, dtype, read, version in _READERS:
        if not frames.has(Protocol.UBX, IDENTITIES[message]):
            continue
        starts, lengths = frames.select(Protocol.UBX, IDENTITIES[message])
        spare = lengths - (_HEADER_SIZE + dtype.itemsize + _CHECKSUM_SIZE)
        whole = spare == 0 if dtype is _OLD_PVT else spare >= 0  # later firmware may add fields
        source, ends = frames.read(starts[whole] + _HEADER_SIZE, dtype), (starts + lengths)[whole]
        if version is not None:
            wanted = source["version"] == version
            source, ends = source[wanted], ends[wanted]
        if len(ends):
            reports = blank_reports(len(ends))
            reports["end"], reports["message"] = ends, message
            if message is not Message.TIM_TP:
                reports["time_of_week"] = source["itow"].astype(np.int64) * _MILLISECOND
            read(source, reports)
            yield reports
