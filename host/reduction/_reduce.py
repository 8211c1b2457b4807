"""From a file of readings to a table of calibrated samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hal import InputError, Rig
from host._arrays import Floats
from host._errors import naming
from host._progress import Progress, silent
from host._vectors.channels import block_temperatures
from host._vectors.dynamics import corrected
from host._vectors.tables import read_vector_table
from host.calibration import Calibration, DeviceCalibration
from host.reduction._matching import matched, mismatches, recorded_device
from host.reduction._samples import reduce_block, reduce_samples

if TYPE_CHECKING:
    import polars as pl

    from host.formats import TableOptions


@dataclass
class Reduced:
    """What `reduce_file` wrote; `incomplete` rows lack some result for want of a reading."""

    rows: int = 0
    incomplete: int = 0
    warnings: list[str] = field(default_factory=list)

    def note(
        self, columns: dict[str, Floats], calibration: DeviceCalibration, warmth: Floats | None
    ) -> None:
        axes = np.array([values for name, values in columns.items() if name[0] == "s"])
        self.rows += axes.shape[1]
        self.incomplete += int(np.isnan(axes).any(axis=0).sum())
        for warning in mismatches(calibration, axes.T.reshape(-1, len(axes) // 3, 3), warmth):
            if warning not in self.warnings:
                self.warnings.append(warning)


def reduce_file(
    path: Path,
    output: Path,
    *,
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    device: str | None = None,
    options: TableOptions | None = None,
    progress: Progress = silent,
) -> Reduced:
    """Does the work of `magstack reduce`, replacing `output`; see `reduce_samples`.

    `calibration` and `rig` go before those that a recording holds.
    """
    from host.formats import write_table
    from host.recording import is_recording

    reduced = Reduced()
    progress("Reducing", 0.0)
    if is_recording(path):
        write_table(_recording(path, calibration, rig, device, reduced), output)
    elif calibration is None:
        raise InputError(f"{path}: a table needs --calibration; make one with magstack calibrate")
    else:
        write_table(_table(path, calibration, rig, device, options, reduced), output)
    return reduced


def _table(
    path: Path,
    calibration: Calibration,
    rig: Rig | None,
    device: str | None,
    options: TableOptions | None,
    reduced: Reduced,
) -> pl.DataFrame:
    import polars as pl

    table = read_vector_table(path, options)
    with naming(path):
        sensors = matched(calibration, table.readings.shape[1], rig, device)
    if sensors.dynamics and sensors.dynamics.bins:
        raise InputError(
            f"{path}: the calibration corrects bin steps, which a table's volts hide; reduce the "
            "recording, or calibrate without --dynamics"
        )
    if sensors.dynamics:
        reduced.warnings.append("a table's rows are reduced one by one, so axes were not matched")
    columns = reduce_samples(table.readings, sensors, temperatures=table.temperatures)
    reduced.note(columns, sensors, table.temperatures)

    others = table.others
    for name in others.columns:
        free = name
        while free.casefold() in columns or (free != name and free in others):
            free = f"input_{free}"
        others = others.rename({name: free})
    return pl.DataFrame([*others, *pl.DataFrame(columns)])


def _recording(
    path: Path,
    calibration: Calibration | None,
    rig: Rig | None,
    device: str | None,
    reduced: Reduced,
) -> Iterator[pl.DataFrame]:
    import polars as pl

    from host.recording import open_recording

    recording = open_recording(path)
    with naming(path):
        source, sensors = recorded_device(recording, calibration, rig, device)
    for block in corrected(recording.blocks(source.name, "vector"), sensors.dynamics):
        columns = reduce_block(block, sensors)
        reduced.note(columns, sensors, block_temperatures(block, len(sensors.sensors)))
        time = pl.Series("time", block.time_ns.astype("datetime64[ns]")).dt.replace_time_zone("UTC")
        yield pl.DataFrame({"time": time, **columns, "flags": block.flags})
    if recording.damage:
        reduced.warnings.append("the recording is damaged and lacks samples; see magstack info")
