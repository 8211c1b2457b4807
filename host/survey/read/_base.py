"""The variation of the Earth's field with time, as a base station saw it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, InputError
from host._arrays import Floats
from host._magnetometers.samples import magnetometers, total_fields
from host._positioning.series import Series
from host.formats import TableOptions, read_log, read_table, table_columns
from host.recording import Recording, is_recording, open_recording
from host.survey.correct._cleaning import despike
from host.survey.read._channels import without_dummies

_LONGEST_GAP_S = 300.0
_FIELD_NAMES = ("field", "value", "total_field", "f", "mag", "reading", "base")


def read_base(path: Path) -> Series:
    """From a recording, a log such as IAGA-2002, or a table of `time` and `field`."""
    return _variation(read_base_sensors(path)[0])


def recorded_base(recording: Recording, role: str) -> Series | None:
    """The lowest magnetometer of that role as a base station, if there is one."""
    return next(map(_variation, recorded_base_sensors(recording, role)), None)


def read_base_sensors(path: Path) -> list[Series]:
    """The whole field at each of a base station's sensors, the lowest first."""
    if is_recording(path):
        recording = open_recording(path)
        bases = recorded_base_sensors(recording, "base") or recorded_base_sensors(
            recording, "rover"
        )
        if not bases:
            raise InputError(f"{path}: has no magnetometer to serve as a base station")
        return bases
    if log := read_log(path):
        block = log.samples("scalar") or log.samples("vector")
        if block is None:
            raise InputError(f"{path}: is a {log.format} file, which holds no magnetic field")
        fields = block.stack("bottom", "top") if "top" in block else total_fields(block)[:, :1]
        return [_cleaned(block.time_ns, field, path) for field in fields.T]
    names = table_columns(path, options=TableOptions())
    others = [name for name in names if name not in ("time", "date")]
    name = next((n for n in _FIELD_NAMES if n in names), others[0] if len(others) == 1 else None)
    chosen = ["bottom", "top"] if {"bottom", "top"} <= set(names) else [name] if name else []
    if not chosen or "time" not in names:
        raise InputError(f"{path}: a base station's table needs the columns time and field")
    table = read_table(path, required=["time", *chosen])
    if not isinstance(table["time"].dtype, pl.Datetime):
        raise InputError(f"{path}: its times need dates, as in 2024-03-05T10:00:00Z")
    time_ns = table["time"].dt.epoch("ns").fill_null(NO_TIME).to_numpy()
    return [_cleaned(time_ns, table[name].to_numpy(), path) for name in chosen]


def recorded_base_sensors(recording: Recording, role: str) -> list[Series]:
    sensors = []
    for device, kind in magnetometers(recording, role):
        block = recording.samples(device.name, kind)
        if "nT" in block.units.values():
            downs = device.sensor_positions()[:, 2] if device.sensors else device.lever_arm[2:]
            for down, field in zip(downs, total_fields(block).T, strict=False):
                sensors.append((down, _cleaned(block.time_ns, field, recording.files[0])))
    return [series for _, series in sorted(sensors, key=lambda sensor: -sensor[0])]


def _cleaned(time_ns: NDArray[np.int64], field: Floats, source: object) -> Series:
    """A base's readings without missing values and spikes."""
    series = Series.of(time_ns, without_dummies(field)[:, None])
    if len(series.time_ns) < 2:
        raise InputError(f"{source}: a base station needs two or more readings with date and time")
    values = despike(series.values[:, 0], step=0.0, height=0.0)[0]
    return Series(series.time_ns, values[:, None], _LONGEST_GAP_S)


def _variation(base: Series) -> Series:
    return replace(base, values=base.values - np.median(base.values))
