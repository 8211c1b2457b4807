"""The one form into which every GNSS protocol is read: arrays of `mag_gnss_report`."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core_c._navigation import Records
from protocols.gps_time import DAY, SECOND, WEEK

_MAJOR_AXIS, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84
_FARTHEST = 1e6  # m


class Message(IntEnum):
    """NMEA sentences are numbered as in mag_navigation.h."""

    GGA = 0
    RMC = 1
    ZDA = 2
    GST = 3
    HDT = 4
    THS = 5
    VTG = 6
    GNS = 7
    GLL = 8
    NAV_PVT = 9
    NAV_HPPOSLLH = 10
    NAV_RELPOSNED = 11
    NAV_TIMEUTC = 12
    TIM_TP = 13
    BESTPOS = 14
    BESTVEL = 15
    HEADING = 16
    HEADING2 = 17
    DUALANTENNAHEADING = 18
    TIME = 19
    MARKTIME = 20
    PASHR = 21
    PTNL_AVR = 22
    PSSN_HRP = 23
    HPR = 24
    PSAT_HPR = 25
    PTNL_GGK = 26
    PUBX_00 = 27
    DBT = 28
    DPT = 29
    NAV_POSECEF = 30
    NAV_POSLLH = 31
    NAV_STATUS = 32
    NAV_ATT = 33
    NAV_SOL = 34
    NAV_HPPOSECEF = 35
    NAV_PVAT = 36
    NAV_TIMEGPS = 37
    HNR_PVT = 38
    HNR_ATT = 39
    BESTNAV = 40
    UNIHEADING = 41
    PVT_CARTESIAN = 42
    PVT_GEODETIC = 43
    ATT_EULER = 44

    @property
    def label(self) -> str:
        """The name in the maker's manual."""
        return _SBF_LABELS.get(self) or self.name.replace("_", "-")


_SBF_LABELS = {
    Message.PVT_CARTESIAN: "PVTCartesian",
    Message.PVT_GEODETIC: "PVTGeodetic",
    Message.ATT_EULER: "AttEuler",
}
PULSES = (Message.TIM_TP, Message.MARKTIME)
BARE_HEADINGS = (Message.HDT, Message.THS)
"""These state neither a time nor how they were solved."""
# The fullest first.
FULL_HEADINGS = (
    *(Message.NAV_RELPOSNED, Message.HEADING2, Message.HEADING, Message.DUALANTENNAHEADING),
    *(Message.UNIHEADING, Message.PSSN_HRP, Message.ATT_EULER, Message.PTNL_AVR, Message.HPR),
    *(Message.NAV_ATT, Message.HNR_ATT, Message.PASHR, Message.PSAT_HPR),
)
FULL_POSITIONS = (
    *(Message.NAV_HPPOSLLH, Message.BESTPOS, Message.BESTNAV, Message.PVT_GEODETIC),
    *(Message.PVT_CARTESIAN, Message.NAV_PVT, Message.GGA, Message.HNR_PVT),
)
LESSER_POSITIONS = (
    *(Message.NAV_PVAT, Message.NAV_HPPOSECEF, Message.PTNL_GGK, Message.NAV_POSLLH),
    *(Message.NAV_SOL, Message.GNS, Message.NAV_POSECEF, Message.PUBX_00),
    *(Message.RMC, Message.GLL),
)
DEPTHS = (Message.DBT, Message.DPT)


class Quality(IntEnum):
    """How a position was solved, on the scale of NMEA's GGA. A higher number is not better."""

    NONE = 0
    STAND_ALONE = 1
    DIFFERENTIAL = 2
    PRECISE = 3
    RTK_FIXED = 4
    RTK_FLOAT = 5
    DEAD_RECKONING = 6
    FIXED_POSITION = 7
    SIMULATED = 8


class Doubt(IntEnum):
    """What speaks against a report. The first four are numbered as in mag_navigation.h."""

    NONE = 0
    SIMULATED = 1
    GRID = 2
    UNMEASURED = 3
    LOOSE_HEADING = 4
    NEAR_LIMIT = 5
    OUT_OF_BOUNDS = 6


def among(*messages: Message) -> NDArray[np.bool_]:
    """A table that, indexed by `reports["message"]`, tells which reports are these messages."""
    return np.isin(np.arange(len(Message)), messages)


def set_calendar(
    reports: Records, source: Records, nanoseconds: NDArray[Any], known: NDArray[np.bool_]
) -> None:
    """Sets UTC from the year, month, day, hour and minute of `source`, and ns into that minute."""
    year, month, day, hour, minute = (
        source[name].astype(np.int64) for name in ("year", "month", "day", "hour", "minute")
    )
    known = known & (year >= 1980) & (year < 2100) & (month >= 1) & (month <= 12)
    known &= (day >= 1) & (day <= 31) & (hour < 24) & (minute < 60) & (nanoseconds < 61 * SECOND)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    time_of_day = (60 * hour + minute) * 60 * SECOND + nanoseconds
    yesterday = time_of_day < 0
    reports["day"] = np.where(known, days - yesterday, -1)
    reports["time_of_day"] = np.where(known, time_of_day + yesterday * DAY, -1)


def set_week(reports: Records, week: Any, of_week: Any, known: Any) -> None:
    """Sets GPS time from a week and ns into it."""
    known = known & (week > 0) & (week < 6000) & (of_week >= 0) & (of_week < WEEK)
    reports["week"] = np.where(known, week.astype(np.int64), -1)
    reports["time_of_week"] = np.where(known, of_week, -1)


def set_geocentric(reports: Records, metres: NDArray[np.float64]) -> None:
    """Sets the position from Earth-centred x, y and z (n, 3); NaN far from the Earth's surface.

    By Bowring's formula, good to 0.01 mm up to 10 km: PROJ takes too long to load for a recorder.
    """
    x, y, z = metres.T
    axial, minor = np.hypot(x, y), _MAJOR_AXIS * (1 - _FLATTENING)
    squared = _FLATTENING * (2 - _FLATTENING)  # the eccentricity's square
    reduced = np.arctan2(z * _MAJOR_AXIS, axial * minor)
    latitude = np.arctan2(
        z + squared / (1 - squared) * minor * np.sin(reduced) ** 3,
        axial - squared * _MAJOR_AXIS * np.cos(reduced) ** 3,
    )
    sine = np.sin(latitude)
    height = axial * np.cos(latitude) + z * sine - _MAJOR_AXIS * np.sqrt(1 - squared * sine**2)
    near = np.abs(height) < _FARTHEST
    reports["latitude"] = np.where(near, np.degrees(latitude), np.nan)
    reports["longitude"] = np.where(near, np.degrees(np.arctan2(y, x)), np.nan)
    reports["height"] = np.where(near, height, np.nan)


def on_earth(reports: Records) -> NDArray[np.bool_]:
    return np.asarray((np.abs(reports["latitude"]) <= 90) & (np.abs(reports["longitude"]) <= 180))
