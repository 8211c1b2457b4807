"""Septentrio's SBF blocks as reports."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from construct import Float32l, Float64l, Int8ul, Int16ul, Int32ul, Padding, Struct

from core_c._navigation import Frames, Protocol, Records, blank_reports
from protocols._frames import frame_dtype
from protocols._gnss_reports import Message, Quality, on_earth, set_geocentric, set_week
from protocols.gps_time import MILLISECOND

_START = (Padding(8), "milliseconds" / Int32ul, "week" / Int16ul)  # after sync, CRC, id, length
_PVT_START = (
    *_START,
    "mode" / Int8ul,  # bits 3..0
    "error" / Int8ul,
    "place" / Float64l[3],  # latitude and longitude in radians, and height; or x, y, z
    "undulation" / Float32l,  # m
    "velocity" / Float32l[3],  # m/s north, east, up; or x, y, z
    "course" / Float32l,  # degrees
    Padding(14),
    "satellites" / Int8ul,
    Padding(3),
    "correction_age" / Int16ul,  # 0.01 s
)
_OLD_PVT = frame_dtype(Struct(*_PVT_START))
_PVT = frame_dtype(Struct(*_PVT_START, Padding(10), "accuracies" / Int16ul[2]))  # 2 sigma, cm
_ATTITUDE = frame_dtype(
    Struct(
        *_START,
        "satellites" / Int8ul,
        "error" / Int8ul,
        "mode" / Int16ul,
        Padding(2),
        *(name / Float32l for name in ("heading", "pitch", "roll")),  # degrees
    )
)
_NOT_GIVEN = -2e10  # in a float; an integer is all ones
_PVT_QUALITIES = np.full(16, Quality.STAND_ALONE)
_PVT_QUALITIES[[0, 2, 3, 6, 10]] = (
    *(Quality.NONE, Quality.DIFFERENTIAL, Quality.FIXED_POSITION),
    *(Quality.DIFFERENTIAL, Quality.PRECISE),
)
_PVT_QUALITIES[[4, 7]], _PVT_QUALITIES[[5, 8]] = Quality.RTK_FIXED, Quality.RTK_FLOAT
_ATTITUDE_QUALITIES = np.array([Quality.NONE, *2 * (Quality.RTK_FLOAT, Quality.RTK_FIXED), 0])


def _given(values: Any) -> Any:
    absent = _NOT_GIVEN if values.dtype.kind == "f" else np.iinfo(values.dtype).max
    return np.where(values == absent, np.nan, values.astype(np.float64))


def _read_pvt(source: Records, reports: Records) -> None:
    reports["altitude"] = reports["height"] - _given(source["undulation"])
    reports["course"] = _given(source["course"])
    reports["correction_age"] = _given(source["correction_age"]) / 100
    if source.dtype == _PVT:
        accuracies = _given(source["accuracies"]).T / 200
        reports["horizontal_accuracy"], reports["vertical_accuracy"] = accuracies
    quality = _PVT_QUALITIES[source["mode"] & 15]
    reports["valid"] = (quality > 0) & (source["error"] == 0) & on_earth(reports)
    reports["quality"] = quality * reports["valid"]


def _read_geodetic(source: Records, reports: Records) -> None:
    latitude, longitude, reports["height"] = _given(source["place"]).T
    reports["latitude"], reports["longitude"] = np.degrees([latitude, longitude])
    north, east, reports["climb"] = _given(source["velocity"]).T
    reports["speed"] = np.hypot(north, east)
    _read_pvt(source, reports)


def _read_cartesian(source: Records, reports: Records) -> None:
    place, velocity = _given(source["place"]), _given(source["velocity"])
    set_geocentric(reports, place)
    latitude, longitude = np.radians([reports["latitude"], reports["longitude"]])
    level = np.cos(latitude)
    up = np.column_stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])
    reports["climb"] = (velocity * up).sum(axis=1)
    reports["speed"] = np.linalg.norm(np.cross(velocity, up), axis=1)
    _read_pvt(source, reports)


def _read_attitude(source: Records, reports: Records) -> None:
    reports["heading"] = _given(source["heading"]) % 360
    reports["pitch"], reports["roll"] = _given(source["pitch"]), _given(source["roll"])
    reports["quality"] = _ATTITUDE_QUALITIES.take(source["mode"], mode="clip")
    reports["valid"] = (reports["quality"] > 0) & np.isfinite(reports["heading"])


# By block number: the message, its reader, and its layouts from the latest revision back.
BLOCKS: dict[int, tuple[Message, Callable[[Records, Records], None], list[np.dtype[Any]]]] = {
    4006: (Message.PVT_CARTESIAN, _read_cartesian, [_PVT, _OLD_PVT]),
    4007: (Message.PVT_GEODETIC, _read_geodetic, [_PVT, _OLD_PVT]),
    5938: (Message.ATT_EULER, _read_attitude, [_ATTITUDE]),
}


def reports_in(frames: Frames) -> Iterator[Records]:
    """The reports of each block that is understood."""
    for identity in BLOCKS.keys() & frames.identities(Protocol.SBF):
        message, read, layouts = BLOCKS[identity]
        starts, lengths = frames.select(Protocol.SBF, identity)
        for dtype in layouts:
            fits = lengths >= dtype.itemsize
            source, reports = frames.read(starts[fits], dtype), blank_reports(int(fits.sum()))
            reports["end"], reports["message"] = (starts + lengths)[fits], message
            of_week = source["milliseconds"].astype(np.int64) * MILLISECOND
            set_week(reports, source["week"], of_week, True)
            reports["satellites"] = np.nan_to_num(_given(source["satellites"]), nan=-1)
            with np.errstate(all="ignore"):
                read(source, reports)
            yield reports
            starts, lengths = starts[~fits], lengths[~fits]
