"""u-blox UBX: message layouts, set-up messages, and writing frames.

`protocols.gnss.Parser` reads a stream. Fields are in the receiver's own units, given beside them.
"""

from collections.abc import Mapping

from construct import Int8sl, Int8ul, Int16ul, Int32sl, Int32ul, Padding, Struct

import core_c
from protocols._gnss_reports import Message

__all__ = ["frame", "set_values"]

SYNC = b"\xb5\x62"
HEADER_SIZE, CHECKSUM_SIZE = 6, 2

# Identities are class << 8 | id.
ACK, NAK = 0x0501, 0x0500
CFG_MSG, CFG_RATE, CFG_VALSET = 0x0601, 0x0608, 0x068A
IDENTITIES = {
    Message.NAV_PVT: 0x0107,
    Message.NAV_HPPOSLLH: 0x0114,
    Message.NAV_RELPOSNED: 0x013C,
    Message.NAV_TIMEUTC: 0x0121,
    Message.TIM_TP: 0x0D01,
    Message.NAV_POSECEF: 0x0101,
    Message.NAV_POSLLH: 0x0102,
    Message.NAV_STATUS: 0x0103,
    Message.NAV_ATT: 0x0105,
    Message.NAV_SOL: 0x0106,
    Message.NAV_HPPOSECEF: 0x0113,
    Message.NAV_PVAT: 0x0117,
    Message.NAV_TIMEGPS: 0x0120,
    Message.HNR_PVT: 0x2800,
    Message.HNR_ATT: 0x2801,
}

_CALENDAR = (
    "year" / Int16ul,
    *(name / Int8ul for name in ("month", "day", "hour", "minute", "second")),
)
_PLACE = (
    "longitude" / Int32sl,  # 1e-7 degree
    "latitude" / Int32sl,
    "height" / Int32sl,  # mm
    "altitude" / Int32sl,
)
_ACCURACIES = ("horizontal_accuracy" / Int32ul, "vertical_accuracy" / Int32ul)  # mm
_PVT_START = (
    "itow" / Int32ul,  # GPS ms of week
    *_CALENDAR,
    "time_flags" / Int8ul,  # date valid, time valid, fully resolved
    "time_accuracy" / Int32ul,  # ns
    "nano" / Int32sl,  # ns
    "fix_type" / Int8ul,
    "flags" / Int8ul,  # fix OK, differential; bits 7..6 carrier solution
    Padding(1),
    "satellites" / Int8ul,
    *_PLACE,
    *_ACCURACIES,
    "velocity" / Int32sl[3],  # mm/s north, east, down
    "speed" / Int32sl,
    "course" / Int32sl,  # 1e-5 degree
    Padding(8),
    "pdop" / Int16ul,  # 0.01
)
NAV_PVT = Struct(*_PVT_START, "invalid" / Int16ul, Padding(12))  # bit 0
NAV_PVT_OF_UBLOX_7 = Struct(*_PVT_START, Padding(6))
NAV_PVAT = Struct(
    "itow" / Int32ul,
    Padding(1),
    "time_flags" / Int8ul,
    *_CALENDAR,
    Padding(7),
    "nano" / Int32sl,
    "fix_type" / Int8ul,
    "flags" / Int8ul,  # as NAV-PVT
    Padding(1),
    "satellites" / Int8ul,
    *_PLACE,
    *_ACCURACIES,
)
HNR_PVT = Struct(
    "itow" / Int32ul,
    *_CALENDAR,
    "time_flags" / Int8ul,
    "nano" / Int32sl,
    "fix_type" / Int8ul,
    "flags" / Int8ul,  # fix OK, differential
    Padding(2),
    *_PLACE,
    "speed" / Int32sl,  # mm/s
    Padding(4),
    "course" / Int32sl,  # 1e-5 degree
    Padding(4),
    *_ACCURACIES,
)
ATTITUDE = Struct(  # NAV-ATT and HNR-ATT
    "itow" / Int32ul,
    Padding(4),
    *(name / Int32sl for name in ("roll", "pitch", "heading")),  # 1e-5 degree
    Padding(8),
    "heading_accuracy" / Int32ul,  # 0 if there is no heading
)
NAV_POSLLH = Struct("itow" / Int32ul, *_PLACE, *_ACCURACIES)
_GEOCENTRIC = ("geocentric" / Int32sl[3], "accuracy" / Int32ul)  # cm
NAV_POSECEF = Struct("itow" / Int32ul, *_GEOCENTRIC)
NAV_HPPOSECEF = Struct(
    Padding(4),
    "itow" / Int32ul,
    "geocentric" / Int32sl[3],  # cm
    "fine" / Int8sl[3],  # 0.1 mm
    "invalid" / Int8ul,  # bit 0
    "accuracy" / Int32ul,  # 0.1 mm
)
NAV_SOL = Struct(
    "itow" / Int32ul,
    Padding(4),
    "week" / Int16ul,
    "fix_type" / Int8ul,
    "flags" / Int8ul,  # fix OK, differential, week valid, time of week valid
    *_GEOCENTRIC,
    Padding(16),
    "pdop" / Int16ul,  # 0.01
    Padding(1),
    "satellites" / Int8ul,
    Padding(4),
)
NAV_STATUS = Struct(
    "itow" / Int32ul,
    "fix_type" / Int8ul,
    "flags" / Int8ul,  # as NAV-SOL
    "known" / Int8ul,  # bit 1: the carrier solution is stated
    "carrier" / Int8ul,  # bits 7..6
    Padding(8),
)
NAV_TIMEGPS = Struct(
    "itow" / Int32ul,
    Padding(4),
    "week" / Int16ul,
    Padding(1),
    "flags" / Int8ul,  # time of week valid, week valid
    Padding(4),
)
NAV_HPPOSLLH = Struct(
    Padding(3),
    "invalid" / Int8ul,  # bit 0
    "itow" / Int32ul,
    "coarse" / Int32sl[4],  # longitude, latitude in 1e-7 degree; height, altitude in mm
    "fine" / Int8sl[4],  # the same in 1e-9 degree and 0.1 mm
    "horizontal_accuracy" / Int32ul,  # 0.1 mm
    "vertical_accuracy" / Int32ul,
)
_RELPOSNED_START = ("version" / Int8ul, Padding(3), "itow" / Int32ul, "coarse" / Int32sl[3])  # cm
NAV_RELPOSNED_V0 = Struct(
    *_RELPOSNED_START,
    "fine" / Int8sl[3],  # 0.1 mm
    Padding(13),
    "flags" / Int32ul,  # fix OK, differential, vector valid, carrier (2 bits), moving base
)
NAV_RELPOSNED_V1 = Struct(
    *_RELPOSNED_START,
    "length" / Int32sl,  # cm
    "heading" / Int32sl,  # 1e-5 degree
    Padding(4),
    "fine" / Int8sl[3],
    Padding(17),
    "heading_accuracy" / Int32ul,  # 1e-5 degree
    Padding(4),
    "flags" / Int32ul,  # as version 0; bit 8 heading valid
)
NAV_TIMEUTC = Struct(
    "itow" / Int32ul,
    "time_accuracy" / Int32ul,
    "nano" / Int32sl,
    *_CALENDAR,
    "time_flags" / Int8ul,  # time of week valid, week valid, UTC valid
)
TIM_TP = Struct(
    "milliseconds" / Int32ul,  # of the week, at the next pulse
    "fraction" / Int32ul,  # 2**-32 ms
    "quantisation" / Int32sl,  # ps
    "week" / Int16ul,
    "flags" / Int8ul,  # bit 0: already UTC
    Padding(1),
)
RATE = Struct("period" / Int16ul, "measurements" / Int16ul, "reference" / Int16ul)  # ms
_VALSET_START = Struct(Padding(1), "layers" / Int8ul, Padding(2))

PERIOD_KEY, MEASUREMENTS_KEY = 0x30210001, 0x30210002
UART2_OUTPUT_KEY = 0x10760001  # of UBX
PORTS = ("UART1", "UART2", "USB")
# For UART1; the keys of the other ports follow it.
RATE_KEYS = {
    Message.NAV_PVT: 0x20910007,
    Message.NAV_HPPOSLLH: 0x20910034,
    Message.NAV_RELPOSNED: 0x2091008E,
}


def frame(identity: int, payload: bytes = b"") -> bytes:
    """A whole frame; `identity` is class << 8 | id."""
    body = identity.to_bytes(2, "big") + len(payload).to_bytes(2, "little") + payload
    return SYNC + body + core_c.checksum("ubx", body).to_bytes(2, "little")


def payload_of(whole: bytes) -> bytes:
    return whole[HEADER_SIZE:-CHECKSUM_SIZE]


def set_values(values: Mapping[int, int]) -> bytes:
    """CFG-VALSET (F9 and newer) for these keys, in RAM only."""
    items = (
        key.to_bytes(4, "little") + value.to_bytes(_value_size(key), "little")
        for key, value in values.items()
    )
    return frame(CFG_VALSET, _VALSET_START.build({"layers": 1}) + b"".join(items))


def enable_by_key(message: Message) -> list[bytes]:
    """A CFG-VALSET for each serial port: the message at each solution, if the port sends UBX."""
    return [set_values({RATE_KEYS[message] + port: 1}) for port in range(len(PORTS))]


def values_in(payload: bytes) -> dict[int, int]:
    """The keys and values of a CFG-VALSET."""
    values, at = {}, _VALSET_START.sizeof()
    while at + 4 < len(payload):
        key = int.from_bytes(payload[at : at + 4], "little")
        end = at + 4 + _value_size(key)
        values[key], at = int.from_bytes(payload[at + 4 : end], "little"), end
    return values


def _value_size(key: int) -> int:
    return {3: 2, 4: 4, 5: 8}.get(key >> 28 & 7, 1)


def set_period(milliseconds: int) -> bytes:
    """CFG-RATE (M8 and older)."""
    return frame(CFG_RATE, RATE.build({"period": milliseconds, "measurements": 1, "reference": 1}))


def enable(message: Message) -> bytes:
    """CFG-MSG (M8 and older): the message at each solution, on this port. Others stay as set."""
    return frame(CFG_MSG, IDENTITIES[message].to_bytes(2, "big") + b"\x01")
