"""The broad field that a recipe may have taken out: the IGRF, or a polynomial surface."""

from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from hal import InputError
from host._arrays import Floats, Points
from host._positioning.coordinates import WGS84, project
from host._statistics import biweight, spread
from host.survey._line import Line, Survey
from host.survey.correct._settings import RegionalSettings

_IGRF_ORDER = 4
_IGRF_NODES = 7
_EARTH_RADIUS = 6_371_200.0  # m
_TOTAL_FIELDS = 15_000, 80_000  # nT
_REWEIGHTINGS = 10


@dataclass(frozen=True)
class Surface:
    """A polynomial in the place, within `reach` metres of a `centre`."""

    centre: complex
    reach: float
    order: int
    coefficients: Floats

    def at(self, points: Points) -> Floats:
        return _powers((points - self.centre) / self.reach, self.order) @ self.coefficients


@dataclass(frozen=True)
class Regional:
    """The Earth's `main` field also weakens with elevation. `description` is for the report."""

    surface: Surface
    main: bool
    description: str
    warnings: tuple[str, ...] = ()

    def along(self, line: Line) -> Floats:
        values = self.surface.at(line.north + 1j * line.east)
        if self.main and "elevation" in line.extra:
            values *= (1 + line.extra["elevation"] / _EARTH_RADIUS) ** -3
        return values


def polynomial_regional(points: Points, values: Floats, order: int) -> Regional:
    """The surface through most of the `values`, which local anomalies do not pull."""
    centre, reach = _frame(points)
    design, weights = _powers((points - centre) / reach, order), np.ones(len(points))
    for _ in range(_REWEIGHTINGS):
        coefficients = np.linalg.lstsq(design * weights[:, None], values * weights, 1e-6)[0]
        left = values - design @ coefficients
        weights = np.sqrt(biweight((left - np.median(left)) / (spread(left) or 1.0)))
    surface = Surface(centre, reach, order, np.asarray(coefficients))
    return Regional(surface, False, f"a robust polynomial surface of order {order}")


def igrf_regional(
    points: Points, values: Floats, survey: Survey, settings: RegionalSettings, timed: bool
) -> Regional:
    """The IGRF's intensity over `points`. `timed` says that the readings have dates."""
    import ppigrf

    usual = float(np.median(values))
    if survey.quantity == "gradient" or not _TOTAL_FIELDS[0] < usual < _TOTAL_FIELDS[1]:
        raise InputError(
            f"{survey.name}: its values, about {usual:,.0f}, are no total field in nT, so the IGRF "
            'cannot be removed; regional.method = "polynomial" removes a trend'
        )
    if survey.crs is None or survey.site is None:
        raise InputError(f"{survey.name}: the IGRF needs a place on Earth; give --crs")
    date = datetime.combine(settings.date, time()) if settings.date else survey.site.date
    centre, reach = _frame(points)
    steps = np.linspace(-1, 1, _IGRF_NODES)
    nodes = (steps[:, None] + 1j * steps).ravel()
    places: Points = np.asarray(centre + reach * nodes)
    latitude, longitude = project(places.real, places.imag, WGS84, source=survey.crs)
    field = np.linalg.norm(ppigrf.igrf(longitude, latitude, 0.0, date), axis=0).ravel()
    coefficients = np.linalg.lstsq(_powers(nodes, _IGRF_ORDER), field)[0]
    undated = f"the readings have no date, so the IGRF is that of {date:%Y-%m-%d}; it changes by "
    undated += "up to 100 nT a year, so give regional.date in the recipe"
    return Regional(
        Surface(centre, reach, _IGRF_ORDER, coefficients),
        True,
        f"the IGRF of {date:%Y-%m-%d}",
        () if timed or settings.date else (undated,),
    )


def _frame(points: Points) -> tuple[complex, float]:
    centre = complex(points.mean())
    return centre, max(float(np.abs(points - centre).max()), 1.0)


def _powers(places: Points, order: int) -> Floats:
    return np.column_stack(
        [places.real**a * places.imag**b for a in range(order + 1) for b in range(order + 1 - a)]
    )
