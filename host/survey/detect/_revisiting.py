"""The model of a saved result, from the rows of its readings.csv and targets.csv."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from core_c import Sensing
from hal import InputError
from host._arrays import Floats
from host._positioning.tables import with_degrees
from host.location import PARAMETERS
from host.survey._line import Line, Survey
from host.survey.detect._findings import Review
from host.survey.detect._model import Source
from host.survey.detect._moves import nearest_dipole
from host.survey.detect._readings import DOWN, HEIGHT, ROWS, Sampling, Tile, averaged, levels
from host.survey.detect._search import Search
from host.survey.detect._settings import TargetSettings
from host.survey.detect._tables import target_rows


def remembered(
    survey: Survey, sensing: Sensing, sampling: Sampling, terrain: bool, variances: Floats
) -> dict[str, Any]:
    """The `sensing` of the functions below, fit for JSON."""
    return {
        "sensor": asdict(sensing),
        "sampling": asdict(sampling),
        "terrain": terrain,
        "variances": variances.tolist(),
        "oriented": survey.field_direction is not None,
        "crs": survey.crs,
    }


def modelled(readings: pl.DataFrame, targets: pl.DataFrame, sensing: Mapping[str, Any]) -> Floats:
    """The targets' anomaly at each reading."""
    if readings.is_empty() or targets.is_empty():
        return np.zeros(len(readings))
    rows = np.zeros((ROWS, len(readings)))
    rows[[0, 1, HEIGHT]] = readings.select("north", "east", "height").to_numpy().T
    rows[DOWN] = -readings["elevation" if sensing["terrain"] else "height"].to_numpy()
    sources = _sources(targets, rows, Sampling(**sensing["sampling"]))[0]
    return np.asarray(Sensing(**sensing["sensor"]).anomaly(rows, sources)[0])


def fit_source(
    readings: pl.DataFrame,
    targets: pl.DataFrame,
    sensing: Mapping[str, Any],
    north: float,
    east: float,
) -> pl.DataFrame:
    """A row of targets.csv for the dipole that best fits what `targets` leave near a place. It is
    marked `poor_fit` unless the detector would accept it."""
    nothing = InputError("there are too few readings near this place to fit a source")
    if not sensing:
        raise InputError("this result was made without targets; process it again with them")
    sampling = Sampling(**sensing["sampling"])
    lines = [
        averaged(line, sampling, track, shared)
        for track, (shared, line) in enumerate(_lines(readings))
    ]
    if not any(rows.size for rows in lines):
        raise nothing
    tile = Tile(np.hstack(lines), sampling, terrain=sensing["terrain"])
    search = Search(tile, Sensing(**sensing["sensor"]), TargetSettings())
    search.variances = np.array(sensing["variances"])
    for parameters, distance in zip(*_sources(targets, tile.rows, sampling), strict=True):
        search.know(parameters, distance, Source(np.inf))
    fitted = nearest_dipole(search, np.array([north, east]), max(2.5 * sampling.scale, 0.8), 1.5)
    if not fitted:
        raise nothing
    found = Review(search).finding(*fitted, in_model=False)
    found = replace(found, poor_fit=found.margin < 1)
    return with_degrees(target_rows([found], [None], sensing["oriented"]), sensing["crs"])


def _sources(targets: pl.DataFrame, rows: Floats, sampling: Sampling) -> tuple[Floats, Floats]:
    """The targets in the readings' frame, and their ranges."""
    sources = np.array(targets.select(PARAMETERS).drop_nulls().to_numpy(), dtype=np.float64)
    sensor, ground = levels(rows, sources, sampling.scale)
    sources[:, 2] += ground
    return sources, np.maximum(sources[:, 2] - sensor, sampling.scale)


def _lines(readings: pl.DataFrame) -> list[tuple[int, Line]]:
    """Each sensor's line, after the number of its pass."""
    lines = []
    for shared, together in enumerate(readings.partition_by("line")):
        for table in together.partition_by("sensor"):
            north, east, height, value = (
                table.select("north", "east", "height", "value").to_numpy().T
            )
            extra = {"elevation": table["elevation"].to_numpy()} if "elevation" in table else {}
            flags = table["flags"].to_numpy().astype(np.uint8)
            places = {"north": north, "east": east, "height": height}
            line = Line(number=shared, **places, raw=value, value=value, flags=flags, extra=extra)
            lines.append((shared, line))
    return lines
