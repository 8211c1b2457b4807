"""A magnetic target against its readings, and the fit of a source that was missed."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from core_c import Grid, IdwGridder
from hal import InputError
from host._arrays import Floats, Indices, Points
from host._manifest import Manifest
from host._mapview import Series, chart, raster_json
from host._positioning.coordinates import unit_vector
from host.location import PARAMETERS, Observations
from host.review._decisions import Row, place_of
from host.review._result import reach_of_view
from host.review._review import Entry, Review

_PANEL_CELLS = 160**2
_MOST_READINGS = 6000
_INFLUENCE = 3.0  # half-widths of a window, beyond which a source looks like background
_FIT_REACH_M = 6.0
_SPIKE = 2  # among the flags of readings.csv
_CHART = (250, 190)


def can_fit(review: Review) -> bool:
    return bool(review.result.manifest.sensing)


def _readings(review: Review, row: Row) -> tuple[pl.DataFrame | None, float]:
    """Those that show a target, and how far they reach."""
    readings = review.result.readings if review.result.manifest.direction else None
    least = 6 * (review.result.cell or 0.0)
    index = readings.nearest(row["north"], row["east"], max(least, 5.0)) if readings else None
    if not readings or index is None:
        return None, max(reach_of_view(row), least)
    nearest = readings.table.row(index, named=True)
    aside = abs(place_of(nearest) - place_of(row))  # large for a source beyond the survey's edge
    reach = max(reach_of_view(row, nearest["height"] + aside), least)
    near = readings.around(row["north"], row["east"], 1.2 * reach)
    near = near.filter(pl.col("flags") & _SPIKE == 0).drop_nulls(["value", "height"])
    return (near.gather_every(len(near) // _MOST_READINGS + 1) if len(near) > 3 else None), reach


def _sources(rows: Iterable[Row]) -> pl.DataFrame:
    """Those that have a fit."""
    values = [[row.get(name) for name in PARAMETERS] for row in rows]
    return pl.DataFrame(values, dict.fromkeys(PARAMETERS, pl.Float64), orient="row").drop_nulls()


def _modelled(manifest: Manifest, near: pl.DataFrame, sources: pl.DataFrame) -> Floats:
    from host.survey import modelled

    if manifest.sensing or sources.is_empty():
        return modelled(near, sources, manifest.sensing)
    # The first release fitted on level ground, and kept only the direction and the separation.
    assert manifest.direction
    lower = near.select("north", "east", -pl.col("height")).to_numpy()
    apart = manifest.separation
    seen = Observations.total_field(
        np.stack([lower, lower - [0, 0, apart]], axis=1) if apart else lower[:, None],
        np.zeros(len(near)),
        unit_vector(*manifest.direction),
        combination=[1 / apart, -1 / apart] if apart else [1.0],
    )
    return np.ravel(seen.anomaly(*np.hsplit(sources.to_numpy(), 2)))


def _offsets(near: pl.DataFrame, row: Row) -> Points:
    return np.asarray(near["north"].to_numpy() + 1j * near["east"].to_numpy() - place_of(row))


def _plane(offsets: Points, values: Floats) -> Floats:
    """The background. It follows the least absolute misfit, so that a missed source stays out."""
    design = np.column_stack([np.ones(len(offsets)), offsets.real, offsets.imag])
    weights, floor = np.ones(len(values)), 1e-3 * np.ptp(values) + 1e-12
    for _ in range(8):
        plane = design @ np.linalg.lstsq(design * weights[:, None], values * weights)[0]
        weights = np.maximum(np.abs(values - plane), floor) ** -0.5
    return np.asarray(plane)


def magnetic_detail(review: Review, entry: Entry) -> dict[str, Any]:
    """The model is this target, its neighbours and a plane. All three maps are gridded alike."""
    row = entry.row
    near, reach = _readings(review, row)
    layer = review.result.around(row["north"], row["east"], reach, _PANEL_CELLS)
    others = [each for each in review.neighbours(row, _INFLUENCE * reach) if each is not entry]
    if near is None:
        panels = {"Data": layer.grid} if layer else {}
        return _panels(panels, reach) | {"charts": []}
    offsets, values = _offsets(near, row), near["value"].to_numpy()
    model = _modelled(review.result.manifest, near, _sources([row, *(each.row for each in others)]))
    model += _plane(offsets, values - model)
    columns = {"Data": values, "Model": model, "Residual": values - model}
    panels = _gridded(near, columns, layer.grid) if layer else {}
    return _panels(panels, reach) | {
        "charts": _profiles(near, offsets, model, review.result.manifest.unit)
    }


def _gridded(near: pl.DataFrame, columns: dict[str, Floats], like: Grid) -> dict[str, Grid]:
    places = near.select("north", "east").to_numpy()
    rows, across = np.nonzero(np.isfinite(like.values))
    if not len(rows):
        return {}
    gaps, _ = KDTree(places).query(np.column_stack([like.north[rows], like.east[across]]))
    radius = float(np.clip(2.4 * np.quantile(gaps, 0.8), 1.5 * like.cell, 50 * like.cell))
    spans = (like.north[0], like.north[-1]), (like.east[0], like.east[-1])
    grids = {}
    for label, values in columns.items():
        gridder = IdwGridder(*spans, cell=like.cell, radius=radius)
        gridder.add(places[:, 0], places[:, 1], values)
        grids[label] = gridder.grid()
    return grids


def _panels(grids: dict[str, Grid], reach: float) -> dict[str, Any]:
    """One span of colours serves all; the residual's lies about zero."""
    data = grids["Data"].values if grids else np.empty(0)
    known = data[np.isfinite(data)]
    if not known.size:
        return {"panels": [], "reach": reach}
    centre = float(np.median(known))
    span = float(np.quantile(np.abs(known - centre), 0.98)) or 1.0
    panels = []
    for label, grid in grids.items():
        middle = 0.0 if label == "Residual" else centre
        panels.append({"label": label, "raster": raster_json(grid), "middle": middle})
    return {"panels": panels, "reach": reach, "span": span}


def _profiles(near: pl.DataFrame, offsets: Points, model: Floats, unit: str) -> list[str]:
    """Along the nearest track, and across the tracks; without tracks, to the north and east."""
    track = near.select(pl.struct("line", "sensor").rank("dense")).to_series().to_numpy()
    nearest = int(np.abs(offsets).argmin())
    own = np.flatnonzero(track == track[nearest])
    cuts: list[tuple[str, Indices, Floats]] = []
    if len(own) < len(track):
        spread = offsets[own] - offsets[own].mean()
        turned = offsets * np.exp(-0.5j * np.angle(np.sum(spread**2)))
        by_track = np.lexsort((np.abs(turned.real), track))
        abreast = by_track[np.append(True, np.diff(track[by_track]) != 0)]
        abreast = abreast[np.abs(turned.real[abreast]) < 0.2 * np.abs(turned.real).max()]
        cuts.append((f"Along line {near['line'][nearest]}"[:24], own, turned.real))
        cuts.append(("Across the lines", abreast, turned.imag))
    else:
        count = max(round(np.sqrt(len(track))), 3)
        cuts.append(("To the north", np.argsort(np.abs(offsets.imag))[:count], offsets.real))
        cuts.append(("To the east", np.argsort(np.abs(offsets.real))[:count], offsets.imag))
    charts, values = [], near["value"].to_numpy()
    for title, rows, distance in cuts:
        rows = rows[np.argsort(distance[rows])]
        series = [
            Series("", distance[rows], values[rows], "#1b1f24", "dots"),
            Series("", distance[rows], model[rows], "#e8501e"),
        ]
        charts.append(chart(series, x="From the target (m)", y=unit, title=title, size=_CHART))
    return charts


def fitted_source(review: Review, north: float, east: float) -> Row:
    """The source near a place, fitted to what the listed ones leave."""
    from host.survey import fit_source

    click, readings = {"north": north, "east": east}, review.result.readings
    reach = max(_FIT_REACH_M, 24 * (review.result.cell or 0.0))
    if not readings or (near := readings.around(north, east, reach)).is_empty():
        raise InputError("there are too few readings near this place to fit a source")
    others = _sources(each.row for each in review.neighbours(click, _INFLUENCE * reach))
    fitted = fit_source(near, others, review.result.manifest.sensing, north, east)
    return fitted.fill_nan(None).row(0, named=True)
