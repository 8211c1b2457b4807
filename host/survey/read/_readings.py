"""A whole file's readings, whatever its format, made into a survey."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats
from host._positioning.placing import Placement
from host.survey._line import Line, Survey
from host.survey._recipe import Recipe
from host.survey.read._channels import Measurement
from host.survey.read._splitting import scattered_line, split_track

_HIGHEST_SENSOR = 10.0  # m; a "height" column above this is an elevation


@dataclass(frozen=True, kw_only=True)
class Readings:
    """Columns of one length. `height` is above the ground; `labels` name lines."""

    format: str
    placement: Placement
    measurement: Measurement
    height: Floats | None = None
    time_ns: NDArray[np.int64] | None = None
    labels: NDArray[Any] | None = None
    sensors: NDArray[Any] | None = None
    extra: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    notes: Sequence[str] = ()


def first_time(time_ns: NDArray[np.int64] | None) -> int | None:
    known = np.empty(0) if time_ns is None else time_ns[time_ns > 0]
    return int(known[0]) if len(known) else None


def is_height(values: Floats) -> bool:
    """Whether a column can be the sensor's height above the ground."""
    known = values[np.isfinite(values)]
    return bool(known.size and 0 <= np.median(known) <= _HIGHEST_SENSOR)


def as_survey(readings: Readings, path: Path, recipe: Recipe) -> Survey:
    placement, measured = readings.placement, readings.measurement
    warnings = [*readings.notes, *measured.warnings]
    height = np.full(len(measured.values), recipe.instrument.height or 0.0)
    if recipe.instrument.height is None and readings.height is not None:
        height = np.nan_to_num(readings.height, nan=np.nanmedian(readings.height))
    elif recipe.instrument.height is None and recipe.targets.enabled:
        warnings.append("depths are below the sensor; for depths below the ground, give --height")
    track = Line(
        number=0,
        north=placement.north,
        east=placement.east,
        height=height,
        raw=measured.values,
        value=measured.values,
        flags=np.zeros(len(height), np.uint8),
        time_ns=readings.time_ns,
        extra=readings.extra,
    )
    lines = _lines(track, readings, recipe)
    if lines is None:
        warnings.append("the readings follow no lines, so they are neither despiked nor levelled")
    return Survey(
        name=str(path),
        lines=lines or [scattered_line(track)],
        quantity=measured.quantity,
        separation=measured.separation,
        crs=placement.crs,
        field_direction=placement.site.field_direction if placement.site else None,
        site=placement.site,
        scattered=lines is None,
        inputs=(path,),
        facts={"Format": readings.format, "Mapped": " − ".join(measured.used), **placement.facts},
        warnings=warnings,
    )


def _lines(track: Line, readings: Readings, recipe: Recipe) -> list[Line] | None:
    labels = readings.labels
    if labels is not None and (recipe.lines.detect or not 1 < len(set(labels)) <= len(labels) / 2):
        track, labels = replace(track, extra={"line": labels, **track.extra}), None
    sensors = np.ones(len(track), int) if readings.sensors is None else readings.sensors
    lines: list[Line] = []
    for sensor in np.unique(sensors):
        rows = sensors == sensor
        own = replace(track.take(rows), sensor=int(sensor))
        found = split_track(
            own, None if labels is None else labels[rows], keep_turns=recipe.lines.keep_turns
        )
        if found is None:
            return None
        lines += found
    return lines
