"""Dipoles under a survey's readings, in correlated noise. mag_sources.h describes the arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from core_c._arrays import Floats, floats, pointer
from core_c._native import ffi, lib

READING_ROWS: int = lib.MAG_READING_ROWS
NOISE_PARTS: int = lib.MAG_NOISE_PARTS


class Ridge(NamedTuple):
    """A background of some variance and width (m) that runs `strike` radians east of north."""

    variance: float
    width: float
    strike: float


@dataclass(frozen=True)
class Sensing:
    """The Earth's field (a unit vector; nT), and a gradiometer's separation (m) or 0."""

    direction: tuple[float, float, float]
    intensity: float
    separation: float

    def anomaly(self, readings: Floats, sources: Floats, negligible: float = 0.0) -> Floats:
        """(4, n): the anomaly of `sources` (m, 6), and its derivatives by the sensor's place."""
        readings, sources = _readings(readings), floats("sources", sources, None, 6)
        n = readings.shape[1]
        out = np.empty((4, n))
        given = pointer(sources), len(sources), negligible
        lib.mag_sources_anomaly(self._c, pointer(readings), n, *given, pointer(out))
        return out

    def response(self, readings: Floats, places: Floats) -> Floats:
        """(m, 3, n): the anomalies of unit moments at `places` (m, 3)."""
        readings, places = _readings(readings), floats("places", places, None, 3)
        n, m = readings.shape[1], len(places)
        out = np.empty((m, 3, n))
        lib.mag_sources_response(self._c, pointer(readings), n, pointer(places), m, pointer(out))
        return out

    def covariance(
        self,
        readings: Floats,
        variances: Floats,
        scale: float,
        anomaly: Floats,
        patterns: Floats,
        ridge: Ridge | None = None,
    ) -> Floats:
        """The noise's covariance (n, n). Only its lower triangle is set."""
        readings = _readings(readings)
        n = readings.shape[1]
        anomaly, patterns = floats("anomaly", anomaly, 4, n), floats("patterns", patterns, None, n)
        variance, width, strike = ridge or (0.0, 1.0, 0.0)
        parts = floats("variances", variances, NOISE_PARTS).tolist()
        along = [np.cos(strike), np.sin(strike)]
        noise = ffi.new("mag_noise *", [parts, scale, variance, width, along])
        out = np.empty((n, n))
        extra = pointer(anomaly), pointer(patterns), len(patterns)
        lib.mag_noise_covariance(self._c, noise, pointer(readings), n, *extra, pointer(out))
        return out

    def fit(
        self,
        readings: Floats,
        whitener: "Whitener",
        sources: Floats,
        bounds: Floats,
        negligible: float = 0.0,
        steps: int = 25,
    ) -> tuple[Floats, Floats]:
        """Fits as many of the first `sources` as there are rows of `bounds` (k, 7).

        Returns them, and (6 k + 1, n): the whitened derivatives by them, then the residual.
        """
        n = len(whitener.factor)
        readings = floats("readings", readings[:READING_ROWS], READING_ROWS, n)
        sources, bounds = floats("sources", sources, None, 6), floats("bounds", bounds, None, 7)
        sources, k = sources.copy(), len(bounds)
        if k > min(len(sources), lib.MAG_MOST_FITTED):
            raise ValueError(f"{k} of {len(sources)} sources cannot be fitted at once")
        work, whitened = np.empty((lib.MAG_PANEL + 12, n)), np.empty((6 * k + 1, n))
        fields = [pointer(sources), len(sources), k, steps, pointer(bounds), negligible]
        fit = ffi.new("mag_fit *", [*fields, pointer(work), pointer(whitened)])
        lib.mag_sources_fit(self._c, pointer(readings), n, pointer(whitener.factor), fit)
        return sources[:k], whitened

    @cached_property
    def _c(self) -> Any:
        return ffi.new("mag_sensing *", [self.direction, self.intensity, self.separation])


class Whitener:
    """Makes noise white. It reads the lower triangle of `covariance`, and overwrites it."""

    def __init__(self, covariance: Floats) -> None:
        n = len(covariance)
        self.factor = floats("covariance", covariance, n, n)
        lib.mag_noise_factor(pointer(self.factor), n, pointer(np.empty((n, lib.MAG_PANEL))))

    def __call__(self, rows: Floats) -> Floats:
        """Whitens `rows` (..., n), in place if they are contiguous float64."""
        n = len(self.factor)
        rows, panel = floats("rows", rows, n, stacked=True), np.empty((n, lib.MAG_PANEL))
        count = rows.size // max(n, 1)
        lib.mag_noise_whiten(pointer(self.factor), n, pointer(rows), count, pointer(panel))
        return rows


def explained(groups: Floats, values: Floats) -> Floats:
    """The sum of squares of `values` (n,) that each group of patterns (g, k, n) explains."""
    groups = floats("groups", groups, None, None, None)
    (g, k, n), out = groups.shape, np.empty(len(groups))
    if k > lib.MAG_PANEL:
        raise ValueError(f"a group has {k} patterns; the most is {lib.MAG_PANEL}")
    lib.mag_explained(pointer(groups), g, k, n, pointer(floats("values", values, n)), pointer(out))
    return out


def levels_near(readings: Floats, heights: Floats, places: Floats, width: float) -> Floats:
    """(2, m): the readings' `down` and `heights` within about `width` of `places` (m, 2+)."""
    readings, places = _readings(readings), floats("places", places, None, None)
    (m, stride), n = places.shape, readings.shape[1]
    if stride < 2:
        raise ValueError("places must begin with north and east")
    out, given = np.empty((2, m)), (pointer(readings), pointer(floats("heights", heights, n)), n)
    lib.mag_readings_near(*given, pointer(places), stride, m, width, pointer(out))
    return out


def _readings(readings: Floats) -> Floats:
    """Further rows are the caller's own."""
    return floats("readings", readings[:READING_ROWS], READING_ROWS, None)
