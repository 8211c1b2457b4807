"""Shots as a table with a row for each gate of each shot."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, InputError, quaternion_from_euler
from host._arrays import Floats
from host.formats import TableOptions, read_table
from host.tem.array._gates import Gates
from host.tem.array._geometry import AXES, Array, Integers
from host.tem.array._gradients import Differencer, root_invariants
from host.tem.array._polarizability import Waveform
from host.tem.array._setup import Setup
from host.tem.shots._responses import KINDS, Responses

POSITION = ("north", "east", "down")
TIME_UNITS = dict.fromkeys(("gate_start", "gate_end", "on_time", "half_period"), "s")

_QUATERNION = ("qw", "qx", "qy", "qz")
_ANGLES = ("roll", "pitch", "heading")
_LATEST_GATE = 10.0  # s
_SHOTS_AT_ONCE = 2000
_UNTIMED_STEP_NS = 100_000_000


def time_column(time_ns: Integers) -> pl.Series:
    return pl.Series(time_ns).replace(NO_TIME, None).cast(pl.Datetime("ns", "UTC"))


def tensor_columns(field: Floats, tensor: Floats) -> dict[str, Floats]:
    """`bx` to `gzz`, and the invariants' roots, from a field (n, 3) and a tensor (n, 3, 3)."""
    columns = {f"b{axis}": field[:, i] for i, axis in enumerate(AXES)}
    columns |= {f"g{AXES[i]}{AXES[j]}": tensor[:, i, j] for i in range(3) for j in range(i, 3)}
    return columns | dict(zip(("root_i1", "root_i2"), root_invariants(tensor), strict=True))


def shot_tables(shots: Responses, tensor_of: Array | None = None) -> Iterator[pl.DataFrame]:
    """What `read_shots` reads, in pieces. With the array, the field and its tensor are added."""
    for first in range(0, len(shots), _SHOTS_AT_ONCE):
        yield _shot_table(shots[first : first + _SHOTS_AT_ONCE], first + 1, tensor_of)


def _shot_table(shots: Responses, first: int, tensor_of: Array | None) -> pl.DataFrame:
    each = np.repeat(np.arange(len(shots)), len(shots.gates))
    waveform = vars(shots.waveform) if shots.waveform else {}
    columns: dict[str, Any] = {
        "shot": each + first,
        "time": time_column(shots.time_ns[each]),
        "kind": pl.Series(shots.kinds[each].tolist(), dtype=pl.String),
        "label": pl.Series(shots.labels[each].tolist(), dtype=pl.String),
        "loop": np.array(list(AXES))[shots.loops[each]],
        "current": shots.currents[each],
        **{name: np.full(len(each), seconds) for name, seconds in waveform.items()},
        **dict(zip(POSITION, shots.positions[each].T, strict=True)),
        **dict(zip(_QUATERNION, shots.attitudes[each].T, strict=True)),
        "gate_start": np.tile(shots.gates.start, len(shots)),
        "gate_end": np.tile(shots.gates.end, len(shots)),
    }
    for suffix, data in (("", shots.values), ("_error", shots.errors)):
        columns |= {name + suffix: data[:, i].ravel() for i, name in enumerate(shots.channels)}
    if tensor_of is not None:
        rows = shots.values.swapaxes(1, 2).reshape(len(each), -1)
        columns |= tensor_columns(*Differencer(tensor_of, shots.channels)(rows))
    return pl.DataFrame(columns)


def refuse_rows(path: Path, bad: NDArray[np.bool_], cause: str) -> None:
    if bad.any():
        raise InputError(f"{path}, data row {np.argmax(bad) + 1}: {cause}")


def read_gates(path: Path, table: pl.DataFrame, groups: Integers) -> tuple[Gates, Integers]:
    """The gates that all `groups` of rows share, and the rows (groups, gates) that hold them."""
    start, end = table["gate_start"].to_numpy(), table["gate_end"].to_numpy()
    refuse_rows(
        path,
        ~((start >= 0) & (start < end) & (end < _LATEST_GATE)),
        "a gate must end after it starts, both in seconds; for microseconds, call the columns "
        "gate_start[us] and gate_end[us]",
    )
    counts = np.bincount(groups)
    refuse_rows(path, counts[groups] != counts[0], "has another number of gates than the first")
    rows = np.lexsort((start, groups)).reshape(len(counts), -1)
    gates = Gates(start[rows[0]], end[rows[0]])
    other = np.zeros(len(start), bool)
    other[rows] = ~np.isclose([start[rows], end[rows]], [[gates.start], [gates.end]], 1e-4, 0).all(
        0
    )
    other[rows[0, 1:]] |= gates.start[1:] < gates.end[:-1] * (1 - 1e-3)
    refuse_rows(path, other, "its gate overlaps another, or is not one of the first rows' gates")
    return gates, rows


def read_waveform(path: Path, table: pl.DataFrame) -> Waveform | None:
    if not {"on_time", "half_period"} <= set(table.columns):
        return None
    times = table.select("on_time", "half_period").to_numpy()
    if np.isnan(times).all():
        return None
    sound = (
        (times[:, 0] > 0) & (times[:, 0] < times[:, 1]) & np.isclose(times, times[0], 0.01).all(1)
    )
    refuse_rows(path, ~sound, "on_time must be less than half_period, and the same in every row")
    return Waveform(*times[0].tolist())


def group_numbers(keys: pl.DataFrame) -> Integers:
    """Numbers the distinct rows of `keys`, in order of their first appearance."""
    first = pl.int_range(pl.len()).alias("first")
    firsts = keys.with_columns(first).select(pl.col("first").min().over(keys.columns))
    return np.unique(firsts["first"].to_numpy(), return_inverse=True)[1].astype(np.int64)


def read_shots(path: Path, setup: Setup, options: TableOptions) -> Responses:
    """Reads a table of gated responses in nT/s per A. docs/tem.md lists its columns."""
    errors = [f"{name}_error" for name in setup.channels]
    table = read_table(
        path,
        required=["gate_start", "gate_end", *setup.channels],
        optional=[
            *errors, *POSITION, *_QUATERNION, *_ANGLES, "time", "current", "on_time", "half_period"
        ],
        labels=["shot", "kind", "label", "loop"],
        units=TIME_UNITS | dict.fromkeys([*setup.channels, *errors], "nT/s") | {"current": "A"},
        options=options,
    )  # fmt: skip
    values = table.select(setup.channels).to_numpy()
    refuse_rows(path, ~np.isfinite(values).all(axis=1), "a channel has no value")
    loops = _choices(path, table, "loop", tuple(AXES), default=None)
    if "shot" in table.columns:
        groups = group_numbers(
            table.select(c for c in ("shot", "loop", "kind", "label") if c in table)
        )
    else:
        starts = table["gate_start"].to_numpy()
        groups = np.r_[0, np.cumsum(~(starts[1:] > starts[:-1]))]
    gates, rows = read_gates(path, table, groups)
    firsts = table[rows[:, 0]]

    def numbers(source: pl.DataFrame, names: Any, default: Any) -> Floats:
        fill = np.broadcast_to(default, len(names))
        parts = [
            source[name].to_numpy() if name in source else np.full(len(source), value)
            for name, value in zip(names, fill, strict=True)
        ]
        return np.column_stack(parts).astype(float)

    attitudes = quaternion_from_euler(numbers(firsts, _ANGLES, 0.0))
    if set(_QUATERNION) & set(table.columns):
        lengths = np.linalg.norm(numbers(table, _QUATERNION, 0.0), axis=1)
        refuse_rows(path, np.abs(lengths - 1) > 0.01, "qw, qx, qy, qz are not a unit quaternion")
        attitudes = numbers(firsts, _QUATERNION, 0.0)
    positions = numbers(firsts, POSITION, [np.nan, np.nan, -setup.height])
    kinds = np.array(KINDS)[_choices(path, table, "kind", KINDS, default=_usual_kind(positions))]
    labels = firsts["label"].cast(pl.String).fill_null("").to_list() if "label" in table else ""
    shots = Responses.of(
        values[rows].swapaxes(1, 2),
        errors=np.abs(numbers(table, errors, np.nan))[rows].swapaxes(1, 2),
        channels=setup.channels,
        gates=gates,
        loops=loops[rows[:, 0]],
        currents=numbers(firsts, ["current"], np.nan)[:, 0],
        time_ns=_times(path, table)[rows[:, 0]]
        if "time" in table
        else np.arange(len(rows)) * _UNTIMED_STEP_NS,
        kinds=kinds[rows[:, 0]].tolist(),
        labels=labels,
        positions=positions,
        attitudes=attitudes,
        waveform=read_waveform(path, table),
    )
    return shots[np.argsort(shots.time_ns, kind="stable")]


def _usual_kind(positions: Floats) -> str:
    """Shots at more than a few places are a moving pass."""
    places = np.unique(np.nan_to_num(positions), axis=0)
    return "dynamic" if len(places) > max(9, len(positions) / 4) else "cued"


def _choices(
    path: Path, table: pl.DataFrame, name: str, choices: tuple[str, ...], default: str | None
) -> Integers:
    listed = ", ".join(choices)
    if name not in table:
        if default is None:
            raise InputError(f"{path}: has no column {name}, which says {listed} in each row")
        return np.full(len(table), choices.index(default))
    words = table[name].cast(pl.String).str.strip_chars().str.to_lowercase().fill_null("")
    numbers = words.replace_strict(choices, range(len(choices)), default=-1).to_numpy()
    refuse_rows(path, numbers < 0, f"{name} must be one of {listed}")
    return numbers.astype(np.int64)


def _times(path: Path, table: pl.DataFrame) -> Integers:
    times = table["time"]
    times = (times.fill_nan(None) * 1e9) if times.dtype.is_float() else times.dt.epoch("ns")
    refuse_rows(path, times.is_null().to_numpy(), "has no time")
    return times.to_numpy().astype(np.int64)
