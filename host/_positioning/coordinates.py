"""Map projections, and the direction of the Earth's field on the map."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from hal import InputError
from host._arrays import Floats, Points

if TYPE_CHECKING:
    from pyproj import Transformer
    from pyproj._crs import CoordinateOperation

WGS84 = "EPSG:4326"
_SCALE_TOLERANCE = 0.02
_AREA_MARGIN = 1.0, 8.0  # degrees of latitude and longitude; countries stretch one zone far
_DATUM_SHIFTS = "helmert", "gridshift", "molo", "geogoffset"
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


@lru_cache(maxsize=8)
def unit_metres(crs: str) -> float | None:
    """The length of a projected system's unit; None for degrees."""
    from pyproj import CRS

    system = CRS(crs)
    return float(system.axis_info[0].unit_conversion_factor) if system.is_projected else None


def is_within_area(crs: str, latitude: float, longitude: float) -> bool:
    """Whether a point lies in or near the part of the Earth that a system is made for."""
    from pyproj import CRS

    if not math.isfinite(latitude + longitude):
        return False
    if (area := CRS(crs).area_of_use) is None:
        return True
    width = area.east - area.west + 360 * (area.east < area.west)
    # A wide zone may be stretched; a county's or a narrow strip's is not.
    margin = _AREA_MARGIN[1] if width >= 5 else width
    return (
        area.south - _AREA_MARGIN[0] <= latitude <= area.north + _AREA_MARGIN[0]
        and (longitude - area.west + margin) % 360 <= width + 2 * margin
    )


def datum_warning(crs: str, latitude: float, longitude: float) -> str | None:
    """What to tell the user if PROJ ties `crs` to WGS 84 less well than it could."""
    from pyproj import CRS
    from pyproj.aoi import AreaOfInterest
    from pyproj.exceptions import ProjError
    from pyproj.transformer import TransformerGroup

    if CRS(crs).geodetic_crs == CRS(WGS84):
        return None
    with warnings.catch_warnings(action="ignore"):
        spot = AreaOfInterest(longitude, latitude, longitude, latitude)
        group = TransformerGroup(WGS84, crs, always_xy=True, area_of_interest=spot)  # type: ignore[arg-type]
    used = _transformer(WGS84, crs)
    used.transform(longitude, latitude)
    with suppress(ProjError):  # where there is no choice, the transformer is the operation
        used = used.get_last_used_operation()
    accuracy = used.accuracy
    # A datum that is taken for WGS 84 itself, as NAD83 is, gains nothing from a grid.
    if accuracy >= 0 and not any(word in used.definition for word in _DATUM_SHIFTS):
        return None
    better = [
        operation
        for operation in group.unavailable_operations
        if operation.accuracy >= 0 and not 0 <= accuracy <= operation.accuracy
    ]
    if not better and accuracy >= 0:
        return None
    how = f"good to only {accuracy:g} m" if accuracy >= 0 else "perhaps hundreds of metres off"
    text = f"the shift between latitude and longitude (WGS 84) and {crs_name(crs)} is {how}"
    if not better:
        return f"{text}, as PROJ knows none for this place"
    # Areas of use are boxes, and a neighbouring country's may hold the site too.
    best = min(better, key=_span)
    grids = [grid.short_name for grid in best.grids if not grid.available]
    remedy = " and ".join(f"`pyproj sync --file {name}`" for name in grids)
    return (
        f"{text}, as PROJ lacks the datum's grid; for {best.accuracy:g} m, fetch it with "
        f"{remedy}, or set PROJ_NETWORK=ON"
    )


def _span(operation: CoordinateOperation) -> float:
    area = operation.area_of_use
    return area.north - area.south if area else 180.0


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
    `intensity` (nT) is the IGRF's on `date`.
    """

    inclination: float
    declination: float
    convergence: float
    latitude: float
    longitude: float
    intensity: float
    date: datetime

    @property
    def field_direction(self) -> tuple[float, float]:
        """The inclination, and the declination from the map's north."""
        return self.inclination, self.declination - self.convergence


def _ground_metres(latitude: float, longitude: float, crs: str) -> Points:
    """A metre to true north and one to true east, as north + i east on the map."""
    from pyproj import Geod

    ends = Geod(ellps="WGS84").fwd([longitude] * 3, [latitude] * 3, [0, 0, 90], [0, 1, 1])
    north, east = project(np.array(ends[1]), np.array(ends[0]), crs)
    return np.asarray(north[1:] - north[0] + 1j * (east[1:] - east[0]))


def distortion(latitude: float, longitude: float, crs: str) -> float | None:
    """What a metre of ground becomes on the map, if that is too far from a metre for a survey."""
    north, east = _ground_metres(latitude, longitude, crs)
    scales = np.abs([north, east, (north + east) / 2**0.5])
    worst = float(scales[np.abs(scales - 1).argmax()])
    return None if abs(worst - 1) < _SCALE_TOLERANCE else worst


def earth_field(latitude: float, longitude: float, date: datetime) -> Floats:
    """The IGRF's north, east and down (nT) at sea level."""
    import ppigrf

    # The model's components are undefined at the poles themselves.
    east, north, up = ppigrf.igrf(longitude, min(max(latitude, -89.999), 89.999), 0.0, date)
    return np.array([north.item(), east.item(), -up.item()])


def site_at(latitude: float, longitude: float, crs: str, time_ns: int | None = None) -> Site:
    """The IGRF (today's, without a time) and the map's convergence at a point.

    Refuses a system whose metres are not those of the ground there.
    """
    if (scale := distortion(latitude, longitude, crs)) is not None:
        raise InputError(
            f"{crs_name(crs)} distorts distances at {latitude:.4f}, {longitude:.4f}: a metre "
            f"becomes {scale:.3g}; choose another, such as {utm_crs(latitude, longitude)}"
        )
    when = datetime.now(UTC) if time_ns is None else datetime.fromtimestamp(time_ns / 1e9, UTC)
    date = min(max(when.replace(tzinfo=None), _IGRF_SPAN[0]), _IGRF_SPAN[1])
    north, east, down = earth_field(latitude, longitude, date).tolist()
    return Site(
        inclination=math.degrees(math.atan2(down, math.hypot(north, east))),
        declination=math.degrees(math.atan2(east, north)),
        convergence=-float(np.angle(_ground_metres(latitude, longitude, crs)[0], deg=True)),
        latitude=latitude,
        longitude=longitude,
        intensity=math.hypot(north, east, down),
        date=date,
    )


def unit_vector(inclination: float, declination: float) -> Floats:
    """North, east and down of a direction given in degrees."""
    dip, azimuth = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), np.sin(dip)])
