"""From a table of measurements to a table of targets, one shot at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._progress import Progress, silent
from host._tensors import TENSOR_COLUMNS
from host.location._background import Background
from host.location._dipole import POSITION_COLUMNS, Dipole, target_table
from host.location._fit import fit_dipoles
from host.location._observations import Observations

if TYPE_CHECKING:
    import polars as pl

    from host.formats import TableOptions

FIELD_COLUMNS = ("bx", "by", "bz")
_MIRRORED = {"gyx": "gxy", "gzx": "gxz", "gzy": "gyz"}
_MEASURED = (*FIELD_COLUMNS, *TENSOR_COLUMNS)
_SHOT = "shot"


@dataclass(frozen=True)
class Finding:
    """The dipoles of one shot, best first, what the user should know, and further columns."""

    dipoles: Sequence[Dipole]
    notes: list[str] = field(default_factory=list)
    extra: dict[str, list[float]] = field(default_factory=dict)


def read_measurements(
    path: Path, options: TableOptions, channels: Sequence[str] = ()
) -> tuple[pl.DataFrame, list[str]]:
    """The rows that have a position, and a note of any that have none.

    `channels` are further columns of gradients that the table must have.
    """
    import polars as pl

    from host.formats import read_table

    table = read_table(
        path,
        required=[*POSITION_COLUMNS, *channels],
        optional=[*_MEASURED, *_MIRRORED],
        labels=[_SHOT, "line"],
        units=dict.fromkeys(channels, "nT/m"),
        options=options,
    )
    for lower, upper in _MIRRORED.items():
        if lower in table.columns:
            both = [pl.col(name).fill_nan(None) for name in (lower, upper) if name in table.columns]
            table = table.with_columns(pl.mean_horizontal(both).alias(upper)).drop(lower)
    if not channels and not set(_MEASURED) & set(table.columns):
        raise InputError(
            f"{path}: has neither the field ({', '.join(FIELD_COLUMNS)}) nor its gradients "
            f"({', '.join(TENSOR_COLUMNS)}); its columns are {', '.join(table.columns[:30])}. "
            "If some of them are meant, say so: --columns bx=NAME,by=NAME,bz=NAME"
        )
    if _SHOT in table.columns and (unnamed := table[_SHOT].is_null().arg_true().to_list()):
        if len(unnamed) < len(table):
            raise InputError(f"{path}, data row {unnamed[0] + 1}: has no shot; fill it in")
        table = table.drop(_SHOT)
    placed = table.filter(np.all(np.isfinite(columns_of(table, POSITION_COLUMNS)), axis=1))
    if placed.is_empty():
        raise InputError(f"{path}: no row has all of {', '.join(POSITION_COLUMNS)}")
    lost = len(table) - len(placed)
    return placed, [f"{lost} of {len(table)} rows have no position and were left out"] * (lost > 0)


def columns_of(table: pl.DataFrame, names: Sequence[str]) -> Floats:
    """(n, len(names)), with NaN for an empty cell or an absent column."""
    absent = np.full(len(table), np.nan)
    columns = [table[name].to_numpy() if name in table.columns else absent for name in names]
    return np.column_stack(columns).astype(np.float64)


def locate_rows(
    rows: pl.DataFrame,
    *,
    background: Background = "auto",
    ground: float | None = None,
    max_dipoles: int = 20,
    position_error: float | None = None,
    position_bias: float = 0.0,
    false_alarm: float = 1e-3,
) -> Finding:
    """`fit_dipoles` on whichever columns of the field and tensor `rows` has."""
    points = columns_of(rows, POSITION_COLUMNS)
    every = Observations.vector(
        points, field=columns_of(rows, FIELD_COLUMNS), tensor=columns_of(rows, TENSOR_COLUMNS)
    )
    used = np.asarray(np.isfinite(every.values).any(axis=0))
    # A column of zeros is a placeholder, unless a source in a plane of symmetry made it so;
    # either way the other columns tell all.
    used &= np.nan_to_num(every.values).any(axis=0) | (len(rows) < 4)
    if not used.any() and np.isfinite(every.values).any():
        return Finding([])
    quantities = 9 if used[3:].any() else 3
    observations = Observations(
        every.points, every.values[:, used], every.weights[:, used, :, :quantities]
    )
    if ground is None and _has_mirror_image(used):
        ground = float(points[:, 2].min())
    fit = fit_dipoles(
        observations,
        background=background,
        ground=ground,
        max_dipoles=max_dipoles,
        position_error=position_error,
        position_bias=position_bias,
        false_alarm=false_alarm,
    )
    notes = []
    if len(fit.spikes):
        notes.append(f"{len(fit.spikes)} of {len(rows)} rows were left out as spikes")
    return Finding(fit.dipoles, notes + crowding(len(fit.dipoles), max_dipoles))


def crowding(count: int, max_dipoles: int) -> list[str]:
    """A note, if the search ended at its limit."""
    note = f"the search stopped at {max_dipoles} dipoles; raise --max-dipoles for more"
    return [note] * (count == max_dipoles > 1)


def _has_mirror_image(used: np.ndarray) -> bool:
    """Whether, on a level survey, a source above could give these channels as well as one below."""
    odd_in_down = np.array([name.count("z") == 1 for name in _MEASURED])[: len(used)]
    return len(set(odd_in_down[used])) == 1


def locate_shots(
    table: pl.DataFrame, locate: Callable[[pl.DataFrame], Finding], progress: Progress = silent
) -> tuple[pl.DataFrame, list[str]]:
    """The targets of each shot in turn, and notes.

    A shot that cannot be fitted costs only its own targets, unless none can be. Columns that we
    do not know are kept if they are constant within each shot.
    """
    import polars as pl

    if _SHOT not in table.columns:
        finding = locate(table)
        return _labelled(finding, table, _constant_columns(table, [table])), finding.notes
    shots = table.partition_by(_SHOT, maintain_order=True)
    kept = _constant_columns(table, shots)
    parts, notes = [], []
    for done, rows in enumerate(shots):
        progress(f"Locating {len(shots)} shots", done / len(shots))
        try:
            finding = locate(rows)
        except InputError as error:
            notes.append(f"shot {rows[_SHOT][0]}: {error}")
            continue
        parts.append(_labelled(finding, rows, kept))
        remarks = finding.notes + ["nothing stands out of the noise"] * (not finding.dipoles)
        notes += [f"shot {rows[_SHOT][0]}: {remark}" for remark in remarks]
    if not parts:
        raise InputError(notes[0])
    return pl.concat(parts), notes


def _constant_columns(table: pl.DataFrame, shots: list[pl.DataFrame]) -> list[str]:
    taken = {*_MEASURED, *target_table([]).columns}
    extra = (name for name in table.columns if name not in taken)
    return [name for name in extra if all(rows[name].n_unique() == 1 for rows in shots)]


def _labelled(finding: Finding, rows: pl.DataFrame, kept: list[str]) -> pl.DataFrame:
    import polars as pl

    extra = [pl.Series(name, values, pl.Float64) for name, values in finding.extra.items()]
    first = [0] * len(finding.dipoles)
    labels = [rows[name].gather(first) for name in kept if name not in finding.extra]
    return target_table(finding.dipoles).hstack([*extra, *labels])
