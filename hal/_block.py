"""Samples, moved as NumPy columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

NO_TIME: Final = int(np.iinfo(np.int64).min)
"""An unknown time or tick count. As `datetime64[ns]` it is NaT."""


class Flag(IntFlag):
    """What is known against a sample."""

    INVALID = 1
    """The instrument calls the reading bad, simulated or too loose. Do not use it."""
    SATURATED = 2
    """At the end of the instrument's range. Do not use it."""
    SUSPECT = 4
    """Usable with care: a weak signal, a settling filter, a bin step."""
    AFTER_GAP = 8
    """Samples are missing before this one."""
    AFTER_RESTART = 16
    """The instrument restarted before this sample, and so did its counters."""


@dataclass(frozen=True)
class Timebase:
    """A device's free-running counter: its nominal rate, and the count at which it wraps."""

    rate_hz: float
    modulus: int | None = None


_STANDARD_UNITS = {
    r"s\d+_[xyz]|field|field\d+": "nT",
    r"latitude|longitude|heading|roll|pitch|yaw": "deg",
    r"height": "m",
    r"time_of_day": "s",
    r"(s\d+_)?temperature": "degC",
}
_ROW_DEFAULTS: dict[str, np.generic] = {
    "flags": np.uint16(0),
    "offsets": np.int64(0),
    "ticks": np.int64(NO_TIME),
    "utc_ns": np.int64(NO_TIME),
    "arrival_ns": np.int64(NO_TIME),
    "time_ns": np.int64(NO_TIME),
    "time_error_s": np.float64(np.nan),
}
_UNUSABLE = int(Flag.INVALID | Flag.SATURATED)


@lru_cache(maxsize=1024)
def _standard_unit(name: str) -> str:
    return next((unit for key, unit in _STANDARD_UNITS.items() if re.fullmatch(key, name)), "")


@lru_cache(maxsize=1024)
def _default_rows(name: str, length: int) -> NDArray[Any]:
    return np.broadcast_to(_ROW_DEFAULTS[name], length)


class Block:
    """Consecutive samples of one kind from one device, a row for each sample.

    | kind | columns, at least |
    | --- | --- |
    | `vector` | `s1_x, s1_y, s1_z, s2_x...` in each sensor's own axes |
    | `scalar` | `field` |
    | `fix` | `latitude, longitude, height, quality, message` |
    | `heading` | `heading`, clockwise from true north |
    | `attitude` | `qw, qx, qy, qz`, device to world |
    | `pps` | none; `ticks` is the counter at a whole UTC second |
    | `status` | any; a text column `problem`, where not empty, is shown as an alarm |

    Drivers may add columns and kinds. `units` need name only columns that are not in the
    standard unit for their name. Blocks are shared between readers: do not write to them.
    """

    flags: NDArray[np.uint16]
    """`Flag` bits."""
    offsets: NDArray[np.int64]
    """The position in the byte stream just after the frame that held the sample."""
    ticks: NDArray[np.int64]
    """The device's counter, as sent, at the moment of the sample. See `timebase`."""
    utc_ns: NDArray[np.int64]
    """The UTC that the device itself states, in nanoseconds since 1970."""
    arrival_ns: NDArray[np.int64]
    """The host's monotonic clock when the frame arrived."""
    time_ns: NDArray[np.int64]
    """The best estimate of the sample's UTC, common to all devices."""
    time_error_s: NDArray[np.float64]
    """A bound on the error of `time_ns`, given that the stated latencies are right."""

    def __init__(
        self,
        kind: str,
        columns: Mapping[str, ArrayLike],
        *,
        units: Mapping[str, str] | None = None,
        timebase: Timebase | None = None,
        **rows: ArrayLike,
    ) -> None:
        """`rows` sets any of `flags`, `offsets`, `ticks` and the times described above."""
        if unknown := rows.keys() - _ROW_DEFAULTS.keys():
            raise TypeError(f"a Block has no {', '.join(sorted(unknown))}")
        self.kind = kind
        self.timebase = timebase
        self.columns: dict[str, NDArray[Any]] = {k: np.asarray(v) for k, v in columns.items()}
        self.units = {k: (units or {}).get(k, _standard_unit(k)) for k in self.columns}
        self._rows = {k: np.asarray(v, _ROW_DEFAULTS[k].dtype) for k, v in rows.items()}
        lengths = {array.shape[:1] for array in (*self.columns.values(), *self._rows.values())}
        if len(lengths) > 1 or () in lengths:
            raise ValueError(f"the columns of a {kind} block must be arrays of one length")
        self._length: int = lengths.pop()[0] if lengths else 0
        self.__dict__.update(self._rows)

    if not TYPE_CHECKING:  # so that type checkers still catch a misspelt attribute

        def __getattr__(self, name: str) -> NDArray[Any]:
            if name not in _ROW_DEFAULTS:
                raise AttributeError(name)
            return _default_rows(name, self._length)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __repr__(self) -> str:
        return f"<Block of {len(self)} {self.kind} samples: {', '.join(self.columns)}>"

    @property
    def usable(self) -> NDArray[np.bool_]:
        """False where a sample is invalid or saturated."""
        usable: NDArray[np.bool_] = self.flags & _UNUSABLE == 0
        return usable

    def stack(self, *names: str) -> NDArray[np.float64]:
        """The named columns side by side, (n, len(names))."""
        columns = [self.columns[name] for name in names]
        stacked = np.empty((len(self), len(names), *columns[0].shape[1:]))
        for index, column in enumerate(columns):
            stacked[:, index] = column
        return stacked

    def vectors(self) -> NDArray[np.float64]:
        """The columns `s1_x...` as (n, sensors, 3)."""
        count = 0
        while f"s{count + 1}_x" in self.columns:
            count += 1
        if not count:
            raise KeyError(f"a {self.kind} block has no column s1_x")
        names = [f"s{sensor + 1}_{axis}" for sensor in range(count) for axis in "xyz"]
        return self.stack(*names).reshape(len(self), count, 3)

    def select(self, rows: slice | NDArray[np.bool_] | NDArray[np.integer[Any]]) -> Block:
        """Some of the rows."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        extras = {name: array[rows] for name, array in self._rows.items()}
        return Block(self.kind, columns, units=self.units, timebase=self.timebase, **extras)

    def replace(self, **rows: ArrayLike) -> Block:
        """The same samples with other flags, offsets, ticks or times."""
        other = Block(self.kind, {}, units=None, timebase=self.timebase, **{**self._rows, **rows})
        if self.columns and other._rows and len(other) != len(self):
            raise ValueError(f"the columns of a {self.kind} block must be arrays of one length")
        if self.columns:
            other.columns, other.units = dict(self.columns), dict(self.units)
            other._length = len(self)
        return other

    @staticmethod
    def concatenate(blocks: Iterable[Block]) -> Block:
        """Joins blocks of one kind. A column that some lack is filled with NaN or empty text."""
        parts = list(blocks)
        if len({part.kind for part in parts}) != 1:
            raise ValueError("concatenate needs one or more blocks, all of one kind")
        if len(parts) == 1:
            return parts[0]
        units = {name: unit for part in parts for name, unit in part.units.items()}
        if any(units[name] != unit for part in parts for name, unit in part.units.items()):
            raise ValueError("concatenate needs each column to keep its unit")
        columns = {name: _join_column(parts, name) for name in units}
        present = {name for part in parts for name in part._rows}
        rows = {name: np.concatenate([getattr(part, name) for part in parts]) for name in present}
        timebase = next((part.timebase for part in parts if part.timebase), None)
        return Block(parts[0].kind, columns, units=units, timebase=timebase, **rows)


def _join_column(parts: Sequence[Block], name: str) -> NDArray[Any]:
    example = next(part[name] for part in parts if name in part)
    blank = "" if example.dtype.kind in "OUT" else np.nan
    return np.concatenate(
        [
            part[name] if name in part else np.full((len(part), *example.shape[1:]), blank)
            for part in parts
        ]
    )
