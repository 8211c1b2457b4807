"""One magnetometer's samples, from a recording, a vendor's log or a table."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hal import NO_TIME, Block, Device, InputError
from host._arrays import Floats
from host._vectors.channels import axis_names, block_temperatures
from host._vectors.rigs import table_device
from host._vectors.tables import read_vector_table
from host.bench._cadence import Cadence, find_cadence
from host.calibration import Calibration, Corrector, DeviceCalibration, Layout
from host.decoding import LogSource, RecordingSource, Source, find_source
from host.formats import TableOptions, read_table, table_columns

EMULATED = "emulated"
"""The kind of the event that says that a recording is of an emulator."""
_FEWEST_SAMPLES = 32
_MOST_VALUES = 100_000_000
_IDENTITY = re.compile(r"serial number ([^,]+)")


@dataclass(frozen=True)
class Capture:
    path: Path
    name: str
    model: str
    block: Block
    serial: str = ""
    device: Device | None = None
    lost: int = 0
    """Frames missing from the device's own numbering."""
    calibration: DeviceCalibration | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        if self.block.kind == "scalar":
            return ["field"]
        return axis_names(self.block.select(slice(1)).vectors().shape[1])

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.device)

    @cached_property
    def nominal(self) -> DeviceCalibration:
        return DeviceCalibration.nominal(self.layout, len(self.names) // 3)

    @property
    def gain(self) -> float:
        """Nominal nT for one unit of the readings."""
        return self.layout.gain or 1.0

    @cached_property
    def temperatures(self) -> Floats | None:
        """(n, sensors)."""
        return block_temperatures(self.block, max(len(self.names) // 3, 1))

    @cached_property
    def values(self) -> Floats:
        """(n, channels) nT, NaN if unusable; in the array's frame only if calibrated."""
        if self.calibration:
            return self.vectors.reshape(len(self.block), -1)
        values = self.gain * self.block.stack(*self.names)
        return np.where(self.block.usable[:, None], values, np.nan)

    @cached_property
    def vectors(self) -> Floats:
        """(n, sensors, 3) nT in the array's frame."""
        fields = (self.calibration or self.nominal).apply(self.block.vectors(), self.temperatures)
        return np.where(self.block.usable[:, None, None], fields, np.nan)

    @cached_property
    def time_s(self) -> Floats:
        return np.asarray((self.block.time_ns - self.block.time_ns[0]) / 1e9)

    @cached_property
    def cadence(self) -> Cadence:
        if (self.block.time_ns == NO_TIME).any():
            raise InputError("has no times; give its sample rate with --rate")
        return find_cadence(self.time_s)

    def calibrated(self, calibration: Calibration) -> Capture:
        if self.block.kind != "vector":
            return self
        own = calibration.device(self.name if self.device else None).mounted(self.layout)
        if own.unit != "nT":
            raise InputError("the calibration does not give nT; calibrate with --field")
        note = "The calibration was applied, so axes are those of the array's frame."
        block = Corrector(own.dynamics)(self.block)
        return replace(self, block=block, calibration=own, notes=[*self.notes, note])


def read_captures(path: Path, options: TableOptions, rate: float | None) -> list[Capture]:
    """Each magnetometer of a file; one that gives vectors and a scalar has a capture of each."""
    source = find_source(path, None, True, options)
    captures = _from_source(source) if source else [_from_table(path, options)]
    if not captures:
        raise InputError(f"{path}: has no readings of a magnetometer; see magstack info")
    for index, capture in enumerate(captures):
        block = capture.block
        if rate and (block.time_ns == NO_TIME).any():
            time_ns = np.rint(np.arange(len(block)) * 1e9 / rate)
            captures[index] = replace(capture, block=block.replace(time_ns=time_ns))
    return captures


def require_samples(capture: Capture) -> None:
    usable = int(np.isfinite(capture.values).all(axis=1).sum())
    if usable < _FEWEST_SAMPLES:
        raise InputError(f"has {usable} usable samples; a test takes at least {_FEWEST_SAMPLES}")


def _from_source(source: Source) -> list[Capture]:
    captures = []
    for name, driver in source.devices.items():
        for kind in ("vector", "scalar"):
            blocks, count = [], 0
            for block in source.blocks(name, kind):
                blocks.append(block)
                if (count := count + len(block) * len(block.columns)) > _MOST_VALUES:
                    raise InputError(
                        f"{source.path}: {name} has over {_MOST_VALUES:,} values, more than a "
                        "bench test holds in memory; record for less time, or at a lower rate"
                    )
            if blocks:
                capture = Capture(source.path, name, driver, Block.concatenate(blocks))
                captures.append(_identified(capture, source))
    return captures


def _identified(capture: Capture, source: Source) -> Capture:
    stats, notes = source.stats(capture.name), [*source.damage, *source.notes]
    capture = replace(capture, lost=stats.lost if stats else 0, notes=notes)
    if isinstance(source, LogSource):
        labels = source.log.metadata.items()
        serials = [value for key, value in labels if re.search("(?i)serial n|iaga code", key)]
        return replace(capture, model=source.format, serial=next(iter(serials), ""))
    if not isinstance(source, RecordingSource):
        return replace(capture, device=Device(name=capture.name, driver=capture.model))
    events = source.recording.events
    greetings = [e for e in events if (e.kind, e.device) == ("identity", capture.name)]
    serials = sorted({match[1] for e in greetings if (match := _IDENTITY.search(e.text))})
    # A device is identified once it is set up; until then it may run at another rate.
    if greetings and (ready := capture.block.time_ns >= greetings[0].time_ns).mean() > 0.5:
        capture = replace(capture, block=capture.block.select(ready))
    if len(serials) > 1:
        raise InputError(
            f"{source.path}: {capture.name} was swapped during the recording: it has the serial "
            f"numbers {' and '.join(serials)}"
        )
    if any(event.kind == EMULATED for event in events):
        notes.append("This is an emulator, not an instrument.")
        capture = replace(capture, model=f"{EMULATED}-{capture.model}")
    device = source.recording.rig.devices[capture.name]
    return replace(capture, device=device, serial=next(iter(serials), ""))


def _from_table(path: Path, options: TableOptions) -> Capture:
    import polars as pl

    names, device = table_columns(path, options=options), None
    if "field" in names and "s1_x" not in names:
        frame = read_table(
            path, required=["field"], optional=["time", "temperature"], options=options
        )
        kind = "scalar"
        columns = {n: frame[n].to_numpy() for n in ("field", "temperature") if n in frame}
    else:
        table = read_vector_table(path, options)
        count = table.readings.shape[1]
        kind, device = "vector", table_device(None, count)
        columns = dict(zip(axis_names(count), table.readings.reshape(-1, 3 * count).T, strict=True))
        for k, warmth in enumerate([] if table.temperatures is None else table.temperatures.T, 1):
            columns[f"s{k}_temperature"] = warmth
        frame = read_table(path, optional=["time"], options=options)
    block = Block(kind, columns)
    if "time" in frame:
        time = frame["time"]
        time = time.dt.epoch("ns") if time.dtype.is_temporal() else time.fill_nan(None) * 1e9
        block = block.replace(time_ns=time.cast(pl.Int64, strict=False).fill_null(NO_TIME))
        if time.null_count() < len(time):
            block = block.select(block.time_ns != NO_TIME)
    notes = ["Four sensors in a table are taken for a tessa, in volts."] if device else []
    return Capture(path, "table", "table", block, device=device, notes=notes)
