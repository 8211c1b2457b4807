"""A boundary or an obstacle as polygons on the map."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hal import InputError
from host._arrays import Floats, Mask
from host.formats import read_text
from host.qc._plan import Place, on_map

Polygon = list[Floats]
"""Rings (n, 2) of north and east: the outline, then any holes."""


def polygons(area: Sequence[Place] | Path, crs: str | None) -> list[Polygon]:
    if not isinstance(area, Path):
        return [[on_map(area, crs)]]
    try:
        found = [
            [[Place(longitude=x, latitude=y) for x, y, *_ in ring] for ring in rings]
            for rings in _outlines(json.loads(read_text(area)))
        ]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        found = []
    if not found or any(not rings or min(map(len, rings)) < 3 for rings in found):
        raise InputError(f"{area}: is not GeoJSON with polygons in longitude and latitude")
    return [[on_map(ring, crs) for ring in rings] for rings in found]


def _outlines(node: Any) -> Iterator[Any]:
    if node.get("type") == "Polygon":
        yield node["coordinates"]
    elif node.get("type") == "MultiPolygon":
        yield from node["coordinates"]
    for child in (*node.get("features", ()), *node.get("geometries", ()), node.get("geometry")):
        if child:
            yield from _outlines(child)


def inside(areas: list[Polygon], points: Floats) -> Mask:
    from matplotlib.path import Path as Outline

    found = np.zeros(len(points), np.bool_)
    for rings in areas:
        found |= np.logical_xor.reduce([Outline(ring).contains_points(points) for ring in rings])
    return found
