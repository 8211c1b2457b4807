"""Autopilots' logs, through their makers' libraries: ArduPilot, PX4 and MAVLink."""

from importlib import import_module

from hal import InputError
from host._errors import naming
from host.formats._log import Head, Log
from host.formats._options import TableOptions
from host.formats._parts.part import Part

_MOST_BYTES = 2 << 30
_YEARS_2001_TO_2100_US = range(10**15, 4 * 10**15)
_MAVLINK_STARTS = (b"\xfd", b"\xfe")


def recognises(head: Head) -> bool:
    return _reader(head.data) is not None


def read(part: Part, options: TableOptions) -> Log:
    too_large = part.file is not None and part.file.stat().st_size > _MOST_BYTES
    if too_large or len(data := part.head(_MOST_BYTES + 1)) > _MOST_BYTES:
        raise InputError(f"{part}: is an autopilot's log of over {_MOST_BYTES >> 30} GB")
    with naming(part):
        log: Log = import_module(f"{__name__}.{_reader(data)}").read(data)
    return log


def _reader(data: bytes) -> str | None:
    if data.startswith(b"\xa3\x95\x80"):
        return "_ardupilot"
    if data.startswith(b"ULog\x01\x12\x35"):
        return "_px4"
    stamped = int.from_bytes(data[:8], "big") in _YEARS_2001_TO_2100_US
    return "_tlog" if stamped and data[8:9] in _MAVLINK_STARTS else None
