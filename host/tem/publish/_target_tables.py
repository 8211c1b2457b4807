"""Fixes, tracks, targets and their curves as tables."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from host.formats import TableOptions, read_table
from host.tem.classification._dig_list import Dig
from host.tem.classification._interpretation import Result
from host.tem.classification._ranking import Match
from host.tem.inversion._target import Curves
from host.tem.inversion._tracking import Fixes, Track
from host.tem.shots._shot_table import (
    POSITION,
    TIME_UNITS,
    group_numbers,
    read_gates,
    read_waveform,
    refuse_rows,
    tensor_columns,
    time_column,
)

_CURVES = ("p1", "p2", "p3")
_BETAS = ("beta1", "beta2", "beta3")


def _sigmas(names: Sequence[str]) -> list[str]:
    return [f"sigma_{name}" for name in names]


def _spread(names: Sequence[str], rows: Any) -> dict[str, Any]:
    return dict(zip(names, np.reshape(np.asarray(rows, float), (-1, len(names))).T, strict=True))


def _numbers(items: Sequence[float | None]) -> pl.Series:
    return pl.Series(items, dtype=pl.Float64)


def _text(items: Sequence[str | None]) -> pl.Series:
    return pl.Series(items, dtype=pl.String)


def fix_table(fixes: Fixes) -> pl.DataFrame:
    return pl.DataFrame(
        {"time": time_column(fixes.time_ns), "snr_db": fixes.snr_db}
        | _spread(POSITION, fixes.position)
        | _spread(("offset_forward", "offset_right", "offset_down"), fixes.offset)
        | _spread([f"m_{axis}" for axis in POSITION], fixes.moment)
        | {"polarizability": fixes.polarizability, "too_close": fixes.too_close}
        | tensor_columns(fixes.field, fixes.tensor)
    )


def track_table(tracks: Sequence[Track]) -> pl.DataFrame:
    return pl.DataFrame(
        {"target": np.arange(len(tracks)) + 1}
        | _spread((*POSITION, "snr_db"), [(*t.position, t.snr_db) for t in tracks])
        | {"fixes": np.array([t.fixes for t in tracks], int)}
        | {"too_close": np.array([t.too_close for t in tracks], bool)}
    )


def match_columns(matches: Sequence[Match | None]) -> dict[str, Any]:
    return {
        "score": _numbers([m.score if m else None for m in matches]),
        "best_match": _text([m.best.name if m else None for m in matches]),
        "best_match_origin": _text([m.best.origin if m else None for m in matches]),
        "best_match_score": _numbers([m.best_score if m else None for m in matches]),
    }


def class_columns(rows: Sequence[Dig]) -> dict[str, Any]:
    return {
        "notes": _text(["; ".join(row.notes) for row in rows]),
        "dig": np.arange(len(rows)) + 1,
        "class": _text([row.verdict.value for row in rows]),
        "log_odds": _numbers([row.match.log_odds if row.match else None for row in rows]),
        "cluster": pl.Series([row.cluster for row in rows], dtype=pl.Int64),
    }


def target_table(result: Result) -> pl.DataFrame:
    """The dig list, as targets.csv."""
    rows = result.dig_list
    targets, numbers = [row.target for row in rows], np.arange(len(rows)) + 1
    fitted = (*_BETAS, *_sigmas(_BETAS), "azimuth", "dip", "sigma_axis", "snr_db", "misfit")
    figures = [
        (
            *t.betas,
            *t.sigma_betas,
            *t.orientation,
            t.sigma_axes[t.distinct_axis],
            t.snr_db,
            t.misfit,
        )
        if t
        else np.full(len(fitted), np.nan)
        for t in targets
    ]
    return pl.DataFrame(
        {"target": numbers}
        | _spread(POSITION, [row.position for row in rows])
        | _spread(_sigmas(POSITION), [t.sigma_position if t else 3 * [np.nan] for t in targets])
        | match_columns([row.match for row in rows])
        | _spread(fitted, figures)
        | {
            "unresolved": _text([" ".join(map(str, t.unresolved)) if t else None for t in targets]),
            "source": _text(["cued" if row.station else "dynamic" for row in rows]),
            "label": _text([row.label for row in rows]),
        }
        | class_columns(rows)
        | {"station": pl.Series([row.station for row in rows], dtype=pl.Int64)}
    ).fill_nan(None)


def curve_table(result: Result) -> pl.DataFrame:
    """A row for each gate of each target, as curves.csv."""
    expected = [f"library_{name}" for name in _CURVES]
    names = ["target", *POSITION, *TIME_UNITS, *_CURVES, *_sigmas(_CURVES), *expected]
    blocks = [np.empty((0, len(names)))]
    for number, row in enumerate(result.dig_list, 1):
        if not (row.target and row.match and result.matcher):
            continue
        curves = row.target.curves
        gates, waveform = curves.gates, curves.waveform
        pulses = (waveform.on_time, waveform.half_period) if waveform else (np.nan, np.nan)
        parts = (
            number,
            *row.position,
            gates.start,
            gates.end,
            *pulses,
            *curves.values,
            *curves.sigmas,
            *result.matcher.expected(curves, row.match.best),
        )
        blocks.append(np.column_stack(np.broadcast_arrays(*parts)))
    return pl.DataFrame(_spread(names, np.vstack(blocks))).cast({"target": pl.Int64})


def read_curves(path: Path, options: TableOptions) -> tuple[pl.DataFrame, list[Curves]]:
    """Each target's name and position, and its curves, from a table like `curve_table`'s."""
    table = read_table(
        path,
        required=["gate_start", "gate_end", *_CURVES],
        optional=[*_sigmas(_CURVES), *POSITION, "on_time", "half_period"],
        labels=["target"],
        units=TIME_UNITS,
        options=options,
    )
    if "target" not in table:
        table = table.with_columns(target=1)
    values = table.select(_CURVES).to_numpy()
    refuse_rows(path, ~np.isfinite(values).all(axis=1), "p1, p2 or p3 has no value")
    sigmas = table.select(
        pl.col(n) if n in table else pl.repeat(0.0, pl.len()).alias(n) for n in _sigmas(_CURVES)
    )
    errors = np.nan_to_num(sigmas.to_numpy())
    gates, rows = read_gates(path, table, group_numbers(table.select("target")))
    waveform = read_waveform(path, table)
    curves = [Curves(gates, waveform, values[own].T, errors[own].T) for own in rows]
    return table[rows[:, 0]].select(name for name in ("target", *POSITION) if name in table), curves
