"""A file's coordinates as metres on a map."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._positioning.coordinates import (
    WGS84,
    Site,
    crs_name,
    datum_warning,
    distortion,
    is_metric,
    is_within_area,
    project,
    site_at,
    unit_metres,
    utm_crs,
)

_SMALLEST_SURVEY = 0.2  # m
_SMALLEST_STEP = 0.002  # m
_FAR_FROM_ORIGIN = 1e5  # m


class LikeDegrees(InputError):
    """Coordinates that are called x and y, but whose steps are those of degrees."""


@dataclass(frozen=True)
class Placement:
    """Metres north and east, NaN where unknown. Local coordinates have no `crs` and no `site`.

    The file's coordinates were `swapped`, multiplied by `scale`, and projected from `source`.
    """

    north: Floats
    east: Floats
    crs: str | None = None
    site: Site | None = None
    source: str | None = None
    swapped: bool = False
    scale: float = 1.0
    warnings: tuple[str, ...] = ()

    def of(self, north: Floats, east: Floats) -> Self:
        """More of the same file's coordinates, on the same map."""
        north, east = (east, north) if self.swapped else (north, east)
        if self.source and unit_metres(self.source) is None:
            north, east = _possible_degrees(north, east)
        else:
            north, east = _possible_plane(north * self.scale, east * self.scale)
        if self.source and self.crs:
            north, east = project(north, east, self.crs, source=self.source)
        return replace(self, north=north, east=east)

    @property
    def facts(self) -> dict[str, object]:
        if self.crs is None or self.site is None:
            return {"Coordinates": "local, in metres"}
        origin = f", from {crs_name(self.source)}" if self.source not in (None, WGS84) else ""
        return {
            "Coordinates": crs_name(self.crs) + origin,
            "Declination (IGRF)": f"{self.site.declination:.2f}°",
            "Grid convergence": f"{self.site.convergence:.2f}°",
        }


def place_degrees(
    latitude: Floats, longitude: Floats, crs: str | None, time_ns: int | None, source: object
) -> Placement:
    """Projects degrees to `crs`, or to their UTM zone. They are WGS 84's, unless `crs` is itself
    a system of degrees."""
    given = int(np.count_nonzero(np.nan_to_num(latitude)))
    centre, swapped = _centre(*_possible_degrees(latitude, longitude), given), False
    if centre is None:
        centre, swapped = _centre(*_possible_degrees(longitude, latitude), given), True
    if centre is None:
        raise InputError(
            f"{source}: has no usable positions: latitude and longitude must be degrees"
            + "; if they are metres, give --columns north=NAME,east=NAME" * bool(given)
        )
    origin = WGS84
    if crs and unit_metres(crs) is None:
        origin, crs = crs, None
        centre = _in_degrees(centre, origin)
    if crs and not is_metric(crs):
        raise InputError(
            f"{source}: maps are in metres east and north, which {crs_name(crs)} is not; "
            f"choose another, such as {utm_crs(*centre)}"
        )
    said = ["its latitudes exceed 90°, so latitude and longitude were swapped"] * swapped
    said += filter(None, [datum_warning(crs or origin, *centre)])
    crs = crs or utm_crs(*centre)
    site = site_at(*centre, crs, time_ns)
    frame = Placement(latitude, longitude, crs, site, origin, swapped, warnings=tuple(said))
    return frame.of(latitude, longitude)


def place_plane(
    north: Floats,
    east: Floats,
    crs: str | None,
    time_ns: int | None,
    source: object,
    *,
    stated_unit: float | None = None,
) -> Placement:
    """Coordinates that are in `crs`, or local. A system whose units are not true metres east and
    north gives way to UTM. Numbers whose file had a `stated_unit` (m) are already in metres."""
    unit = unit_metres(crs) if crs else 1.0
    if unit is None:
        return place_degrees(north, east, crs, time_ns, source)
    known = _possible_plane(north, east)
    centre = _centre(*known, 0)
    if centre is None:
        raise InputError(f"{source}: has no row with a position")
    if crs is None:
        placed = np.isfinite(known[0])
        _refuse_degrees(north[placed], east[placed], source)
        return Placement(*known)
    # Headers say "ft" for either foot, and the two differ by metres at a map's large numbers.
    scale = 1 / (stated_unit if abs(stated_unit / unit - 1) < 1e-4 else unit) if stated_unit else 1
    as_given = _in_degrees((centre[0] * scale, centre[1] * scale), crs)
    other_way = _in_degrees((centre[1] * scale, centre[0] * scale), crs)
    swapped = not is_within_area(crs, *as_given)
    if swapped and not is_within_area(crs, *other_way):
        at = ", at {:.2f}, {:.2f}".format(*as_given) if np.isfinite(as_given).all() else ""
        raise InputError(
            f"{source}: its positions, near north {centre[0]:.0f}, east {centre[1]:.0f}, lie "
            f"outside the area of {crs_name(crs)}{at}; check the code and the unit, or leave out "
            "--crs for a local grid"
        )
    centre = other_way if swapped else as_given
    said = [
        f"its positions lie within the area of {crs_name(crs)} only with north and east swapped, "
        "so they were; --columns north=NAME,east=NAME says which is which"
    ] * swapped
    said += filter(None, [datum_warning(crs, *centre)])
    origin = None
    if not is_metric(crs):
        origin, crs = crs, utm_crs(*centre)
    elif (stretch := distortion(*centre, crs)) is not None:
        origin, crs = crs, utm_crs(*centre)
        said.append(
            f"{crs_name(origin)} makes {stretch:.3g} m of a metre here, so the results are in "
            f"{crs_name(crs)}"
        )
    site = site_at(*centre, crs, time_ns)
    return Placement(north, east, crs, site, origin, swapped, scale, tuple(said)).of(north, east)


def _possible_degrees(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """A fix at 0, 0 is no fix."""
    known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    known &= (latitude != 0) | (longitude != 0)
    return np.where(known, latitude, np.nan), np.where(known, longitude, np.nan)


def _possible_plane(north: Floats, east: Floats) -> tuple[Floats, Floats]:
    """Among a national grid's large numbers, 0, 0 is no position."""
    size = np.abs(north) + np.abs(east)
    known = size < 1e9
    if (
        (size == 0).any()
        and (size > 0).any()
        and not ((size > 0) & (size < _FAR_FROM_ORIGIN)).any()
    ):
        known &= size > 0
    return np.where(known, north, np.nan), np.where(known, east, np.nan)


def _centre(north: Floats, east: Floats, given: int) -> tuple[float, float] | None:
    """None unless over half of the `given` number of positions are known."""
    known = np.flatnonzero(np.isfinite(north))
    if 2 * len(known) <= given:
        return None
    some = known[:: len(known) // 10_000 + 1]
    # Quantiles that are themselves fixes, which keeps a survey across 180° in its place.
    first, second = np.quantile([north[some], east[some]], 0.5, axis=1, method="lower")
    return float(first), float(second)


def _in_degrees(point: tuple[float, float], crs: str) -> tuple[float, float]:
    latitude, longitude = project(np.array(point[:1]), np.array(point[1:]), WGS84, source=crs)
    return latitude.item(), longitude.item()


def _refuse_degrees(north: Floats, east: Floats, source: object) -> None:
    every = len(north) // 100_000 + 1
    low, high = np.quantile([north[::every], east[::every]], [0.02, 0.98], axis=1)
    if not (span := (high - low).max()):
        raise InputError(f"{source}: its readings were all taken at one place, so there is no map")
    steps = np.hypot(np.diff(north[:100_000]), np.diff(east[:100_000]))
    tiny = span < _SMALLEST_SURVEY or (span < 10 and np.quantile(steps, 0.9) < _SMALLEST_STEP)
    possible = np.abs(low).min() <= 90 and np.abs(low).max() <= 360
    if tiny and possible and np.abs(low).max() > 5 * span:
        raise LikeDegrees(
            f"{source}: its coordinates span only {span:.2g}; if they are degrees, give --crs 4326 "
            "(x is then the longitude)"
        )


def between_fixes(north: Floats, east: Floats) -> tuple[Floats, Floats]:
    """Spreads out readings that share one fix, where the logger is faster than its receiver.

    Fills the rows between fixes too, whether they repeat the last or are empty. A run much longer
    than the usual one is a stop or an outage, and stays as it is.
    """
    known = np.flatnonzero(np.isfinite(north + east))
    points = (north + 1j * east)[known]
    fixes = known[np.diff(points, prepend=np.inf) != 0]
    runs = np.diff(fixes)
    if len(runs) < 8 or 1.5 * len(runs) > fixes[-1] - fixes[0] or (usual := np.median(runs)) < 2:
        return north, east
    strides = np.abs(np.diff((north + 1j * east)[fixes]))
    regular = (runs <= 2 * usual) & (strides < 5 * np.median(strides))
    # Repeated readings at stations lie exactly as given: their steps are all alike.
    if np.mean(np.isclose(strides, np.median(strides), rtol=1e-9, atol=0)) > 0.5 and len(
        known
    ) == len(north):
        return north, east
    rows = np.arange(fixes[0], fixes[-1])[np.repeat(regular, runs)]
    north, east = north.copy(), east.copy()
    for axis in north, east:
        axis[rows] = np.interp(rows, fixes, axis[fixes])
    return north, east
