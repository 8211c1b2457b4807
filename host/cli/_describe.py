"""What `magstack info` says of a file, as plain values ready for JSON."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hal import NO_TIME, Flag, InputError
from host.decoding import LogSource, RecordingSource, Source, why_no_samples
from host.formats import TableOptions, table_columns
from host.recording import Recording


def iso_time(time_ns: int) -> str:
    return f"{np.datetime_as_string(np.datetime64(time_ns, 'ns'), unit='ms')}Z"


def _kinds(source: Source, device: str) -> dict[str, dict[str, Any]]:
    kinds: dict[str, dict[str, Any]] = {}
    limits: dict[str, list[int]] = {}
    for block in source.blocks(device):
        entry = kinds.setdefault(
            block.kind, {"samples": 0, "unusable": 0, "gaps": 0, "columns": {}}
        )
        entry["samples"] += len(block)
        entry["unusable"] += int((~block.usable).sum())
        entry["gaps"] += int((block.flags & int(Flag.AFTER_GAP) != 0).sum())
        entry["columns"] |= block.units
        if len(times := block.time_ns[block.time_ns != NO_TIME]):
            limits.setdefault(block.kind, []).extend([int(times.min()), int(times.max())])
    for kind, times_ns in limits.items():
        start, end, entry = min(times_ns), max(times_ns), kinds[kind]
        rate_hz = round((entry["samples"] - 1) * 1e9 / (end - start), 4) if end > start else None
        entry |= {"start": iso_time(start), "end": iso_time(end), "rate_hz": rate_hz}
    return kinds


def _device(source: Source, name: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"driver": source.devices[name], "kinds": _kinds(source, name)}
    if stats := source.stats(name):
        entry |= {k: v for k, v in vars(stats).items() if k != "notes"}
        entry["frames"] = dict(sorted(stats.frames.items()))
    if isinstance(source, RecordingSource):
        entry["bytes"] = source.recording.size(name)
        entry["clock"] = asdict(source.recording.clock(name))
    return entry


def _recording(recording: Recording) -> dict[str, Any]:
    def timed(note: Any) -> dict[str, Any]:
        values = dict(vars(note))
        return {"time": iso_time(values.pop("time_ns")), **values}

    return {
        "files": [str(path) for path in recording.files],
        "rig": recording.rig.name,
        "start": iso_time(recording.start_ns),
        "end": iso_time(recording.end_ns),
        "duration_s": round((recording.end_ns - recording.start_ns) / 1e9, 3),
        "time_source": recording.time_source or "the computer's clock",
        "has_calibration": recording.calibration is not None,
        "marks": [timed(mark) for mark in recording.marks],
        "events": [timed(event) for event in recording.events],
    }


def _absences(source: Source, devices: dict[str, Any]) -> Iterator[str]:
    """Why a device gave nothing, or a receiver neither a position nor a heading."""
    for name, driver in source.devices.items():
        held, kind = devices[name]["kinds"], "fix" if driver == "gnss" else "sample"
        gave = held.keys() & {"fix", "heading", "depth"} if driver == "gnss" else held
        if not gave and driver != "raw" and (stats := source.stats(name)):
            yield f"{name} gave no {kind}: {why_no_samples(driver, stats, held, kind)}"


def describe(source: Source) -> dict[str, Any]:
    """Devices, spans, counts, gaps and damage."""
    facts: dict[str, Any] = {"file": str(source.path), "format": source.format}
    facts["devices"] = {name: _device(source, name) for name in source.devices}
    if isinstance(source, RecordingSource):
        facts |= _recording(source.recording)
    elif isinstance(source, LogSource):
        facts["metadata"] = dict(source.log.metadata)
    notes = [*source.notes, *_absences(source, facts["devices"])]
    return facts | {"damage": source.damage, "notes": notes}


def describe_table(path: Path, options: TableOptions) -> dict[str, Any]:
    try:
        columns = table_columns(path, options=options)
    except InputError as error:
        cause = str(error).removeprefix(str(path)).lstrip(":, ")
        raise InputError(
            f"{path}: is not a recording, a known vendor's log or a capture that a driver "
            f"recognises; as a table: {cause}"
        ) from None
    facts = {"file": str(path), "format": "table", "columns": list(columns)}
    return facts | {"devices": {}, "damage": [], "notes": []}
