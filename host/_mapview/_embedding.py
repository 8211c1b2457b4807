"""The zoomable map as a part of a report."""

from __future__ import annotations

import json
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from host._arrays import Points
from host._mapview._colours import PALETTES
from host._mapview._scene import Layer, layer_json, tracks_json
from host._report import Report

if TYPE_CHECKING:
    import polars as pl

_STATIC = Path(__file__).with_name("static")
_FIRST_CELLS, _OTHER_CELLS = 1_000_000, 250_000
_TRACK_POINTS = 30_000


def map_assets() -> dict[str, str]:
    """The map's script and style, by the names under which a server gives them."""
    spec = find_spec("xstatic.pkg.leaflet")
    assert spec and spec.origin, "XStatic-Leaflet is a dependency"
    leaflet = Path(spec.origin).with_name("data")

    def text(*paths: Path) -> str:
        return "\n".join(path.read_text(encoding="utf-8") for path in paths)

    library = text(leaflet / "leaflet.js").partition("//# sourceMappingURL")[0]
    ours = text(*(_STATIC / f"{name}.js" for name in ("raster", "colourbar", "mapview")))
    return {
        "mapview.css": text(leaflet / "leaflet.css", _STATIC / "mapview.css"),
        "mapview.js": f"{library}\n(() => {{\nconst PALETTES = {json.dumps(PALETTES)};\n"
        f"{ours}\n}})();",
    }


def add_map(
    report: Report,
    *,
    layers: Sequence[Layer],
    targets: pl.DataFrame,
    tracks: Points | None = None,
    features: Points | None = None,
    caption: str = "",
) -> None:
    """`targets` has north, east and down, and perhaps `target`. `tracks` and linear `features` are
    north + i east, with NaN between lines. A large grid is thinned, and the caption says so."""
    names = targets["target"] if "target" in targets else range(1, len(targets) + 1)
    places = np.round(targets.select("north", "east", "down").to_numpy().astype(float), 2)
    scene = {
        "layers": [
            layer_json(layer, _OTHER_CELLS if index else _FIRST_CELLS)
            for index, layer in enumerate(layers)
        ],
        "targets": [
            {"name": str(name), "north": north, "east": east}
            | {"tip": f"{down:.2f} m deep" if np.isfinite(down) else "depth unknown"}
            for name, (north, east, down) in zip(names, places.tolist(), strict=True)
            if np.isfinite(north + east)
        ],
        "tracks": None if tracks is None else tracks_json(tracks, _TRACK_POINTS),
        "features": None if features is None else tracks_json(features),
    }
    if layers and layers[0].grid.values.size > _OTHER_CELLS:
        caption += " Layers are thinned here; `magstack review` shows every cell."
    inert = json.dumps(scene, separators=(",", ":")).replace("<", "\\u003c")
    assets = map_assets()
    report.embed(
        f'<div class="mapview embedded"><script type="application/json">{inert}</script>'
        "<noscript>The map needs JavaScript.</noscript></div>",
        caption,
        [f"<style>{assets['mapview.css']}</style>", f"<script>{assets['mapview.js']}</script>"],
    )
