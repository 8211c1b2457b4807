"""MAVLink 1 and 2. The frames are found here, so that damage costs one; pymavlink reads them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers import _autopilot as autopilot
from hal import NO_TIME, Block, Decoder, Flag, quaternion_from_euler

_START = re.compile(b"[\xfd\xfe]")
_VERSION_2 = 0xFD
_SAMPLED = ("GPS_RAW_INT", "GLOBAL_POSITION_INT", "ATTITUDE", "SYSTEM_TIME")
_NO_AUTOPILOT = 8
_RESTART_US = 2_000_000  # a fix is stamped when it was taken, and sent later
_YEARS_2001_TO_2200_US = range(10**15, 7 * 10**15)
_UNKNOWN_U8, _UNKNOWN_U16 = 0xFF, 0xFFFF


def dialect() -> Any:
    """ArduPilot's messages, which include the common ones."""
    return autopilot.from_pymavlink("dialects.v20.ardupilotmega")


def frames(parser: Any, buffer: bytes, final: bool) -> Iterator[tuple[Any, int, int]]:
    """Each whole frame's message, start and end. Last comes None, at the first byte not used."""
    position, known = 0, dialect()
    while found := _START.search(buffer, position):
        start, position = found.start(), found.end()
        head = buffer[start : start + 3]
        if len(head) < 3:
            end = start + 3
        else:
            end = start + head[1] + (12 + 13 * (head[2] & 1) if head[0] == _VERSION_2 else 8)
        if end > len(buffer):
            if final:
                continue
            yield None, start, start
            return
        try:
            message = parser.decode(bytearray(buffer[start:end]))
        except known.MAVError:
            continue
        # The checksum of a message that is not in the dialect cannot be checked.
        if not isinstance(message, known.MAVLink_unknown):
            yield message, start, end
            position = end
    yield None, len(buffer), len(buffer)


class _Row(NamedTuple):
    message: Any
    offsets: int
    ticks: int
    utc_ns: int
    flags: int


class MavlinkDecoder(Decoder):
    """Follows one vehicle: `system`, or else the first autopilot that is heard.

    Samples get their UTC from the latest SYSTEM_TIME. `restarts` holds where in the stream each
    new power-up first showed.
    """

    max_frame = 280

    def __init__(self, system: int | None = None) -> None:
        super().__init__()
        self.restarts: list[int] = []
        self._parser = dialect().MAVLink(None)
        self._system = system
        self._sender: tuple[int, int] | None = None
        self._boot_utc_ns: int | None = None
        self._latest_us = 0
        self._restarted: set[str] = set()

    def parse(self, buffer: bytes, final: bool) -> tuple[list[Block], int]:
        rows, used = defaultdict(list), 0
        for message, start, end in frames(self._parser, buffer, final):
            self.stats.skipped_bytes += start - used
            used = end
            if message is None:
                break
            name = message.get_type()
            self.stats.frames[name] += 1
            if name == "COMMAND_ACK":
                self.replies.append(message)
            elif self._is_followed(message) and name in _SAMPLED:
                rows[name].append(self._timed(message, end))
        with np.errstate(all="ignore"):  # a good checksum does not rule out NaN
            return [block for name in rows for block in _blocks(name, rows[name])], used

    def _is_followed(self, message: Any) -> bool:
        sender, name = (message.get_srcSystem(), message.get_srcComponent()), message.get_type()
        # A ground station sends heartbeats and its own time too.
        flies = name in _SAMPLED[:3] or (name == "HEARTBEAT" and message.autopilot != _NO_AUTOPILOT)
        if flies and self._sender is None and self._system in (None, sender[0]):
            self._sender = sender
        if flies and self._system is None and self._sender and sender[0] != self._sender[0]:
            self.stats.note(f"vehicle {sender[0]} is passed over; {self._sender[0]} came first")
        return sender == self._sender

    def _timed(self, message: Any, end: int) -> _Row:
        name = message.get_type()
        ticks = message.time_usec if name == "GPS_RAW_INT" else 1000 * message.time_boot_ms
        if ticks >= _YEARS_2001_TO_2200_US.start:  # the protocol allows a fix either clock
            dated = ticks in _YEARS_2001_TO_2200_US
            return _Row(message, end, NO_TIME, 1000 * ticks if dated else NO_TIME, 0)
        # A receiver that has no fix, or has stopped, keeps an old stamp.
        if name != "GPS_RAW_INT":
            if ticks < self._latest_us - _RESTART_US:
                self.stats.restarts += 1
                self.restarts.append(self._position + end)
                self._boot_utc_ns, self._restarted = None, set(_SAMPLED)
            self._latest_us = ticks
        if name == "SYSTEM_TIME" and message.time_unix_usec in _YEARS_2001_TO_2200_US:
            self._boot_utc_ns = 1000 * (message.time_unix_usec - ticks)
        utc_ns = NO_TIME if self._boot_utc_ns is None else self._boot_utc_ns + 1000 * ticks
        flags = (Flag.AFTER_GAP | Flag.AFTER_RESTART) * (name in self._restarted)
        self._restarted.discard(name)
        return _Row(message, end, ticks, utc_ns, flags)


def _blocks(name: str, samples: list[_Row]) -> list[Block]:
    messages, *columns = zip(*samples, strict=True)
    rows = dict(zip(_Row._fields[1:], columns, strict=True))

    def field(key: str, scale: float = 1.0, unknown: int | None = None) -> NDArray[np.float64]:
        values = np.array([getattr(message, key) for message in messages], np.float64)
        return np.where(values == unknown, np.nan, values / scale)

    if name == "SYSTEM_TIME":
        source = {"message": np.full(len(samples), name)}
        block = Block("time", source, timebase=autopilot.BOOT_CLOCK, **rows)
        return [block.select(block.utc_ns != NO_TIME)]
    if name == "ATTITUDE":
        angles = np.degrees(np.column_stack([field("roll"), field("pitch"), field("yaw")]))
        return autopilot.attitudes(name, quaternion_from_euler(angles), **rows)
    values = {
        "latitude": field("lat", 1e7),
        "longitude": field("lon", 1e7),
        "altitude": field("alt", 1e3),
    }
    if name == "GLOBAL_POSITION_INT":
        return [autopilot.positions(name, values, **rows)]
    # MAVLink 1 has no room for the last three, which then read as 0.
    values |= {
        "satellites": field("satellites_visible", unknown=_UNKNOWN_U8),
        "hdop": field("eph", 100, _UNKNOWN_U16),
        "height": field("alt_ellipsoid", 1e3, 0),
        "horizontal_accuracy": field("h_acc", 1e3, 0),
        "vertical_accuracy": field("v_acc", 1e3, 0),
    }
    return [autopilot.fixes(name, field("fix_type"), values, **rows)]
