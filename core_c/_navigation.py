"""Finds the frames of GNSS receivers and IMUs, and reads NMEA sentences in bulk."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core_c._native import ffi, lib

Records = NDArray[np.void]


class Protocol(IntEnum):
    NMEA = lib.MAG_NAV_NMEA
    UBX = lib.MAG_NAV_UBX
    RTCM3 = lib.MAG_NAV_RTCM3
    NOVATEL_BINARY = lib.MAG_NAV_NOVATEL_BINARY
    NOVATEL_SHORT_BINARY = lib.MAG_NAV_NOVATEL_SHORT
    NOVATEL_ASCII = lib.MAG_NAV_NOVATEL_ASCII
    NOVATEL_TEXT = lib.MAG_NAV_NOVATEL_TEXT
    UM7 = lib.MAG_NAV_UM7
    VECTORNAV = lib.MAG_NAV_VECTORNAV
    SBF = lib.MAG_NAV_SBF
    UNICORE = lib.MAG_NAV_UNICORE
    NMEA_BARE = lib.MAG_NAV_NMEA_BARE


FULL_RANK: int = lib.MAG_GNSS_FULL_RANK
_COORDINATES = {
    None: lib.MAG_GGA_UNSTATED,
    "degrees": lib.MAG_GGA_DEGREES,
    "grid": lib.MAG_GGA_GRID,
}
_LINES: dict[int, str] = {
    Protocol.NMEA: "NMEA ",
    Protocol.NMEA_BARE: "NMEA ",
    Protocol.NOVATEL_ASCII: "NovAtel ",
}
_BINARY: dict[int, str] = {
    Protocol.UBX: "UBX {1:02X}-{2:02X}",
    Protocol.RTCM3: "RTCM3 {}",
    Protocol.NOVATEL_BINARY: "NovAtel {}",
    Protocol.NOVATEL_SHORT_BINARY: "NovAtel short {}",
    Protocol.SBF: "SBF {}",
    Protocol.UNICORE: "Unicore {}",
    Protocol.UM7: "UM7 0x{:02X}",
    Protocol.VECTORNAV: "VectorNav binary",
}


def _dtype_of(struct: str) -> np.dtype[np.void]:
    members = ffi.typeof(struct).fields
    return np.dtype(
        {
            "names": [name for name, _ in members],
            "formats": [member.type.cname.removesuffix("_t") for _, member in members],
            "offsets": [member.offset for _, member in members],
            "itemsize": ffi.sizeof(struct),
        }
    )


_FRAME = _dtype_of("mag_nav_frame")
_REPORT = _dtype_of("mag_gnss_report")
_PLAIN_REPORT = np.dtype((np.void, _REPORT.itemsize))
_NO_REPORTS = np.empty(0, _REPORT)


def blank_reports(count: int) -> Records:
    """Reports (`mag_gnss_report`) that say nothing yet: -1 in integers, NaN in floats."""
    reports = np.empty(count, _REPORT)
    lib.mag_gnss_blank(ffi.from_buffer("mag_gnss_report[]", reports), count)
    return reports


def joined(*parts: Records) -> Records:
    """Reports end to end; as plain bytes, because NumPy joins records one field at a time."""
    return np.concatenate([part.view(_PLAIN_REPORT) for part in parts]).view(_REPORT)


def split(reports: Records, at: int) -> tuple[Records, Records]:
    """The reports before `at`, and a copy of the rest that does not keep them alive."""
    return reports[:at], joined(reports[at:]) if at < len(reports) else _NO_REPORTS


class Frames:
    """Frames with a good checksum, in the order in which they came. `Scanner.feed` makes these.

    Positions count from the start of `data`, which lies at `origin` in the stream.
    """

    def __init__(self, data: bytes, table: Records, origin: int, consumed: int) -> None:
        self._data = data
        self._table = table
        self._consumed = consumed
        self._keys = table["protocol"].astype(np.uint32) << 16 | table["id"]
        self._counts = Counter(self._keys.tolist())
        self.origin = origin

    def __len__(self) -> int:
        return len(self._table)

    def has(self, protocol: Protocol, identity: int) -> bool:
        return protocol << 16 | identity in self._counts

    def identities(self, protocol: Protocol) -> list[int]:
        """The message ids of one protocol that are present."""
        return [key & 0xFFFF for key in self._counts if key >> 16 == protocol]

    def select(self, protocol: Protocol, identity: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Where the frames of one message start, and their lengths."""
        chosen = self._keys == protocol << 16 | identity
        return self._table["start"][chosen], self._table["length"][chosen]

    def each(self, protocol: Protocol, identity: int | None = None) -> Iterator[tuple[int, bytes]]:
        """The end and the bytes of each frame of a protocol, or of one of its messages."""
        if self.identities(protocol) if identity is None else self.has(protocol, identity):
            chosen = self._table["protocol"] == protocol
            if identity is not None:
                chosen &= self._table["id"] == identity
            for start, length, _, _ in self._table[chosen].tolist():
                yield start + length, self._data[start : start + length]

    def between(self) -> bytes:
        """All that was scanned and belongs to no frame."""
        starts = self._table["start"]
        ends = [0, *(starts + self._table["length"]).tolist()]
        gaps = zip(ends, [*starts.tolist(), self._consumed], strict=True)
        return b"".join(self._data[begin:end] for begin, end in gaps)

    def census(self) -> Counter[str]:
        """The number of frames with a checksum, by protocol and message: `UBX 01-07`."""
        counts: Counter[str] = Counter()
        for key, count in self._counts.items():
            protocol, identity = key >> 16, key & 0xFFFF
            if protocol in _LINES:
                starts, _ = self.select(Protocol(protocol), identity)
                names = Counter(self.read(starts + 1, np.dtype(f"S{identity}")).tolist())
                for name, repeats in names.items():
                    counts[_LINES[protocol] + name.decode()] += repeats
            elif protocol in _BINARY:
                counts[_BINARY[protocol].format(identity, *divmod(identity, 256))] += count
        return counts

    def read(self, positions: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        """The value of `dtype` that lies at each byte position."""
        count = max(len(self._data) - dtype.itemsize + 1, 0)
        return np.asarray(np.ndarray((count,), dtype, self._data, strides=(1,))[positions])

    def nmea_reports(self, coordinates: str | None = None, grid_unit: float = 0.0) -> Records:
        """A report for each sentence that is understood. See `mag_nmea_options`."""
        options = ffi.new("mag_nmea_options *", (_COORDINATES[coordinates], grid_unit))
        reports = np.empty(len(self), _REPORT)
        frames = ffi.from_buffer("mag_nav_frame[]", self._table)
        out = ffi.from_buffer("mag_gnss_report[]", reports)
        return reports[: lib.mag_nmea_read(self._data, frames, len(self), options, out)]


class Scanner:
    """Splits a byte stream into frames. How the bytes are cut into pieces changes nothing.

    `vectornav_sizes` gives the bytes in each binary field, by its group's bit and its own.
    """

    def __init__(
        self, *protocols: Protocol, vectornav_sizes: Mapping[tuple[int, int], int] | None = None
    ) -> None:
        self._state = ffi.new("mag_nav_scanner *")
        self._state.protocols = sum(set(protocols))
        for (group, bit), size in (vectornav_sizes or {}).items():
            self._state.vectornav_sizes[16 * group + bit] = size
        self._consumed = ffi.new("size_t *")
        self._unfinished = b""
        self.position = 0
        """How many bytes of the stream are settled, as frames or as skipped."""

    @property
    def bad_frames(self) -> int:
        return int(self._state.bad_frames)

    @property
    def skipped_bytes(self) -> int:
        return int(self._state.skipped_bytes)

    @property
    def lacks_checksums(self) -> bool:
        """Whether sentences were skipped for having none, more often than damage explains."""
        return bool(self._state.lacks_checksums)

    def feed(self, data: bytes, *, last: bool = False) -> Frames:
        """The frames that `data` completes. `last` says that no more bytes will follow."""
        data = self._unfinished + data
        table = np.empty(len(data) // lib.MAG_NAV_SHORTEST, _FRAME)
        out = ffi.from_buffer("mag_nav_frame[]", table)
        count = lib.mag_nav_scan(
            self._state, data, len(data), last, out, len(table), self._consumed
        )
        origin, consumed = self.position, self._consumed[0]
        self._unfinished = data[consumed:]
        self.position += consumed
        return Frames(data, table[:count], origin, consumed)


class PositionChooser:
    """Sets `is_position` in the reports that speak for each epoch. See `mag_gnss_chooser`."""

    def __init__(
        self, ranks: Iterable[tuple[int, int]], lenders: Iterable[int], borrowers: Iterable[int]
    ) -> None:
        self._state = ffi.new("mag_gnss_chooser *")
        for message, rank in ranks:
            self._state.ranks[message] = rank
        for messages, role in ((lenders, lib.MAG_GNSS_LENDS), (borrowers, lib.MAG_GNSS_BORROWS)):
            for message in messages:
                self._state.roles[message] = role
        self.held = blank_reports(0)

    def choose(self, reports: Records, *, last: bool = False) -> Records:
        """The reports that are settled, earlier ones included."""
        if len(self.held):
            reports = joined(self.held, reports)
        given = ffi.from_buffer("mag_gnss_report[]", reports)
        ready = lib.mag_gnss_choose(self._state, given, len(reports), last)
        settled, self.held = split(reports, ready)
        return settled
