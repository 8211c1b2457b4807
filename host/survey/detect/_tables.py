"""Findings as the tables of targets, anomalies and lines."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from host.location import Dipole, target_table
from host.survey.detect._findings import Finding
from host.survey.detect._lines import Feature

_HALF_WIDTH = 0.55  # of a dipole's analytic signal, in ranges


def tables(findings: Sequence[Finding], oriented: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The targets in the order of digging, and the anomalies in the order given."""
    listed = [number for number, each in enumerate(findings) if each.kind == "target"]
    listed.sort(key=lambda number: -findings[number].priority)
    targets = target_rows([findings[n] for n in listed], [n + 1 for n in listed], oriented)
    numbers = {anomaly: target for target, anomaly in enumerate(listed, 1)}
    floats = dict.fromkeys(("north", "east", "width", "amplitude", "contrast", "ridge"), pl.Float64)
    rows = [
        [
            *each.place.tolist(),
            _HALF_WIDTH * each.distance,
            each.amplitude,
            each.contrast,
            float(each.line is not None),
            numbers.get(number),
            each.kind,
            each.line,
        ]
        for number, each in enumerate(findings)
    ]
    schema = {**floats, "target": pl.Int64, "kind": pl.String, "line": pl.Int64}
    anomalies = pl.DataFrame(rows, schema=schema, orient="row")
    return targets.with_row_index("target", 1), anomalies.with_row_index("anomaly", 1)


def target_rows(
    findings: Sequence[Finding], anomalies: Sequence[int | None], oriented: bool
) -> pl.DataFrame:
    return target_table([_underground(each.dipole) for each in findings]).with_columns(
        poor_fit=pl.Series([each.poor_fit for each in findings], dtype=pl.Boolean),
        amplitude=pl.Series([each.amplitude for each in findings], dtype=pl.Float64),
        anomaly=pl.Series(anomalies, dtype=pl.Int64),
        oriented=pl.Series([oriented] * len(findings), dtype=pl.Boolean),
        depth_at_bound=pl.Series([each.on_bound for each in findings], dtype=pl.Boolean),
        line=pl.Series([each.line for each in findings], dtype=pl.Int64),
        priority=pl.Series([each.priority for each in findings], dtype=pl.Float64),
    )


def _underground(dipole: Dipole) -> Dipole:
    """To a tenth of a millimetre, and no higher than the ground."""
    position = dipole.position.round(4)
    position[2] = position[2] if position[2] > 1e-3 else 0.0
    return replace(dipole, position=position)


def line_table(features: Sequence[Feature]) -> pl.DataFrame:
    rows = [
        [number, "above ground" if each.above_ground else "buried", north, east, each.amplitude]
        for number, each in enumerate(features, 1)
        for north, east in each.vertices.round(3).tolist()
    ]
    floats = dict.fromkeys(("north", "east", "amplitude"), pl.Float64)
    return pl.DataFrame(rows, schema={"line": pl.Int64, "kind": pl.String, **floats}, orient="row")
