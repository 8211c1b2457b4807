"""NovAtel OEM logs, which Tersus and Unicore receivers share: layouts, and writing frames.

`protocols.gnss.Parser` reads a stream. A binary log and its ASCII twin go through one layout.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from construct import (
    Const,
    Float32l,
    Float64l,
    Int8ul,
    Int16ul,
    Int32sl,
    Int32ul,
    Padding,
    Struct,
)

import core_c
from core_c._navigation import Frames, Protocol, Records, blank_reports
from protocols._frames import frame_dtype
from protocols._gnss_reports import Doubt, Message, Quality, on_earth, set_calendar, set_week
from protocols.gps_time import MILLISECOND, SECOND, WEEK

__all__ = ["ascii_log", "binary_log"]

_CRC_SIZE = 4
_REPLY_BIT = 0x80
_TIME_UNKNOWN, _FINE_STEERING = 20, 180
_UNICORE_TIME_UNKNOWN = 201
_BEIDOU_FIRST_WEEK, _BEIDOU_BEHIND_MS = 1356, 14_000
WGS84 = 61

HEADER = Struct(
    Const(b"\xaa\x44\x12"),
    "header_size" / Int8ul,
    "identity" / Int16ul,
    "kind" / Int8ul,  # bit 7: the reply to a command
    "port" / Int8ul,
    "body_size" / Int16ul,
    Padding(3),
    "time_status" / Int8ul,
    "week" / Int16ul,
    "milliseconds" / Int32ul,
    Padding(8),
)
_UNICORE_HEADER = frame_dtype(
    Struct(
        Padding(6),
        "body_size" / Int16ul,
        "time_system" / Int8ul,  # 0 for GPS
        "time_status" / Int8ul,
        "week" / Int16ul,
        "milliseconds" / Int32ul,
        Padding(8),
    )
)
_SOLUTION = ("status" / Int32ul, "solution" / Int32ul)
_SATELLITES = ("tracked" / Int8ul, "satellites" / Int8ul, Padding(6))
BESTPOS = Struct(
    *_SOLUTION,
    "latitude" / Float64l,  # degrees
    "longitude" / Float64l,
    "altitude" / Float64l,  # m above sea level
    "undulation" / Float32l,
    "datum" / Int32ul,
    "latitude_accuracy" / Float32l,  # m
    "longitude_accuracy" / Float32l,
    "vertical_accuracy" / Float32l,
    "station" / Int32ul,  # four characters
    "correction_age" / Float32l,  # s
    "solution_age" / Float32l,
    *_SATELLITES,
)
BESTVEL = Struct(
    *_SOLUTION,
    "latency" / Float32l,  # s
    "correction_age" / Float32l,
    "speed" / Float64l,  # m/s
    "course" / Float64l,  # degrees
    "climb" / Float64l,
    Padding(4),
)
_HEADING_START = (
    *_SOLUTION,
    "baseline" / Float32l,  # m; -1 if not given
    "heading" / Float32l,  # degrees
    "pitch" / Float32l,
    "reserved" / Float32l,
    "heading_accuracy" / Float32l,
    "pitch_accuracy" / Float32l,
    "station" / Int32ul,
)
HEADING = Struct(*_HEADING_START, *_SATELLITES)
HEADING2 = Struct(*_HEADING_START, "base_station" / Int32ul, *_SATELLITES)
_CLOCK = ("clock_offset" / Float64l, "clock_accuracy" / Float64l, "utc_offset" / Float64l)  # s
TIME = Struct(
    "clock_status" / Int32ul,
    *_CLOCK,
    "year" / Int32ul,
    *(name / Int8ul for name in ("month", "day", "hour", "minute")),
    "milliseconds" / Int32ul,
    "utc_status" / Int32ul,  # invalid, valid, warning
)
MARKTIME = Struct("week" / Int32sl, "seconds" / Float64l, *_CLOCK, "clock_status" / Int32ul)

# Position types by name: the number in a binary log, and the quality that it means.
SOLUTIONS = {
    "NONE": (0, Quality.NONE),
    "FIXEDPOS": (1, Quality.FIXED_POSITION),
    "FIXEDHEIGHT": (2, Quality.STAND_ALONE),
    "DOPPLER_VELOCITY": (8, Quality.STAND_ALONE),
    "SINGLE": (16, Quality.STAND_ALONE),
    "PSRDIFF": (17, Quality.DIFFERENTIAL),
    "WAAS": (18, Quality.DIFFERENTIAL),
    "PROPAGATED": (19, Quality.DEAD_RECKONING),
    "OMNISTAR": (20, Quality.DIFFERENTIAL),
    "L1_FLOAT": (32, Quality.RTK_FLOAT),
    "IONOFREE_FLOAT": (33, Quality.RTK_FLOAT),
    "NARROW_FLOAT": (34, Quality.RTK_FLOAT),
    "L1_INT": (48, Quality.RTK_FIXED),
    "WIDE_INT": (49, Quality.RTK_FIXED),
    "NARROW_INT": (50, Quality.RTK_FIXED),
    "RTK_DIRECT_INS": (51, Quality.RTK_FIXED),
    "INS_SBAS": (52, Quality.DIFFERENTIAL),
    "INS_PSRSP": (53, Quality.STAND_ALONE),
    "INS_PSRDIFF": (54, Quality.DIFFERENTIAL),
    "INS_RTKFLOAT": (55, Quality.RTK_FLOAT),
    "INS_RTKFIXED": (56, Quality.RTK_FIXED),
    "INS_OMNISTAR": (57, Quality.DIFFERENTIAL),
    "INS_OMNISTAR_HP": (58, Quality.PRECISE),
    "INS_OMNISTAR_XP": (59, Quality.PRECISE),
    "OMNISTAR_HP": (64, Quality.PRECISE),
    "OMNISTAR_XP": (65, Quality.PRECISE),
    "CDGPS": (66, Quality.DIFFERENTIAL),
    "EXT_CONSTRAINED": (67, Quality.DEAD_RECKONING),
    "PPP_CONVERGING": (68, Quality.DIFFERENTIAL),
    "PPP": (69, Quality.PRECISE),
    # These three hide the method, and compare the accuracy with limits that the user has set.
    "OPERATIONAL": (70, Quality.PRECISE),
    "WARNING": (71, Quality.DIFFERENTIAL),
    "OUT_OF_BOUNDS": (72, Quality.NONE),
    "INS_PPP_CONVERGING": (73, Quality.DIFFERENTIAL),
    "INS_PPP": (74, Quality.PRECISE),
    "PPP_BASIC_CONVERGING": (77, Quality.DIFFERENTIAL),
    "PPP_BASIC": (78, Quality.PRECISE),
    "INS_PPP_BASIC_CONVERGING": (79, Quality.DIFFERENTIAL),
    "INS_PPP_BASIC": (80, Quality.PRECISE),
    # Unicore's words. Its binary logs give INS the number of INS_SBAS.
    "SBAS": (18, Quality.DIFFERENTIAL),
    "INS": (19, Quality.DEAD_RECKONING),
}
_OTHER = 255  # stands for any name or number that is not listed
_QUALITIES = np.full(_OTHER + 1, Quality.STAND_ALONE)
_QUALITIES[[number for number, _ in SOLUTIONS.values()]] = [q for _, q in SOLUTIONS.values()]
# Fields that an ASCII log gives as a word. Station names are not kept.
_WORDS: dict[str, dict[str, int]] = {
    "status": {"SOL_COMPUTED": 0},
    "solution": {name: number for name, (number, _) in SOLUTIONS.items()},
    "datum": {"WGS84": WGS84},
    "clock_status": {"VALID": 0},
    "utc_status": {"INVALID": 0, "VALID": 1, "WARNING": 2},
    "station": {},
    "base_station": {},
}


def binary_log(identity: int, week: int, milliseconds: int, body: bytes) -> bytes:
    """A whole binary frame, stamped with a GPS week and milliseconds into it."""
    fields = (HEADER.sizeof(), identity, 0, 0x20, len(body), _FINE_STEERING, week, milliseconds)
    header = np.zeros(1, _HEADER)
    header[0] = fields
    start = b"\xaa\x44\x12" + header.tobytes()[3:] + body
    return start + core_c.checksum("crc32_novatel", start).to_bytes(_CRC_SIZE, "little")


def ascii_log(text: str) -> bytes:
    """A whole line from what stands between `#` and `*`."""
    line = text.encode("ascii")
    return b"#%s*%08x\r\n" % (line, core_c.checksum("crc32_novatel", line))


def _read_solution(source: Records, reports: Records, *copied: str) -> None:
    for name in copied:
        reports[name] = source[name]
    reports["quality"] = _QUALITIES[np.minimum(source["solution"], _OTHER)]
    reports["valid"] = (source["status"] == 0) & (reports["quality"] > 0)


def _read_position(source: Records, reports: Records) -> None:
    copied = ("latitude", "longitude", "altitude", "vertical_accuracy", "correction_age")
    _read_solution(source, reports, "satellites", *copied)
    reports["height"] = source["altitude"] + source["undulation"]
    reports["horizontal_accuracy"] = np.hypot(
        source["latitude_accuracy"], source["longitude_accuracy"]
    )
    # A receiver that has just started may call week 0 at 0° N, 0° E a solution.
    somewhere = (source["latitude"] != 0) | (source["longitude"] != 0)
    for name, doubt in (("WARNING", Doubt.NEAR_LIMIT), ("OUT_OF_BOUNDS", Doubt.OUT_OF_BOUNDS)):
        rows = (source["solution"] == SOLUTIONS[name][0]) & (source["status"] == 0)
        reports["valid"][rows], reports["doubt"][rows] = 1, doubt
    reports["valid"] &= on_earth(reports) & somewhere


def _read_unicore_position(source: Records, reports: Records) -> None:
    _read_position(source, reports)
    reports["quality"][source["solution"] == SOLUTIONS["INS_SBAS"][0]] = Quality.DEAD_RECKONING


def _read_velocity(source: Records, reports: Records) -> None:
    _read_solution(source, reports, "speed", "course", "climb")


def _read_heading(source: Records, reports: Records) -> None:
    _read_solution(source, reports, "pitch", "heading_accuracy", "satellites")
    reports["heading"] = source["heading"] % 360
    reports["baseline"] = np.where(source["baseline"] > 0, source["baseline"], np.nan)
    reports["valid"] &= np.isfinite(source["heading"])


def _read_time(source: Records, reports: Records) -> None:
    nanoseconds = source["milliseconds"].astype(np.int64) * MILLISECOND
    known = (reports["week"] >= 0) & np.isin(source["utc_status"], (1, 2))
    set_calendar(reports, source, nanoseconds, known)
    reports["leap_confirmed"] = source["utc_status"] == 1
    reports["valid"] = reports["week"] >= 0


def _read_mark(source: Records, reports: Records) -> None:
    of_week = np.round((source["seconds"] - source["clock_offset"]) * SECOND)
    set_week(reports, source["week"], of_week, source["clock_status"] == 0)
    reports["valid"] = reports["week"] >= 0


class Log(NamedTuple):
    identity: int
    dtype: np.dtype[Any]
    read: Callable[[Records, Records], None]


_HEADER = frame_dtype(HEADER)
LOGS = {
    Message.BESTPOS: Log(42, frame_dtype(BESTPOS), _read_position),
    Message.BESTVEL: Log(99, frame_dtype(BESTVEL), _read_velocity),
    Message.HEADING: Log(971, frame_dtype(HEADING), _read_heading),
    Message.HEADING2: Log(1335, frame_dtype(HEADING2), _read_heading),
    Message.DUALANTENNAHEADING: Log(2042, frame_dtype(HEADING), _read_heading),
    Message.TIME: Log(101, frame_dtype(TIME), _read_time),
    Message.MARKTIME: Log(231, frame_dtype(MARKTIME), _read_mark),
}
# BESTNAV goes on with a velocity, which is not read.
UNICORE_LOGS = {
    Message.BESTNAV: Log(2118, frame_dtype(BESTPOS), _read_unicore_position),
    Message.UNIHEADING: Log(972, frame_dtype(HEADING), _read_heading),
}
_ALL_LOGS = LOGS | UNICORE_LOGS
_ASCII_NAMES = {f"#{message.label}A".encode(): message for message in _ALL_LOGS}

_Found = tuple[Message, Any, Records, Records]  # ends, headers and bodies of one message


def reports_in(frames: Frames, note: Callable[[str], None]) -> Iterator[Records]:
    """The reports of each log that is understood."""
    found = (*_binary_logs(frames), *_unicore_logs(frames), *_ascii_logs(frames, note))
    for message, ends, headers, bodies in found:
        reports = blank_reports(len(ends))
        reports["end"], reports["message"] = ends, message
        of_week = headers["milliseconds"].astype(np.int64) * MILLISECOND
        set_week(reports, headers["week"], of_week, headers["time_status"] != _TIME_UNKNOWN)
        with np.errstate(all="ignore"):
            _ALL_LOGS[message].read(bodies, reports)
        if "datum" in (bodies.dtype.names or ()) and any(
            bodies["datum"][reports["valid"] == 1] != WGS84
        ):
            note(f"{message.label} gives a datum other than WGS84; its positions are not converted")
        yield reports
    for _, line in frames.each(Protocol.NOVATEL_TEXT):
        if line[1:].partition(b" ")[0].decode() in Message.__members__:
            note(
                "abbreviated logs have no checksum and are not read: ask the receiver for "
                "binary or ASCII ones, as in 'log bestposb ontime 0.2'"
            )


def _binary_logs(frames: Frames) -> Iterator[_Found]:
    for message, log in LOGS.items():
        if frames.has(Protocol.NOVATEL_BINARY, log.identity):
            starts, lengths = frames.select(Protocol.NOVATEL_BINARY, log.identity)
            headers = frames.read(starts, _HEADER)
            whole = (headers["kind"] < _REPLY_BIT) & (headers["body_size"] >= log.dtype.itemsize)
            bodies = frames.read((starts + headers["header_size"])[whole], log.dtype)
            yield message, (starts + lengths)[whole], headers[whole], bodies


def _unicore_logs(frames: Frames) -> Iterator[_Found]:
    for message, log in UNICORE_LOGS.items():
        if frames.has(Protocol.UNICORE, log.identity):
            starts, lengths = frames.select(Protocol.UNICORE, log.identity)
            headers = frames.read(starts, _UNICORE_HEADER)
            whole = headers["body_size"] >= log.dtype.itemsize
            headers["time_status"][headers["time_status"] == _UNICORE_TIME_UNKNOWN] = _TIME_UNKNOWN
            headers["week"], headers["milliseconds"] = _as_gps_time(
                headers["time_system"] != 0, headers["week"], headers["milliseconds"]
            )
            bodies = frames.read(starts[whole] + _UNICORE_HEADER.itemsize, log.dtype)
            yield message, (starts + lengths)[whole], headers[whole], bodies


def _as_gps_time(not_gps: Any, week: Any, milliseconds: Any) -> tuple[Any, Any]:
    """A Unicore receiver can be set to count BeiDou's weeks, which start 1356 weeks later."""
    beidou = not_gps & (week > 0) & (week < _BEIDOU_FIRST_WEEK + 500)
    weeks, milliseconds = divmod(milliseconds + beidou * _BEIDOU_BEHIND_MS, WEEK // MILLISECOND)
    return week + weeks + beidou * _BEIDOU_FIRST_WEEK, milliseconds


def _ascii_logs(frames: Frames, note: Callable[[str], None]) -> Iterator[_Found]:
    rows: dict[Message, list[tuple[int, Records, Records]]] = {}
    for end, line in frames.each(Protocol.NOVATEL_ASCII):
        if (message := _ASCII_NAMES.get(line[: line.find(b",")])) is not None:
            try:
                parts = _parse_ascii(line.decode(), _ALL_LOGS[message].dtype)
            except (ValueError, IndexError, OverflowError):
                note(f"{message.label}A logs with unexpected fields were not read")
            else:
                rows.setdefault(message, []).append((end, *parts))
    for message, found in rows.items():
        ends, headers, bodies = zip(*found, strict=True)
        yield message, np.array(ends), np.array(headers), np.array(bodies)


def _parse_ascii(line: str, dtype: np.dtype[Any]) -> tuple[Records, Records]:
    header, body = (part.split(",") for part in line[: line.index("*")].split(";", 1))
    names = dtype.names or ()
    values = tuple(
        _WORDS[name].get(text, _OTHER) if name in _WORDS else float(text)
        for name, text in zip(names, body[: len(names)], strict=True)
    )
    if header[1].isdigit():  # Unicore's header has no port, and counts in milliseconds
        status, time = header[3], _as_gps_time(header[2] != "GPS", int(header[4]), int(header[5]))
    else:
        status, time = header[4], (int(header[5]), round(float(header[6]) * 1000))
    stamp = (0, 0, 0, 0, 0, _TIME_UNKNOWN if status == "UNKNOWN" else _FINE_STEERING, *time)
    with np.errstate(all="ignore"):
        return np.array(stamp, _HEADER), np.array(values, dtype)
