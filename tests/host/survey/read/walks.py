"""One small survey as a data frame, to be saved in the many ways that users do."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
from pyproj import Transformer

from tests.host.survey.fields import anomaly, zigzag

CORNER = 5_540_000.0, 500_000.0  # north and east in UTM zone 32, near 50° N, 9° E
START_NS = int(datetime(2026, 6, 1, 12, tzinfo=UTC).timestamp()) * 10**9


def walk(lines=8, length=10.0):
    line, north, east, _ = zigzag(lines=lines, length=length, step=0.1)
    rng = np.random.default_rng(0)
    times = pl.Series(START_NS + 10**8 * np.arange(len(line))).cast(pl.Datetime("ns", "UTC"))
    field = 49_200 + anomaly(north, east, (5, 1.7, 0.8)) + rng.normal(0, 0.1, len(line))
    north, east = np.array([north, east]) + rng.normal(0, 0.003, (2, len(line)))
    return pl.DataFrame({"time": times, "line": line, "y": north, "x": east, "field": field})


def projected(rows, crs, names):
    """The rows with their x and y, counted from `CORNER`, as `names` (east first) in `crs`."""
    to_crs = Transformer.from_crs(32632, crs, always_xy=True)
    axes = to_crs.transform(rows["x"].to_numpy() + CORNER[1], rows["y"].to_numpy() + CORNER[0])
    return rows.drop("x", "y").with_columns(**dict(zip(names, axes, strict=True)))


def in_degrees(rows):
    return projected(rows, 4326, ("longitude", "latitude"))
