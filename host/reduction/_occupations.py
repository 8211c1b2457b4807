"""Station selection: the samples of a recording that its marks assign to stations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hal import Block, Device, InputError, quaternion_from_euler, rotation_matrix
from host._vectors.channels import block_temperatures
from host._vectors.dynamics import Corrector
from host._vectors.recorded import steady
from host._vectors.responses import Dynamics
from host.reduction._averaging import Occupation

if TYPE_CHECKING:
    from host.recording import Mark, Recording

_KINDS = ("station", "base")
_MIN_SAMPLES = 3
_MIN_SENSORS = 3


def is_station_survey(recording: Recording) -> bool:
    """Whether an array of three-axis sensors stood on marked stations, and did not just pass."""
    return any(
        mark.kind == "station" and "north" in mark.values for mark in recording.marks
    ) and any(
        len(device.sensors) >= _MIN_SENSORS and "vector" in recording.kinds(name)
        for name, device in recording.rig.devices.items()
    )


def read_occupations(
    recording: Recording, device: Device, dynamics: Dynamics | None = None
) -> tuple[list[Occupation], list[str]]:
    """Each `station` or `base` mark's samples up to the next such mark, `line` or `end`.

    Also returns the names of the marks that have too few usable samples.
    """
    samples = Corrector(dynamics)(recording.samples(device.name, "vector"))
    samples = samples.select(np.argsort(samples.time_ns, kind="stable"))
    occupations, empty = [], []
    for mark, end_ns, line in _spans(recording):
        span = samples.select(slice(*np.searchsorted(samples.time_ns, [mark.time_ns, end_ns])))
        # A field that sits on a bin's edge can make every sample suspect.
        calm = steady(span)
        span = calm if 2 * len(calm) > len(span) else span.select(span.usable)
        span = span.select(np.flatnonzero(np.isfinite(span.vectors()).all(axis=(1, 2))))
        if len(span) < _MIN_SAMPLES:
            empty.append(f"{mark.kind} {mark.label}".strip())
        else:
            occupations.append(_occupation(mark, line, span, device, samples.time_ns[0]))
    return occupations, empty


def _spans(recording: Recording) -> Iterator[tuple[Mark, int, str]]:
    marks = [mark for mark in recording.marks if mark.kind in (*_KINDS, "line", "end")]
    ends = [mark.time_ns for mark in marks[1:]] + [np.iinfo(np.int64).max]
    line = ""
    for mark, end_ns in zip(marks, ends, strict=False):
        if mark.kind == "line":
            line = mark.label
        elif mark.kind in _KINDS:
            yield mark, end_ns, line


def _occupation(mark: Mark, line: str, span: Block, device: Device, start_ns: int) -> Occupation:
    if mark.kind == "station" and not {"north", "east"} <= mark.values.keys():
        raise InputError(
            f"station {mark.label} has no position; mark stations as in 'station 12 north=0.25 "
            "east=1.5'"
        )
    attitude = (
        _tilt(span, "roll", device.attitude[0]),
        _tilt(span, "pitch", device.attitude[1]),
        mark.values.get("heading", 0.0) + device.attitude[2],
    )
    platform = rotation_matrix(quaternion_from_euler(attitude)) @ device.rotation.T
    marked = [mark.values.get(name, 0.0) for name in ("north", "east", "down")]
    readings = span.vectors()
    return Occupation(
        position=tuple(marked + platform @ device.lever_arm),
        time_s=float(np.mean(span.time_ns - start_ns)) / 1e9,
        readings=readings,
        attitude=attitude,
        temperatures=block_temperatures(span, readings.shape[1]),
        base=mark.kind == "base",
        label=mark.label,
        line=line,
    )


def _tilt(span: Block, name: str, mounted: float) -> float:
    known = name in span and np.isfinite(span[name]).any()
    return float(np.nanmedian(span[name])) if known else mounted
