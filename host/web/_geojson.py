"""The lines and points of a GeoJSON file."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._positioning.coordinates import WGS84, known_crs, project
from host.formats import read_text

_MOST_BYTES = 20_000_000
_MOST_POINTS = 100_000
# How many lists lie round each point or line.
_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 0,
    "MultiLineString": 1,
    "Polygon": 1,
    "MultiPolygon": 2,
}
_LABELS = ("name", "label", "line", "id")


@dataclass(frozen=True)
class Shape:
    """A line or a point, as (n, 2) north and east; before it is `on` a map, in WGS 84 degrees."""

    label: str
    points: Floats

    def on(self, crs: str, source: str = WGS84) -> "Shape":
        north, east = project(self.points[:, 0], self.points[:, 1], crs, source=source)
        return Shape(self.label, np.column_stack([north, east])[np.isfinite(north)])


def read_shapes(path: Path) -> list[Shape]:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: is over {_MOST_BYTES // 10**6} MB; clip it to the site")
    text = read_text(path)
    try:
        content = json.loads(text)
        shapes = list(_shapes(content, ""))
        name = str((content.get("crs") or {}).get("properties", {}).get("name", "CRS84"))
        crs = WGS84 if name.endswith("CRS84") else known_crs(name.rpartition(":")[2])
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: is not GeoJSON: {cause}") from None
    if not 0 < sum(len(shape.points) for shape in shapes) <= _MOST_POINTS:
        raise InputError(f"{path}: must hold from 1 to {_MOST_POINTS:,} points")
    if crs != WGS84:
        return [shape.on(WGS84, crs) for shape in shapes]
    if not all((np.abs(shape.points) <= (90, 180)).all() for shape in shapes):
        raise InputError(f"{path}: is not in degrees of longitude and latitude, and names no crs")
    return shapes


def _shapes(item: dict[str, Any], label: str) -> Iterator[Shape]:
    kind = item["type"]
    if kind == "Feature":
        properties = {key.lower(): value for key, value in (item.get("properties") or {}).items()}
        label = next(
            (str(properties[key]) for key in _LABELS if properties.get(key) is not None), ""
        )
        if item["geometry"]:
            yield from _shapes(item["geometry"], label.encode(errors="replace").decode()[:60])
    elif kind in ("FeatureCollection", "GeometryCollection"):
        for member in item["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _shapes(member, label)
    else:
        lines = [item["coordinates"]]
        for _ in range(_DEPTHS[kind]):
            lines = [member for group in lines for member in group]
        for line in filter(None, lines):
            points = [line] if kind.endswith("Point") else line
            yield Shape(label, np.array([(point[1], point[0]) for point in points], float))
