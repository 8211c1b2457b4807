"""u-blox messages as reports."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from core_c._navigation import Frames, Protocol, Records, blank_reports
from protocols import ubx
from protocols._frames import frame_dtype
from protocols._gnss_reports import (
    Doubt,
    Message,
    Quality,
    on_earth,
    set_calendar,
    set_geocentric,
    set_week,
)
from protocols.gps_time import DAY, GPS_EPOCH, MILLISECOND, SECOND, WEEK

_WORST_POSITION = 1000.0  # m; without a fix the stated accuracy is kilometres
# By carrier solution, and whether differential.
_BY_CODE = [Quality.STAND_ALONE, Quality.DIFFERENTIAL]
_QUALITIES = np.array([_BY_CODE, 2 * [Quality.RTK_FLOAT], 2 * [Quality.RTK_FIXED], _BY_CODE])
_EXTRAPOLATED = 0b11000000  # NAV-RELPOSNED: the other antenna's position or observations


def _quality(carrier: Any, differential: Any) -> Any:
    return _QUALITIES[carrier, differential >> 1]


def _read_time(source: Records, reports: Records) -> None:
    flags = source["time_flags"]
    nanoseconds = source["second"].astype(np.int64) * SECOND + source["nano"]
    set_calendar(reports, source, nanoseconds, flags & 3 == 3)
    reports["leap_confirmed"] = flags >> 2 & 1
    reports["valid"] = reports["day"] >= 0


def _read_place(source: Records, reports: Records) -> None:
    for name in ("latitude", "longitude"):
        reports[name] = source[name] / 1e7
    for name in ("height", "altitude", "horizontal_accuracy", "vertical_accuracy"):
        reports[name] = source[name] / 1e3


def _read_fix(source: Records, reports: Records, carrier: Any, placed: Any) -> None:
    kind, flags = source["fix_type"], source["flags"]
    quality = _quality(carrier, flags & 2)
    quality[kind == 1] = Quality.DEAD_RECKONING.value
    quality[kind == 5] = Quality.FIXED_POSITION.value
    reports["valid"] = (flags & 1 == 1) & (kind >= 1) & (kind <= 5) & placed
    reports["quality"] = quality * reports["valid"]


def _read_pvat(source: Records, reports: Records) -> None:
    _read_time(source, reports)
    _read_place(source, reports)
    reports["satellites"] = source["satellites"]
    placed = on_earth(reports)
    if "invalid" in (source.dtype.names or ()):
        placed &= source["invalid"] & 1 == 0
    _read_fix(source, reports, source["flags"] >> 6, placed)


def _read_pvt(source: Records, reports: Records) -> None:
    _read_pvat(source, reports)
    reports["speed"] = source["speed"] / 1e3
    reports["climb"] = source["velocity"][:, 2] / -1e3
    reports["course"] = source["course"] / 1e5
    reports["pdop"] = source["pdop"] / 100


def _read_hnr_pvt(source: Records, reports: Records) -> None:
    _read_time(source, reports)
    _read_place(source, reports)
    _read_fix(source, reports, 0, on_earth(reports))
    reports["speed"] = source["speed"] / 1e3
    reports["course"] = source["course"] / 1e5


def _is_plausible(reports: Records) -> Any:
    """For a position without a status, which is sent with or without a fix."""
    somewhere = (reports["latitude"] != 0) | (reports["longitude"] != 0)
    return on_earth(reports) & somewhere & (reports["horizontal_accuracy"] < _WORST_POSITION)


def _read_posllh(source: Records, reports: Records) -> None:
    _read_place(source, reports)
    reports["valid"] = _is_plausible(reports)


def _read_posecef(source: Records, reports: Records) -> None:
    set_geocentric(reports, source["geocentric"] / 1e2)
    reports["horizontal_accuracy"] = source["accuracy"] / 1e2  # of all three axes
    reports["valid"] = _is_plausible(reports)


def _read_hpposecef(source: Records, reports: Records) -> None:
    set_geocentric(reports, source["geocentric"] / 1e2 + source["fine"] / 1e4)
    reports["horizontal_accuracy"] = source["accuracy"] / 1e4
    reports["valid"] = _is_plausible(reports) & (source["invalid"] & 1 == 0)


def _read_week(source: Records, reports: Records, known: Any) -> None:
    of_week = reports["time_of_week"].copy()
    set_week(reports, source["week"], of_week, known)
    reports["time_of_week"] = of_week  # it names the epoch even before the time is known


def _read_sol(source: Records, reports: Records) -> None:
    _read_posecef(source, reports)
    _read_week(source, reports, source["flags"] & 12 == 12)
    _read_fix(source, reports, 0, on_earth(reports))
    reports["pdop"] = source["pdop"] / 100
    reports["satellites"] = source["satellites"]


def _read_status(source: Records, reports: Records) -> None:
    _read_fix(source, reports, np.where(source["known"] & 2, source["carrier"] >> 6, 0), True)


def _read_gps_time(source: Records, reports: Records) -> None:
    _read_week(source, reports, source["flags"] & 3 == 3)
    reports["valid"] = reports["week"] >= 0


def _read_attitude(source: Records, reports: Records) -> None:
    for name in ("roll", "pitch", "heading_accuracy"):
        reports[name] = source[name] / 1e5
    reports["heading"] = source["heading"] / 1e5 % 360
    reports["valid"] = source["heading_accuracy"] > 0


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
    reports["doubt"] = np.where(flags & _EXTRAPOLATED, Doubt.UNMEASURED, 0) * reports["valid"]


def _read_pulse(source: Records, reports: Records) -> None:
    week = source["week"].astype(np.int64)
    of_week = source["milliseconds"].astype(np.int64) * MILLISECOND
    of_week += source["fraction"].astype(np.int64) * MILLISECOND >> 32
    valid = (week > 0) & (week < 6000) & (of_week < WEEK)
    utc, gps = valid & (source["flags"] & 1 == 1), valid & (source["flags"] & 1 == 0)
    reports["day"] = np.where(utc, GPS_EPOCH // DAY + 7 * week + of_week // DAY, -1)
    reports["time_of_day"] = np.where(utc, of_week % DAY, -1)
    reports["week"] = np.where(gps, week, -1)
    reports["time_of_week"] = np.where(gps, of_week, -1)
    reports["valid"] = valid


_OLD_PVT = frame_dtype(ubx.NAV_PVT_OF_UBLOX_7)
_Reader = Callable[[Records, Records], None]
# Message, layout, reader, and the value of the first byte where that is a version.
_READERS: list[tuple[Message, np.dtype[Any], _Reader, int | None]] = [
    (Message.NAV_PVT, frame_dtype(ubx.NAV_PVT), _read_pvt, None),
    (Message.NAV_PVT, _OLD_PVT, _read_pvt, None),
    (Message.NAV_HPPOSLLH, frame_dtype(ubx.NAV_HPPOSLLH), _read_hpposllh, None),
    (Message.NAV_RELPOSNED, frame_dtype(ubx.NAV_RELPOSNED_V0), _read_relposned, 0),
    (Message.NAV_RELPOSNED, frame_dtype(ubx.NAV_RELPOSNED_V1), _read_relposned, 1),
    (Message.NAV_TIMEUTC, frame_dtype(ubx.NAV_TIMEUTC), _read_time, None),
    (Message.TIM_TP, frame_dtype(ubx.TIM_TP), _read_pulse, None),
    (Message.NAV_POSECEF, frame_dtype(ubx.NAV_POSECEF), _read_posecef, None),
    (Message.NAV_POSLLH, frame_dtype(ubx.NAV_POSLLH), _read_posllh, None),
    (Message.NAV_STATUS, frame_dtype(ubx.NAV_STATUS), _read_status, None),
    (Message.NAV_ATT, frame_dtype(ubx.ATTITUDE), _read_attitude, None),
    (Message.NAV_SOL, frame_dtype(ubx.NAV_SOL), _read_sol, None),
    (Message.NAV_HPPOSECEF, frame_dtype(ubx.NAV_HPPOSECEF), _read_hpposecef, None),
    (Message.NAV_PVAT, frame_dtype(ubx.NAV_PVAT), _read_pvat, None),
    (Message.NAV_TIMEGPS, frame_dtype(ubx.NAV_TIMEGPS), _read_gps_time, None),
    (Message.HNR_PVT, frame_dtype(ubx.HNR_PVT), _read_hnr_pvt, None),
    (Message.HNR_ATT, frame_dtype(ubx.ATTITUDE), _read_attitude, None),
]


def reports_in(frames: Frames) -> Iterator[Records]:
    """The reports of each UBX message that is understood. Polls, being empty, are passed over."""
    present = frames.identities(Protocol.UBX)
    for message, dtype, read, version in _READERS if present else ():
        if ubx.IDENTITIES[message] not in present:
            continue
        starts, lengths = frames.select(Protocol.UBX, ubx.IDENTITIES[message])
        spare = lengths - (ubx.HEADER_SIZE + dtype.itemsize + ubx.CHECKSUM_SIZE)
        whole = spare == 0 if dtype is _OLD_PVT else spare >= 0  # later firmware may add fields
        source, ends = (
            frames.read(starts[whole] + ubx.HEADER_SIZE, dtype),
            (starts + lengths)[whole],
        )
        if version is not None:
            wanted = source["version"] == version
            source, ends = source[wanted], ends[wanted]
        if len(ends):
            reports = blank_reports(len(ends))
            reports["end"], reports["message"] = ends, message
            if message is not Message.TIM_TP:
                reports["time_of_week"] = source["itow"].astype(np.int64) * MILLISECOND
            read(source, reports)
            yield reports
