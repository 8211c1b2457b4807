"""One epoch of an emulated receiver, written in each protocol."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from drivers.sim._navigation import records
from protocols import nmea, novatel, ubx
from protocols._frames import frame_dtype
from protocols.gnss import Message, Quality
from protocols.gps_time import DAY, MILLISECOND, SECOND, WEEK, gps_from_utc, leap_seconds

_GEOID = 40.0  # m above the ellipsoid
_SATELLITES = 18
_KNOT = 1852 / 3600
_UBX_FLAGS = {
    Quality.NONE: 0,
    Quality.STAND_ALONE: 1,
    Quality.RTK_FLOAT: 67,
    Quality.RTK_FIXED: 131,
}
_NOVATEL_TYPES = {
    Quality.NONE: "NONE",
    Quality.STAND_ALONE: "SINGLE",
    Quality.DIFFERENTIAL: "PSRDIFF",
    Quality.RTK_FLOAT: "NARROW_FLOAT",
    Quality.RTK_FIXED: "NARROW_INT",
}
_UBX_LAYOUTS = {
    Message.NAV_PVT: frame_dtype(ubx.NAV_PVT),
    Message.NAV_HPPOSLLH: frame_dtype(ubx.NAV_HPPOSLLH),
    Message.NAV_RELPOSNED: frame_dtype(ubx.NAV_RELPOSNED_V1),
}


@dataclass(frozen=True)
class Epoch:
    """A solution, in degrees, metres and m/s. `accuracy` is that of north and of east."""

    utc_ns: int
    quality: Quality
    latitude: float
    longitude: float
    height: float
    accuracy: float
    velocity: tuple[float, float, float]
    heading: float
    pitch: float
    baseline: float

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity[:2])

    @property
    def course(self) -> float:
        return math.degrees(math.atan2(self.velocity[1], self.velocity[0])) % 360

    @property
    def clock(self) -> str:
        return nmea.clock(self.utc_ns % DAY // (10 * MILLISECOND))

    @property
    def moment(self) -> datetime:
        return datetime(1970, 1, 1) + timedelta(microseconds=self.utc_ns // 1000)

    @property
    def calendar(self) -> dict[str, int]:
        names = ("year", "month", "day", "hour", "minute")
        return dict(zip(names, self.moment.timetuple(), strict=False))

    @property
    def week_and_milliseconds(self) -> tuple[int, int]:
        return divmod(gps_from_utc(self.utc_ns) // MILLISECOND, WEEK // MILLISECOND)


def _gga(epoch: Epoch) -> bytes:
    if not epoch.quality:
        return nmea.sentence(f"GNGGA,{epoch.clock},,,,,0,00,99.99,,,,,,")
    return nmea.sentence(
        f"GNGGA,{epoch.clock},{nmea.position(epoch.latitude, epoch.longitude)},{epoch.quality:d},"
        f"{_SATELLITES},0.7,{epoch.height - _GEOID:.4f},M,{_GEOID:.1f},M,,"
    )


def _rmc(epoch: Epoch) -> bytes:
    if not epoch.quality:
        return nmea.sentence(f"GNRMC,{epoch.clock},V,,,,,,,{epoch.moment:%d%m%y},,,N")
    return nmea.sentence(
        f"GNRMC,{epoch.clock},A,{nmea.position(epoch.latitude, epoch.longitude)},"
        f"{epoch.speed / _KNOT:.3f},{epoch.course:.2f},{epoch.moment:%d%m%y},,,"
        + ("A" if epoch.quality == Quality.STAND_ALONE else "D")
    )


def _hdt(epoch: Epoch) -> bytes:
    return nmea.sentence(f"GNHDT,{f'{epoch.heading:.3f}' if epoch.quality else ''},T")


def _ubx(message: Message, epoch: Epoch, **fields: Any) -> bytes:
    payload = records(_UBX_LAYOUTS[message], 1, itow=epoch.week_and_milliseconds[1], **fields)
    return ubx.frame(ubx.IDENTITIES[message], payload.tobytes())


def _pvt(epoch: Epoch) -> bytes:
    return _ubx(
        Message.NAV_PVT,
        epoch,
        **epoch.calendar,
        second=epoch.moment.second,
        nano=epoch.utc_ns % SECOND,
        time_flags=7,
        fix_type=3 if epoch.quality else 0,
        flags=_UBX_FLAGS.get(epoch.quality, 3),
        satellites=_SATELLITES,
        latitude=epoch.latitude * 1e7,
        longitude=epoch.longitude * 1e7,
        height=epoch.height * 1e3,
        altitude=(epoch.height - _GEOID) * 1e3,
        horizontal_accuracy=math.sqrt(2) * epoch.accuracy * 1e3,
        vertical_accuracy=2 * epoch.accuracy * 1e3,
        velocity=np.multiply(epoch.velocity, 1e3),
        speed=epoch.speed * 1e3,
        course=epoch.course * 1e5,
        pdop=120,
    )


def _split(values: Any, steps: Any) -> dict[str, Any]:
    """UBX's main and high-precision parts, from values in the finer unit."""
    coarse = np.round(values / np.asarray(steps))
    return {"coarse": coarse, "fine": values - coarse * steps}


def _hpposllh(epoch: Epoch) -> bytes:
    place = np.array([epoch.longitude, epoch.latitude, epoch.height, epoch.height - _GEOID])
    return _ubx(
        Message.NAV_HPPOSLLH,
        epoch,
        invalid=int(not epoch.quality),
        **_split(place * [1e9, 1e9, 1e4, 1e4], [100, 100, 10, 10]),
        horizontal_accuracy=math.sqrt(2) * epoch.accuracy * 1e4,
        vertical_accuracy=2 * epoch.accuracy * 1e4,
    )


def _relposned(epoch: Epoch) -> bytes:
    yaw, pitch = np.radians([epoch.heading, epoch.pitch])
    unit = np.array([np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), -np.sin(pitch)])
    return _ubx(
        Message.NAV_RELPOSNED,
        epoch,
        version=1,
        **_split(unit * epoch.baseline * 1e4, 100),
        length=epoch.baseline * 100,
        heading=epoch.heading * 1e5,
        flags=0b1_0011_0111 if epoch.quality else 0,
    )


def _log(message: Message, epoch: Epoch, **fields: Any) -> bytes:
    log = novatel.LOGS[message]
    if message is not Message.TIME:
        fields["status"] = int(not epoch.quality)
        fields["solution"] = novatel.SOLUTIONS[_NOVATEL_TYPES[epoch.quality]][0]
    body = records(log.dtype, 1, **fields).tobytes()
    return novatel.binary_log(log.identity, *epoch.week_and_milliseconds, body)


def _bestpos(epoch: Epoch) -> bytes:
    return _log(
        Message.BESTPOS,
        epoch,
        latitude=epoch.latitude,
        longitude=epoch.longitude,
        altitude=epoch.height - _GEOID,
        undulation=_GEOID,
        datum=novatel.WGS84,
        latitude_accuracy=epoch.accuracy,
        longitude_accuracy=epoch.accuracy,
        vertical_accuracy=2 * epoch.accuracy,
        satellites=_SATELLITES,
    )


def _bestvel(epoch: Epoch) -> bytes:
    motion = {"speed": epoch.speed, "course": epoch.course, "climb": -epoch.velocity[2]}
    return _log(Message.BESTVEL, epoch, **motion)


def _time(epoch: Epoch) -> bytes:
    milliseconds = epoch.utc_ns % (60 * SECOND) // MILLISECOND
    offset = {"utc_offset": -leap_seconds(epoch.utc_ns), "utc_status": 1}
    return _log(Message.TIME, epoch, **epoch.calendar, milliseconds=milliseconds, **offset)


def _heading(message: Message) -> Callable[[Epoch], bytes]:
    return lambda epoch: _log(
        message, epoch, baseline=epoch.baseline, heading=epoch.heading, pitch=epoch.pitch
    )


WRITERS: dict[Message, Callable[[Epoch], bytes]] = {
    Message.GGA: _gga,
    Message.RMC: _rmc,
    Message.HDT: _hdt,
    Message.NAV_PVT: _pvt,
    Message.NAV_HPPOSLLH: _hpposllh,
    Message.NAV_RELPOSNED: _relposned,
    Message.BESTPOS: _bestpos,
    Message.BESTVEL: _bestvel,
    Message.TIME: _time,
    Message.HEADING: _heading(Message.HEADING),
    Message.HEADING2: _heading(Message.HEADING2),
}
