"""`magstack process` without its files and report, which cost most of a small survey's time."""

from pathlib import Path

import numpy as np
import polars as pl
from pyproj import Geod

from host._progress import silent
from host.formats import TableOptions
from host.survey import process_sources, recipe_with
from host.survey._line import LEFT_OUT, with_missing_flagged
from host.survey.read._open import open_sources

CASES = Path(__file__).parents[2] / "cases"


def _settings(read_as=None, columns=None, recipe=None, **options):
    steps = recipe_with(None, **options).changed(recipe or {})
    return steps, TableOptions(columns=columns, **(read_as or {}))


def processed(*sources, **options):
    return process_sources(sources, *_settings(**options), near=None, progress=silent)


def readings_of(outcome):
    return pl.concat(outcome.readings())


def opened(*sources, **options):
    """The survey as it is read, and the lines of its usable readings."""
    survey = open_sources(sources, *_settings(**{"height": 0.0, **options}))
    lines = map(with_missing_flagged, survey.lines)
    usable = (line.take(line.flags & LEFT_OUT.value == 0) for line in lines)
    return survey, [line for line in usable if len(line)]


def column(lines, name):
    return np.concatenate([line.extra.get(name, getattr(line, name, None)) for line in lines])


def said(result, *words):
    return any(all(word in warning for word in words) for warning in result.warnings)


def with_offsets(targets, latitude, longitude):
    """The targets, with `north` and `east` as true metres from a point."""
    ends = targets["longitude"].to_numpy(), targets["latitude"].to_numpy()
    origin = np.full(len(targets), float(longitude)), np.full(len(targets), float(latitude))
    azimuth, _, distance = Geod(ellps="WGS84").inv(*origin, *ends)
    return targets.with_columns(
        north=distance * np.cos(np.radians(azimuth)), east=distance * np.sin(np.radians(azimuth))
    )
