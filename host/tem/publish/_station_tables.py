"""The cued stations as tables: their advice, their data and model, and their rival solutions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from host.tem.array._geometry import AXES
from host.tem.classification._stations import Station

_NUMBER, _TEXT, _WHOLE = pl.Float64, pl.String, pl.Int64


def station_table(stations: Sequence[Station]) -> pl.DataFrame:
    rows = [
        (
            each.number,
            each.label,
            *(each.centre[:2].tolist() if each.placed else (None, None)),
            len(each.targets),
            each.targets[0].misfit if each.targets else None,
            each.solutions[0].variance if each.targets else None,
            each.seen_to,
            each.advice,
        )
        for each in stations
    ]
    schema = {
        "station": _WHOLE, "label": _TEXT, "north": _NUMBER, "east": _NUMBER, "sources": _WHOLE,
        "misfit": _NUMBER, "chi2": _NUMBER, "seen_to": _NUMBER, "advice": _TEXT,
    }  # fmt: skip
    return pl.DataFrame(rows, schema, orient="row")


def sounding_table(stations: Sequence[Station]) -> pl.DataFrame:
    """A row for each gate of each shot, with each channel's data and model."""
    gates, channels = stations[0].shots.gates, stations[0].shots.channels
    counts = [len(each.shots) for each in stations]
    data = np.concatenate([each.shots.values for each in stations])
    model = np.concatenate(
        [
            each.solutions[0].model if each.solutions else np.nan * each.shots.values
            for each in stations
        ]
    )
    by_shot = {
        "station": np.repeat([each.number or 0 for each in stations], counts),
        "shot": np.concatenate([1 + np.arange(count) for count in counts]),
        "loop": np.array(list(AXES))[np.concatenate([each.shots.loops for each in stations])],
    }
    columns = {name: np.repeat(values, len(gates)) for name, values in by_shot.items()}
    columns["gate_start"], columns["gate_end"] = np.tile([gates.start, gates.end], len(data))
    for index, name in enumerate(channels):
        columns[name] = data[:, index].ravel().astype(np.float32)
        columns[f"{name}_model"] = model[:, index].ravel().astype(np.float32)
    return pl.DataFrame(columns)


def rival_table(stations: Sequence[Station]) -> pl.DataFrame:
    """A row for each source of each solution that fits but is not the listed one."""
    rows = [
        (
            each.number,
            number,
            rival.log_evidence,
            *target.position.tolist(),
            *target.betas.tolist(),
            match.score,
            match.log_odds,
            match.best.name,
        )
        for each in stations
        for number, rival in enumerate(each.rivals, 1)
        for target, match in zip(rival.targets, rival.matches, strict=True)
    ]
    numbers = (
        "log_evidence",
        "north",
        "east",
        "down",
        "beta1",
        "beta2",
        "beta3",
        "score",
        "log_odds",
    )
    schema = {"station": _WHOLE, "solution": _WHOLE} | dict.fromkeys(numbers, _NUMBER)
    return pl.DataFrame(rows, schema | {"best_match": _TEXT}, orient="row")
