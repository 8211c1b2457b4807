"""Whether a calibration belongs to some readings, and how it is mounted for them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hal import Device, InputError, Rig
from host._arrays import Floats
from host._vectors.recorded import vector_devices
from host._vectors.rigs import table_device
from host._vectors.sphere import evenly
from host.calibration import Calibration, DeviceCalibration, Layout
from host.reduction._samples import tensor_obstacle

if TYPE_CHECKING:
    from host.recording import Recording

_MAX_FIELD_RATIO = 4.0  # the Earth's field varies threefold from place to place
_MAX_DISAGREEMENT = 0.002  # of the field; uncalibrated sensors differ by about 0.01
_MAX_EXTRAPOLATION = 10.0  # °C
_ROWS_TO_JUDGE = 2000


def matched(
    calibration: Calibration, count: int, rig: Rig | None, name: str | None
) -> DeviceCalibration:
    """The calibration of `count` sensors, mounted as the rig says if there is one."""
    sensors = calibration.device(name)
    if len(sensors.sensors) != count:
        raise InputError(f"has {count} sensors, but the calibration has {len(sensors.sensors)}")
    if rig is None:
        return sensors
    name = name or next((each for each in calibration.devices if each in rig.devices), None)
    return sensors.mounted(Layout.of(table_device(rig, count, name)))


def recorded_device(
    recording: Recording, calibration: Calibration | None, rig: Rig | None, name: str | None
) -> tuple[Device, DeviceCalibration]:
    """The device of a recording that is to be reduced, and its calibration."""
    if calibration is None:
        if not recording.calibration:
            raise InputError("holds no calibration; make one with calibrate, and add --calibration")
        calibration = Calibration.from_json(recording.calibration, source="its calibration")
    names = vector_devices(recording, name)
    names = [each for each in names if each in calibration.devices] or names
    if len(names) > 1:
        raise InputError(f"has vectors from {', '.join(names)}; choose one with --device")
    rig = rig or recording.rig
    count = next(iter(recording.blocks(names[0], "vector"))).vectors().shape[1]
    sensors = matched(calibration, count, rig, names[0])
    return rig.devices[names[0]], sensors


def mismatches(
    calibration: DeviceCalibration, fields: Floats, temperatures: Floats | None
) -> Iterator[str]:
    """Warnings that calibrated fields (n, k, 3) may be wrong, or that results are missing."""
    if len(calibration.sensors) > 2 and (obstacle := tensor_obstacle(calibration)):
        yield f"there is no tensor: {obstacle}"
    if calibration.unit != "nT":
        yield "results are in the readings' own unit, as the spin was calibrated without --field"
    yield from _thermal(calibration, temperatures)

    fields = fields[evenly(np.flatnonzero(np.isfinite(fields).all(axis=(1, 2))), _ROWS_TO_JUDGE)]
    if calibration.spin is None or not len(fields):
        return
    ratio = np.median(np.linalg.norm(fields, axis=2)) / calibration.spin.field
    differences = np.abs(fields - fields.mean(axis=1, keepdims=True)).max(axis=(1, 2))
    usual = 10 * (calibration.spin.held_out.mismatch or 0.0)
    if not 1 / _MAX_FIELD_RATIO < ratio < _MAX_FIELD_RATIO:
        yield "the field is nothing like the spin's; are the readings in the same unit as its?"
    elif differences.min() > max(_MAX_DISAGREEMENT * calibration.spin.field, usual):
        yield (
            "the sensors disagree in sample after sample; unless a strong source was near, this "
            "is another instrument's calibration, or the readings were already calibrated"
        )


def _thermal(calibration: DeviceCalibration, temperatures: Floats | None) -> Iterator[str]:
    spans = [sensor.thermal.span for sensor in calibration.sensors if sensor.thermal]
    if not spans:
        return
    low, high = np.min(spans), np.max(spans)
    if temperatures is None:
        yield "there are no temperatures, so the calibration's temperature terms were left out"
    elif (np.abs(temperatures - temperatures.clip(low, high)) > _MAX_EXTRAPOLATION).any():
        yield f"temperatures lie far outside the spin's, which were {low:.0f} to {high:.0f} °C"
