"""What autopilots report, live or in a log, as blocks. `ticks` are microseconds since power-up."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hal import Block, Flag, InputError, Timebase, euler_from_quaternion
from protocols.gnss import Quality

BOOT_CLOCK = Timebase(1e6)

# By the autopilots' fix type, whose numbers are not GGA's.
_QUALITIES = np.array([
    Quality.NONE, Quality.NONE, Quality.STAND_ALONE, Quality.STAND_ALONE, Quality.DIFFERENTIAL,
    Quality.RTK_FLOAT, Quality.RTK_FIXED, Quality.FIXED_POSITION, Quality.PRECISE,
])  # fmt: skip
_OPTIONAL = {
    "height": "m",
    "altitude": "m",
    "satellites": "",
    "hdop": "",
    "horizontal_accuracy": "m",
    "vertical_accuracy": "m",
}


def from_pymavlink(module: str) -> Any:
    try:
        return import_module(f"pymavlink.{module}")
    except ImportError:
        raise InputError(
            "MAVLink and ArduPilot's logs need magstack's extra `mavlink`: pip install pymavlink"
        ) from None


def fixes(
    message: str, fix_type: ArrayLike, values: Mapping[str, ArrayLike], **rows: ArrayLike
) -> Block:
    """A GNSS antenna's positions. `values` are `latitude`, `longitude` and any of `_OPTIONAL`."""
    types = np.asarray(fix_type, np.intp)
    quality = _QUALITIES[np.where((types >= 0) & (types < len(_QUALITIES)), types, 0)]
    columns = _place(values, ("height",), quality != Quality.NONE)
    columns |= {"quality": quality, "message": np.full(len(types), message)}
    for name in list(_OPTIONAL)[1:]:
        columns[name] = np.asarray(values.get(name, np.full(len(types), np.nan)), np.float64)
    return _block("fix", columns, np.isnan(columns["latitude"]), rows)


def positions(message: str, values: Mapping[str, ArrayLike], **rows: ArrayLike) -> Block:
    """The filter's estimate of the vehicle's position."""
    columns = _place(values, ("altitude",), True)
    columns["message"] = np.full(len(columns["latitude"]), message)
    return _block("position", columns, np.isnan(columns["latitude"]), rows)


def attitudes(message: str, quaternions: ArrayLike, **rows: ArrayLike) -> list[Block]:
    """The attitude, and its yaw as a heading: unlike an IMU's, it counts from true north."""
    given = np.asarray(quaternions, np.float64).reshape(-1, 4)
    norms = np.linalg.norm(given, axis=1)
    invalid = ~(np.abs(norms - 1) < 0.1)
    unit = given / np.where(invalid, np.nan, norms)[:, None]
    roll, pitch, yaw = euler_from_quaternion(unit).T
    source = {"message": np.full(len(unit), message)}
    columns = dict(zip(("qw", "qx", "qy", "qz"), unit.T, strict=True))
    columns |= {"roll": roll, "pitch": pitch, "yaw": yaw % 360}
    return [
        _block("attitude", columns | source, invalid, rows),
        _block("heading", {"heading": yaw % 360} | source, invalid, rows),
    ]


def _place(values: Mapping[str, ArrayLike], heights: tuple[str, ...], valid: Any) -> dict[str, Any]:
    latitude, longitude = (np.asarray(values[n], np.float64) for n in ("latitude", "longitude"))
    # Before its first fix an autopilot says 0, 0.
    valid = valid & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
    valid &= (latitude != 0) | (longitude != 0)
    names = "latitude", "longitude", *heights
    return {name: np.where(valid, values.get(name, np.nan), np.nan) for name in names}


def _block(kind: str, columns: dict[str, Any], invalid: Any, rows: dict[str, ArrayLike]) -> Block:
    flags = np.asarray(rows.get("flags", 0), np.uint16) | invalid * np.uint16(Flag.INVALID)
    return Block(kind, columns, units=_OPTIONAL, timebase=BOOT_CLOCK, **rows | {"flags": flags})
