"""Grids and tracks in the form that static/mapview.js takes."""

import base64
import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core_c import Grid
from host._arrays import Points
from host._mapview._colours import Palette, colour_range, known_sample

_LEVELS = 4095
RESULT_LAYERS: dict[str, tuple[str, Palette]] = {
    "grid": ("Processed", "diverging"),
    "raw": ("Raw", "diverging"),
    "removed": ("Removed", "diverging"),
    "residual": ("Residual", "diverging"),
    "detection_limit": ("Detection limit", "sequential"),
    "regional": ("Regional", "diverging"),
    "pole": ("To the pole", "diverging"),
}
_LINKED = ("grid", "raw", "removed", "residual")


@dataclass(frozen=True)
class Layer:
    """A layer that is `linked` shares the first one's span of colours, so that they compare."""

    label: str
    grid: Grid
    unit: str
    palette: Palette = "diverging"
    linked: bool = False
    log: bool = False


def result_layer(name: str, grid: Grid, unit: str) -> Layer:
    """The layer for a result's file NAME.tif."""
    label, palette = RESULT_LAYERS[name]
    return Layer(label, grid, unit, palette, linked=name in _LINKED, log=name == "detection_limit")


def _packed(array: np.ndarray) -> str:
    """Like bytes lie together, which deflates better."""
    planes = np.ascontiguousarray(array).reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()


def _thinned(grid: Grid, most_cells: int) -> Grid:
    step = math.ceil(math.sqrt(grid.values.size / most_cells))
    return replace(
        grid,
        values=grid.values[::step, ::step],
        north=grid.north[::step],
        east=grid.east[::step],
        cell=grid.cell * step,
    )


def raster_json(grid: Grid) -> dict[str, Any]:
    """Values as codes that are even in asinh((value − centre) / knee), and 0 where blank: quiet
    ground and the strongest anomaly both keep their digits, at any range of colours."""
    known = known_sample(grid.values)
    centre = float(np.median(known))
    offsets = np.abs(known - centre)
    knee = float(np.median(offsets) or offsets.max() or 1.0)
    bent = np.arcsinh(((grid.values - centre) / knee).astype(np.float32))
    finite = np.isfinite(bent)
    least, most = (float(f(bent, where=finite, initial=0)) for f in (np.min, np.max))
    step = (most - least) / (_LEVELS - 1) or 1.0
    codes = np.where(finite, 1.5 + (bent - least) / step, 0).astype("<u2")
    return {
        "south": float(grid.north[0]),
        "west": float(grid.east[0]),
        "cell": float(grid.cell),
        "rows": codes.shape[0],
        "columns": codes.shape[1],
        "scale": {"centre": centre, "knee": knee, "least": least, "step": step},
        "codes": _packed(codes),
    }


def layer_json(layer: Layer, most_cells: int) -> dict[str, Any]:
    shown = _thinned(layer.grid, most_cells)
    return {
        "label": layer.label,
        "unit": layer.unit,
        "palette": layer.palette,
        "linked": layer.linked,
        "log": layer.log,
        "range": colour_range(shown.values, layer.palette),
        "raster": raster_json(shown),
    }


def joined(tracks: Iterable[Points]) -> Points:
    """With NaN between the tracks."""
    return np.hstack([np.empty(0, complex), *(np.append(each, np.nan) for each in tracks)])


def tracks_json(tracks: Points, most_points: int = 100_000) -> dict[str, Any] | None:
    """`tracks` are north + i east, with NaN between lines. Each line keeps its ends."""
    gaps = np.isnan(tracks)
    if gaps.all():
        return None
    kept = gaps | np.append(gaps[1:], True) | np.append(True, gaps[:-1])
    kept[:: len(tracks) // most_points + 1] = True
    origin = tracks[~gaps][0]
    offsets = np.round(tracks[kept] - origin, 2).astype("<c8")
    return {"north": origin.real, "east": origin.imag, "offsets": _packed(offsets.view("<f4"))}
