"""Map projections, and the direction of the Earth's field on the map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from hal import InputError
from host._arrays import Floats

if TYPE_CHECKING:
    from pyproj import Transformer

WGS84 = "EPSG:4326"
_SCALE_TOLERANCE = 0.02
_IGRF_SPAN = datetime(1900, 1, 1), datetime(2030, 1, 1)


def utm_crs(latitude: float, longitude: float) -> str:
    """The EPSG code of the WGS 84 UTM zone that holds a point; near the poles, of UPS."""
    if not -80 <= latitude <= 84:
        return "EPSG:5041" if latitude > 0 else "EPSG:5042"
    zone = int((longitude + 180) % 360 // 6) + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


def known_crs(code: str | int) -> str:
    """An EPSG code in its usual spelling. Raises ValueError for one that PROJ does not know."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    name = "EPSG:" + str(code).upper().removeprefix("EPSG:").strip()
    try:
        system = CRS(name)
    except CRSError:
        raise ValueError(f"{code} is not a known EPSG code; write it as in EPSG:32632") from None
    if not (system.is_projected or system.is_geographic):
        raise ValueError(f"{name} ({system.name}) gives no horizontal position")
    return name


def is_metric(crs: str) -> bool:
    """Whether a system's coordinates are metres east and north, as a map's must be."""
    from pyproj import CRS

    axes = CRS(crs).axis_info[:2]
    return all(axis.unit_name == "metre" and axis.direction != "west" for axis in axes)


def crs_name(crs: str) -> str:
    from pyproj import CRS

    return f"{CRS(crs).name} ({crs})"


@lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Transformer:
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)


def project(north: Floats, east: Floats, crs: str, *, source: str = WGS84) -> tuple[Floats, Floats]:
    """North and east in `crs`, from latitude and longitude or from another system's north and east.

    What cannot be projected becomes NaN.
    """
    # PROJ's binding takes an array of one element for a number, so those go as lists.
    given = (east.tolist(), north.tolist()) if east.size == 1 else (east, north)
    x, y = np.asarray(_transformer(source, crs).transform(*given), dtype=float)
    known = np.isfinite(x) & np.isfinite(y)
    return np.where(known, y, np.nan), np.where(known, x, np.nan)


@dataclass(frozen=True)
class Site:
    """Angles at a survey, in degrees. Declination and convergence are clockwise from true north,
    to magnetic north and to the map's north: a true heading minus `convergence` is one on the map.
    """

    inclination: float
    declination: float
    convergence: float

    @property
    def field_direction(self) -> tuple[float, float]:
        """The inclination, and the declination from the map's north."""
        return self.inclination, self.declination - self.convergence


def site_at(latitude: float, longitude: float, crs: str, time_ns: int | None = None) -> Site:
    """The IGRF's direction (today's, without a time) and the map's convergence at a point.

    Refuses a system whose metres are not those of the ground there.
    """
    import ppigrf
    from pyproj import Geod

    ahead = Geod(ellps="WGS84").fwd(longitude, latitude, 0, 1.0)
    north, east = project(np.array([latitude, ahead[1]]), np.array([longitude, ahead[0]]), crs)
    step = north[1] - north[0], east[1] - east[0]
    if not abs(math.hypot(*step) - 1) < _SCALE_TOLERANCE:
        raise InputError(
            f"{crs_name(crs)} distorts distances at {latitude:.4f}, {longitude:.4f}: a metre "
            f"becomes {math.hypot(*step):.3g}; choose another, "
            f"such as {utm_crs(latitude, longitude)}"
        )
    when = datetime.now(UTC) if time_ns is None else datetime.fromtimestamp(time_ns / 1e9, UTC)
    date = min(max(when.replace(tzinfo=None), _IGRF_SPAN[0]), _IGRF_SPAN[1])
    b_east, b_north, b_up = (b.item() for b in ppigrf.igrf(longitude, latitude, 0.0, date))
    return Site(
        inclination=math.degrees(math.atan2(-b_up, math.hypot(b_north, b_east))),
        declination=math.degrees(math.atan2(b_east, b_north)),
        convergence=-math.degrees(math.atan2(step[1], step[0])),
    )


def unit_vector(inclination: float, declination: float) -> Floats:
    """North, east and down of a direction given in degrees."""
    dip, azimuth = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), np.sin(dip)])
