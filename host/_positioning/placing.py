"""A file's coordinates as metres on a map."""

from dataclasses import dataclass

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._positioning.coordinates import (
    WGS84,
    Site,
    crs_name,
    is_metric,
    project,
    site_at,
    utm_crs,
)

_SMALLEST_SURVEY = 0.2  # m


@dataclass(frozen=True)
class Placement:
    """Metres north and east, NaN where unknown. Local coordinates have no `crs` and no `site`."""

    north: Floats
    east: Floats
    crs: str | None = None
    site: Site | None = None

    @property
    def facts(self) -> dict[str, object]:
        if self.crs is None or self.site is None:
            return {"Coordinates": "local, in metres"}
        return {
            "Coordinates": crs_name(self.crs),
            "Declination (IGRF)": f"{self.site.declination:.2f}°",
            "Grid convergence": f"{self.site.convergence:.2f}°",
        }


def place_degrees(
    latitude: Floats, longitude: Floats, crs: str | None, time_ns: int | None, source: object
) -> Placement:
    """Projects WGS 84 degrees to `crs`, or to their UTM zone. A fix at 0, 0 is no fix."""
    known = (
        (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    )
    if 2 * known.sum() <= np.count_nonzero(np.nan_to_num(latitude)):
        raise InputError(
            f"{source}: has no usable positions: latitude and longitude must be decimal degrees"
        )
    latitude, longitude = np.where(known, latitude, np.nan), np.where(known, longitude, np.nan)
    # Quantiles that are themselves fixes, which keeps a survey across 180° in its place.
    centre = [
        float(np.quantile(axis[known], 0.5, method="lower")) for axis in (latitude, longitude)
    ]
    if crs and not is_metric(crs):
        raise InputError(
            f"{source}: maps are in metres east and north, which {crs_name(crs)} is not; "
            f"choose another, such as {utm_crs(*centre)}"
        )
    crs = crs or utm_crs(*centre)
    return Placement(
        *project(latitude, longitude, crs), crs, site_at(centre[0], centre[1], crs, time_ns)
    )


def place_plane(
    north: Floats, east: Floats, crs: str | None, time_ns: int | None, source: object
) -> Placement:
    """Coordinates that are in `crs`, or local. Those not in metres are projected to UTM."""
    known = np.isfinite(north + east) & (np.abs(north) < 1e9) & (np.abs(east) < 1e9)
    if not known.any():
        raise InputError(f"{source}: has no row with a position")
    north, east = np.where(known, north, np.nan), np.where(known, east, np.nan)
    if crs is None:
        _refuse_degrees(north[known], east[known], source)
        return Placement(north, east)
    if not is_metric(crs):
        return place_degrees(*project(north, east, WGS84, source=crs), None, time_ns, source)
    centre = project(np.nanmedian(north[None], 1), np.nanmedian(east[None], 1), WGS84, source=crs)
    if np.isnan(centre).any():
        raise InputError(f"{source}: its positions lie outside {crs_name(crs)}")
    return Placement(north, east, crs, site_at(centre[0].item(), centre[1].item(), crs, time_ns))


def _refuse_degrees(north: Floats, east: Floats, source: object) -> None:
    low, high = np.quantile([north, east], [0.02, 0.98], axis=1)
    if not (high - low).any():
        raise InputError(f"{source}: its readings were all taken at one place, so there is no map")
    far_out = np.abs(low).max() > 20 * (high - low).max()
    if (high - low).max() < _SMALLEST_SURVEY and far_out and (np.abs(low) <= (90, 360)).all():
        raise InputError(
            f"{source}: its coordinates span only {(high - low).max():.2g}; "
            "if they are degrees, give --crs 4326"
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
    if len(runs) < 8 or (usual := np.median(runs)) < 2:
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
