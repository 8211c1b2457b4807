"""What each instrument's sample holds. The firmware's description must say the same."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import construct as c
import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocols._frames import frame_dtype
from protocols.link._frame import Kind

_INTEGERS = {
    "u8": c.Int8ul,
    "u16": c.Int16ul,
    "u32": c.Int32ul,
    "i8": c.Int8sl,
    "i16": c.Int16sl,
    "i32": c.Int32sl,
}


class Field(NamedTuple):
    """`length` integers, each worth 10^exponent of `unit`. Length 0 takes the rest."""

    name: str
    type: str
    length: int = 1
    unit: str = ""
    exponent: int = 0

    def values(self, records: NDArray[Any]) -> NDArray[Any]:
        """This field of each record: float64 in its unit, or int64 if it is a plain number."""
        counts: NDArray[Any] = records[self.name]
        # NumPy is quick only along a long axis.
        order: Literal["C", "F"] = "F" if self.length else "C"
        if not self.unit and not self.exponent:
            return counts.astype(np.int64, order)
        values = counts.astype(np.float64, order)
        # Dividing by an exact power of ten gives the float nearest to the decimal value.
        values /= 10.0**-self.exponent
        return values


@dataclass(frozen=True)
class Instrument:
    name: str
    kind: int
    """Of its sample frames."""
    fields: tuple[Field, ...]

    def layout(self, size: int) -> Any:
        """The `construct` layout of a sample of `size` bytes, or None if there is none."""
        members, left = [], size
        for field in self.fields:
            integer = _INTEGERS[field.type]
            length = field.length or max(left // integer.sizeof(), 1)
            members.append(field.name / (integer if field.length == 1 else integer[length]))
            left -= length * integer.sizeof()
        return None if left else c.Struct(*members)

    def dtype(self, size: int) -> np.dtype[Any] | None:
        return _dtype(self, size)

    def values(self, records: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return {field.name: field.values(records) for field in self.fields}

    def counts(self, rows: int, values: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        """The inverse of `values`: a row of unrounded counts for each sample.

        A value has a row for each sample, or is one number for all; a missing one is zero.
        """
        parts = []
        for field in self.fields:
            counts = np.multiply(values.get(field.name, 0), 10.0**-field.exponent)
            shape = (rows, field.length or -1)
            parts.append(counts.reshape(shape) if counts.ndim else np.full(shape, counts))
        return np.concatenate(parts, axis=1)


@lru_cache(maxsize=64)
def _dtype(instrument: Instrument, size: int) -> np.dtype[Any] | None:
    layout = instrument.layout(size)
    return None if layout is None else frame_dtype(layout)


TESSA = Instrument(
    "tessa",
    Kind.TESSA,
    (
        Field("analog", "i32", 12, "V", -6),
        Field("bin", "i16", 12),
        Field("bin_size", "u32", 12, "V", -6),
        Field("temperature", "i16", 4, "degC", -2),
        Field("air_temperature", "i16", 1, "degC", -2),
        Field("electronics_temperature", "i16", 1, "degC", -2),
        Field("pitch", "i32", 1, "deg", -3),
        Field("roll", "i32", 1, "deg", -3),
    ),
)
GRADIOMETER = Instrument(
    "gradiometer",
    Kind.GRADIOMETER,
    (
        Field("field", "i32", 6, "nT", -3),
        Field("temperature", "i16", 2, "degC", -2),
        Field("electronics_temperature", "i16", 1, "degC", -2),
        Field("supply", "u16", 1, "V", -3),
        Field("overload", "u8"),
        Field("reserved", "u32", 4),
    ),
)
TENSOR = Instrument(
    "tensor",
    Kind.TENSOR,
    (
        Field("field", "i32", 3, "nT", -3),
        Field("gradient", "i32", 6, "nT/m", -6),
        Field("overload", "u8"),
    ),
)
TEM_TRANSMITTER = Instrument(
    "tem_transmitter",
    Kind.TEM_TRANSMITTER,
    (
        Field("state", "u8"),
        Field("faults", "u8"),
        Field("loop", "u8"),
        Field("polarity", "i8"),
        Field("sounding", "u32"),
        Field("pulse", "u16"),
        Field("pulses", "u16"),
        Field("current", "i32", 1, "A", -3),
        Field("on_time", "u32", 1, "s", -6),
        Field("half_period", "u32", 1, "s", -6),
        Field("supply", "i32", 1, "V", -3),
        Field("temperature", "i16", 1, "degC", -2),
    ),
)
TEM_RECEIVER = Instrument(
    "tem_receiver",
    Kind.TEM_RECEIVER,
    (
        Field("cubes", "u8"),
        Field("loop", "u8"),
        Field("polarity", "i16"),
        Field("sounding", "u32"),
        Field("pulse", "u16"),
        Field("pulses", "u16"),
        Field("current", "i32", 1, "A", -3),
        Field("on_time", "u32", 1, "s", -6),
        Field("half_period", "u32", 1, "s", -6),
        Field("delay", "u32", 1, "s", -9),
        Field("interval", "u32", 1, "s", -9),
        Field("volts", "i32", 0, "V", -8),
    ),
)
