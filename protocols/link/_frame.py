"""The frame that carries every message, one at a time and in bulk."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import Any

import construct as c
import numpy as np
from numpy.typing import NDArray

from core_c._link import LinkScan, scan_link
from protocols._frames import frame_dtype

VERSION = 1
MAX_PAYLOAD = 0xFFFF


class Kind(IntEnum):
    """What a frame holds. From 0x10 on, it is a sample."""

    COMMAND = 0x01
    REPLY = 0x02
    DESCRIPTION = 0x03
    PPS = 0x04
    TESSA = 0x10
    GRADIOMETER = 0x11
    TEM_TRANSMITTER = 0x12
    TEM_RECEIVER = 0x13
    TENSOR = 0x14
    DIGITISER = 0x1F


_HEADER = c.Struct(
    c.Const(b"\xa7\x4d"),
    "version" / c.Default(c.Int8ul, VERSION),
    "kind" / c.Int8ul,
    "length" / c.Rebuild(c.Int16ul, c.len_(c.this.payload)),
    "complement" / c.Rebuild(c.Int16ul, c.this.length ^ MAX_PAYLOAD),
    "serial" / c.Int32ul,
    "session" / c.Int32ul,
    "sequence" / c.Int32ul,
    "ticks" / c.Int64sl,
)
FRAME = c.Struct(
    "body" / c.RawCopy(_HEADER + c.Struct("payload" / c.Bytes(c.this.length))),
    "crc" / c.Checksum(c.Int32ul, zlib.crc32, c.this.body.data),
)
_HEADER_DTYPE = frame_dtype(_HEADER)
OVERHEAD = _HEADER_DTYPE.itemsize + c.Int32ul.sizeof()


def _gather(data: bytes, starts: NDArray[np.int64], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The record at each start. Copied as plain bytes, which NumPy does fastest."""
    places = max(len(data) - dtype.itemsize + 1, 0)
    windows = np.ndarray((places,), f"V{dtype.itemsize}", data, strides=(1,))
    return windows[starts].view(dtype)


@dataclass(frozen=True, eq=False)
class Frames:
    """Good frames, where they lie in `data`."""

    data: bytes
    starts: NDArray[np.int64]
    headers: NDArray[Any]
    """A record for each: version, kind, length, serial, session, sequence and ticks."""

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> NDArray[np.int64]:
        ends: NDArray[np.int64] = self.starts + self.headers["length"] + OVERHEAD
        return ends

    def select(self, wanted: NDArray[np.bool_]) -> Frames:
        if wanted.all():
            return self
        rows = np.flatnonzero(wanted)
        return Frames(self.data, self.starts.take(rows), self.headers.take(rows))

    def runs(self, name: str) -> list[Frames]:
        """The frames, cut wherever this field of the header changes."""
        values = self.headers[name]
        cuts = ((values[1:] != values[:-1]).nonzero()[0] + 1).tolist()
        bounds = pairwise([0, *cuts, len(self)] if len(self) else [])
        return [Frames(self.data, self.starts[a:b], self.headers[a:b]) for a, b in bounds]

    def payloads(self) -> list[bytes]:
        starts = (self.starts + _HEADER_DTYPE.itemsize).tolist()
        lengths = self.headers["length"].tolist()
        return [self.data[at : at + size] for at, size in zip(starts, lengths, strict=True)]

    def records(self, dtype: np.dtype[Any]) -> NDArray[Any]:
        """The payloads, which must all be of this dtype's size."""
        return _gather(self.data, self.starts + _HEADER_DTYPE.itemsize, dtype)


def scan(
    data: bytes, *, max_payload: int = MAX_PAYLOAD, final: bool = True
) -> tuple[Frames, LinkScan]:
    """The good frames, and what became of the other bytes. Unless `final`, more may follow."""
    found = scan_link(data, max_payload, final)
    return Frames(data, found.starts, _gather(data, found.starts, _HEADER_DTYPE)), found
