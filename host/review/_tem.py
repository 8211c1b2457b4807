"""A TEM target's curves over the library's, and its station's soundings under their model."""

from typing import Any

import numpy as np
import polars as pl

from host._arrays import Floats
from host._mapview import Series, chart
from host.review._review import Entry, Review

_COLOURS = ("#1f5fa8", "#c8401e", "#00752b")
_WIDTH = 480
_DELAY = "Time after turn-off (ms)"


def tem_detail(review: Review, entry: Entry) -> dict[str, Any]:
    charts = []
    curves, soundings = review.result.table("curves.csv"), review.result.table("soundings.csv")
    if curves is not None and len(own := curves.filter(pl.col("target") == entry.name)):
        charts.append(_curves(own, str(entry.row.get("best_match") or "library")))
    station = entry.row.get("station") if entry.listed else None
    if soundings is not None and station is not None:
        charts += _soundings(soundings.filter(pl.col("station") == station))
    return {"panels": [], "charts": charts}


def _column(table: pl.DataFrame, name: str) -> Floats:
    return table[name].cast(pl.Float64).to_numpy()


def _delays(table: pl.DataFrame) -> Floats:
    return 1e3 * (_column(table, "gate_start") + _column(table, "gate_end")) / 2


def _curves(own: pl.DataFrame, match: str) -> str:
    delays, series = _delays(own), []
    for k, colour in enumerate(_COLOURS, 1):
        sigma = np.nan_to_num(_column(own, f"sigma_p{k}"))
        series.append(Series(f"P{k}", delays, _column(own, f"p{k}"), colour, sigma=sigma))
    for k in (1, 2, 3) if "library_p1" in own else ():
        label = match[:30] if k == 1 else ""
        series.append(Series(label, delays, _column(own, f"library_p{k}"), "#1b1f24", "dashes"))
    return chart(series, x=_DELAY, y="m³/s", title="Polarizabilities", log=True, size=(_WIDTH, 250))


def _soundings(station: pl.DataFrame) -> list[str]:
    """Each loop's strongest channel, without its sign."""
    channels = [name for name in station.columns if f"{name}_model" in station]
    shots = station.partition_by("shot")[: len(_COLOURS)] if channels else []
    series = []
    for shot, colour in zip(shots, _COLOURS, strict=False):
        name = max(channels, key=lambda each: np.nansum(np.abs(_column(shot, each))))
        data, model = (np.abs(_column(shot, each)) for each in (name, f"{name}_model"))
        series.append(Series(f"{shot['loop'][0]}: {name}", _delays(shot), data, colour, "dots"))
        series.append(Series("", _delays(shot), model, colour))
    title, size = "Data and model", (_WIDTH, 180)
    return (
        [chart(series, x=_DELAY, y="nT/s per A", title=title, log=True, size=size)]
        if series
        else []
    )
