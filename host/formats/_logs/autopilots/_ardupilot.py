"""ArduPilot's DataFlash log."""

import contextlib
import io
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from drivers import _autopilot as autopilot
from hal import NO_TIME, Block, InputError, quaternion_from_euler
from host._arrays import Floats, Times
from host.formats._log import Log
from host.formats._logs.autopilots._timing import best_receiver, in_utc
from protocols.gps_time import WEEK, utc_from_gps

_Records = list[dict[str, Any]]
_WEEKS_1999_TO_2099 = range(1024, 6260)


def read(data: bytes) -> Log:
    reader = autopilot.from_pymavlink("DFReader").DFReader_binary
    try:
        with np.errstate(all="ignore"):
            return _read(_records(reader, data))
    # pymavlink raises plain exceptions for some faults of a log's own list of formats.
    except Exception as error:
        raise InputError(f"is an ArduPilot log that cannot be read ({error!r})") from error


def _records(reader: Any, data: bytes) -> dict[str, _Records]:
    records, chatter = defaultdict(list), io.StringIO()
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.redirect_stdout(chatter),
        contextlib.redirect_stderr(chatter),
    ):
        # The library maps a file into memory, and the log may have come from an archive.
        (path := Path(folder) / "log.bin").write_bytes(data)
        with reader(str(path)) as log:
            while message := log.recv_match(type=["GPS", "GPS2", "POS", "ATT"]):
                records[message.get_type()].append(message.to_dict())
    return records


def _read(records: dict[str, _Records]) -> Log:
    receivers: dict[int, _Records] = defaultdict(list)
    for name, usual in (("GPS", 0), ("GPS2", 1)):
        for record in records[name]:
            receivers[record.get("I", usual)].append(record)
    notes: list[str] = []
    blocks, fixes = [], None
    if receivers:
        fixes = best_receiver([_fixes(receivers[number]) for number in sorted(receivers)], notes)
        blocks.append(fixes)
    if rows := records["POS"]:
        blocks.append(autopilot.positions("POS", _place(rows), ticks=_ticks(rows)))
    if rows := records["ATT"]:
        angles = np.column_stack([_column(rows, name) for name in ("Roll", "Pitch", "Yaw")])
        blocks += autopilot.attitudes("ATT", quaternion_from_euler(angles), ticks=_ticks(rows))
    return in_utc("ArduPilot log", blocks, fixes, notes)


def _column(rows: _Records, *names: str) -> Floats:
    """The first of these fields that the log has: versions name them differently."""
    name = next(filter(rows[0].__contains__, names), None)
    return np.array([row.get(name, np.nan) if name else np.nan for row in rows], np.float64)


def _ticks(rows: _Records) -> Times:
    micro = _column(rows, "TimeUS") if "TimeUS" in rows[0] else 1e3 * _column(rows, "T", "TimeMS")
    return np.where((micro >= 0) & (micro < 1e15), micro, NO_TIME).astype(np.int64)


def _place(rows: _Records) -> dict[str, Floats]:
    names = {"latitude": "Lat", "longitude": "Lng", "altitude": "Alt"}
    return {column: _column(rows, name) for column, name in names.items()}


def _fixes(rows: _Records) -> Block:
    weeks, milliseconds = (
        np.nan_to_num(_column(rows, *names)).astype(np.int64).tolist()
        for names in (("GWk", "Week"), ("GMS", "TimeMS"))
    )
    utc_ns = [
        utc_from_gps(week * WEEK + ms * 10**6) if week in _WEEKS_1999_TO_2099 else NO_TIME
        for week, ms in zip(weeks, milliseconds, strict=True)
    ]
    values = _place(rows) | {"satellites": _column(rows, "NSats"), "hdop": _column(rows, "HDop")}
    status = np.nan_to_num(_column(rows, "Status"))
    return autopilot.fixes("GPS", status, values, ticks=_ticks(rows), utc_ns=utc_ns)
