"""PX4's ULog."""

import contextlib
import io
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyulog import ULog

from drivers import _autopilot as autopilot
from hal import NO_TIME, Block, InputError
from host.formats._log import Log
from host.formats._logs.autopilots._timing import best_receiver, in_utc

_RECEIVERS = ("vehicle_gps_position", "sensor_gps")
_POSITION, _ATTITUDE = "vehicle_global_position", "vehicle_attitude"
_EXTRAPOLATED = 8
# Each column's fields, with their counts to the unit: those of 1.15 and later first.
_FIX_FIELDS = {
    "latitude": {"latitude_deg": 1.0, "lat": 1e7},
    "longitude": {"longitude_deg": 1.0, "lon": 1e7},
    "altitude": {"altitude_msl_m": 1.0, "alt": 1e3},
    "height": {"altitude_ellipsoid_m": 1.0, "alt_ellipsoid": 1e3},
    "satellites": {"satellites_used": 1.0},
    "hdop": {"hdop": 1.0},
    "horizontal_accuracy": {"eph": 1.0},
    "vertical_accuracy": {"epv": 1.0},
}


class _Onward(io.BytesIO):
    """After damage pyulog steps back by what it asked for, not by what it got, and at the end of
    a cut log would go round for ever. So a short read moves on as far as a whole one."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if size is not None and len(data) < size:
            self.seek(size - len(data), io.SEEK_CUR)
        return data


def read(data: bytes) -> Log:
    try:
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            return _read(ULog(_Onward(data), [*_RECEIVERS, _POSITION, _ATTITUDE]))
    except (LookupError, RuntimeError, TypeError, ValueError, struct.error) as error:
        raise InputError(f"is a PX4 log that cannot be read ({error!r})") from error


def _read(log: Any) -> Log:
    def instances(name: str) -> list[Mapping[str, Any]]:
        return [topic.data for topic in log.data_list if topic.name == name]

    notes = ["part of it is damaged, and was passed over"] if log.file_corruption else []
    blocks, fixes = [], None
    if name := next(filter(instances, _RECEIVERS), None):
        fixes = best_receiver([_fixes(name, fields) for fields in instances(name)], notes)
        blocks.append(fixes)
    for fields in instances(_POSITION)[:1]:
        place = {"latitude": fields["lat"], "longitude": fields["lon"], "altitude": fields["alt"]}
        blocks.append(autopilot.positions(_POSITION, place, ticks=_ticks(fields)))
    for fields in instances(_ATTITUDE)[:1]:
        quaternions = np.column_stack([fields[f"q[{index}]"] for index in range(4)])
        blocks += autopilot.attitudes(_ATTITUDE, quaternions, ticks=_ticks(fields))
    return in_utc("PX4 ULog", blocks, fixes, notes)


def _ticks(fields: Mapping[str, Any]) -> Any:
    return fields["timestamp"].astype(np.int64)


def _fixes(name: str, fields: Mapping[str, Any]) -> Block:
    values = {}
    for column, choices in _FIX_FIELDS.items():
        if key := next(filter(fields.__contains__, choices), None):
            values[column] = fields[key].astype(np.float64) / choices[key]
    utc_us = fields["time_utc_usec"].astype(np.int64)
    return autopilot.fixes(
        name,
        np.where(fields["fix_type"] == _EXTRAPOLATED, 0, fields["fix_type"]),
        values,
        ticks=_ticks(fields) + fields.get("timestamp_time_relative", 0),
        utc_ns=np.where((utc_us > 10**15) & (utc_us < 7 * 10**15), 1000 * utc_us, NO_TIME),
    )
