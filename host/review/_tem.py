"""A TEM target's curves over the library's."""

from typing import Any

import numpy as np
import polars as pl

from host._arrays import Floats
from host._mapview import Series, chart
from host.review._review import Entry, Review

_COLOURS = ("#1f5fa8", "#c8401e", "#00752b")
_CHART = (510, 290)


def tem_detail(review: Review, entry: Entry) -> dict[str, Any]:
    curves = review.result.curves
    own = curves.filter(pl.col("target") == entry.name) if curves is not None else None
    if own is None or own.is_empty():
        return {"panels": [], "charts": []}

    def column(name: str) -> Floats:
        return own[name].cast(pl.Float64).to_numpy()

    delays = 500 * (column("gate_start") + column("gate_end"))
    series = [
        Series(f"P{k}", delays, column(f"p{k}"), colour, sigma=np.nan_to_num(column(f"sigma_p{k}")))
        for k, colour in enumerate(_COLOURS, 1)
    ]
    if "library_p1" in own:
        label = str(entry.row.get("best_match") or "library")[:30]
        series += [
            Series(label if k == 1 else "", delays, column(f"library_p{k}"), "#1b1f24", "dashes")
            for k in (1, 2, 3)
        ]
    drawn = chart(
        series,
        x="Time after turn-off (ms)",
        y="Polarizability's fall (m³/s)",
        log=True,
        size=_CHART,
    )
    return {"panels": [], "charts": [drawn]}
