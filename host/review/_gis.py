"""The reviewed list for GIS and CAD programs, receivers and globes."""

import struct
import warnings
import zipfile
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from core_c import Grid
from host._arrays import Points
from host._mapview import colour_range, picture
from host._positioning.coordinates import WGS84, project
from host.review._outlines import outlines
from host.review._review import Review
from host.review._tables import placed_table, plain

_OVERLAY_CELLS = 2048**2
_OVERLAY_SIDE = 1024, 2560  # pixels, least and most
_KML_COLOURS = {"accepted": "ff3cc814", "unreviewed": "ff00d4ff", "rejected": "ff999999"}
_DXF_COLOURS = {"accepted": 3, "unreviewed": 2, "rejected": 8, "masked": 30, "linear": 6}
_DXF_RING_M, _DXF_TEXT_M = 0.25, 0.2


def _write_layer(path: Path, shapes: list[bytes], table: pl.DataFrame, **options: Any) -> None:
    from pyogrio.raw import write

    fields = [
        np.array(c.to_list(), object)
        if c.dtype == pl.String
        else c.fill_null(strategy="zero").to_numpy()
        for c in table
    ]
    nulls = [column.is_null().to_numpy() for column in table]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # a local grid has none
        write(str(path), np.array(shapes, object), fields, table.columns, nulls, **options)


def _points(table: pl.DataFrame, x: str, y: str) -> list[bytes]:
    return [struct.pack("<BI2d", 1, 1, *place) for place in table.select(x, y).rows()]


def _line(points: Points) -> bytes:
    places = np.column_stack([points.imag, points.real]).astype("<f8")
    return struct.pack("<B2I", 1, 2, len(points)) + places.tobytes()


def write_geopackage(review: Review, path: Path) -> None:
    table = placed_table(review).drop("description")
    # GDAL before 3.7 warns of any later version of the format.
    options = {"driver": "GPKG", "crs": review.crs, "dataset_options": {"VERSION": "1.2"}}
    points = _points(table, "east", "north")
    _write_layer(path, points, table, layer="targets", geometry_type="Point", **options)
    for layer, lines in outlines(review).items():
        names = pl.DataFrame({"name": [name for name, _ in lines]})
        shapes = [_line(points) for _, points in lines]
        _write_layer(path, shapes, names, layer=layer, geometry_type="LineString", **options)


def write_gpx(review: Review, path: Path) -> None:
    table = placed_table(review).filter("to_dig")
    fields = table.select(name="target", cmt="description", desc="description", type="status")
    points = _points(table, "longitude", "latitude")
    _write_layer(
        path, points, fields, layer="waypoints", driver="GPX", geometry_type="Point", crs=WGS84
    )


def write_dxf(review: Review, path: Path) -> None:
    """In the result's own metres, with a layer for each status."""
    from ezdxf import units
    from ezdxf.filemanagement import new
    from ezdxf.zoom import window

    drawing = new("R2010", units=units.M)
    for name, colour in _DXF_COLOURS.items():
        drawing.layers.add(name.upper(), color=colour)
    space, table = drawing.modelspace(), placed_table(review)
    for name, status, east, north, said in table.select(
        "target", "status", "east", "north", "description"
    ).rows():
        layer = {"layer": status.upper()}
        space.add_point((east, north), dxfattribs=layer)
        space.add_circle((east, north), _DXF_RING_M, dxfattribs=layer)
        for text, rise, height in ((name, 0.0, _DXF_TEXT_M), (said, -_DXF_TEXT_M, _DXF_TEXT_M / 2)):
            # A backslash, a caret and %% begin CAD programs' codes.
            inert = text[:250].replace("\\", "/").replace("^", "^ ").replace("%%", "% %")
            place = {"insert": (east + 1.3 * _DXF_RING_M, north + rise)}
            space.add_text(inert, height=height, dxfattribs=layer | place)
    for kind, lines in outlines(review).items():
        for _, points in lines:
            corners = np.column_stack([points.imag, points.real])
            space.add_lwpolyline(corners, dxfattribs={"layer": kind.upper()})
    if len(table):
        places = table.select("east", "north").to_numpy()
        window(space, tuple(places.min(axis=0) - 2), tuple(places.max(axis=0) + 2))
    drawing.saveas(path)


def _overlay(grid: Grid, crs: str) -> tuple[bytes, dict[str, float]]:
    """The map in even steps of latitude and longitude, which every reader of KML can place."""
    from rasterio.transform import Affine
    from rasterio.warp import Resampling, reproject

    half = grid.cell / 2
    west, south = grid.east[0] - half, grid.north[0] - half
    corners = np.meshgrid([south, grid.north[-1] + half], [west, grid.east[-1] + half])
    latitudes, longitudes = project(corners[0].ravel(), corners[1].ravel(), WGS84, source=crs)
    longitudes = np.unwrap(longitudes, period=360)
    box = {
        "west": longitudes.min(),
        "south": latitudes.min(),
        "east": longitudes.max(),
        "north": latitudes.max(),
    }
    side = int(np.clip(2 * max(grid.values.shape), *_OVERLAY_SIDE))
    values = np.full((side, side), np.nan, np.float32)
    across, up = np.ptp(longitudes) / side, np.ptp(latitudes) / side
    reproject(
        grid.values[::-1].astype(np.float32),
        values,
        src_transform=Affine(grid.cell, 0, west, 0, -grid.cell, grid.north[-1] + half),
        src_crs=crs,
        src_nodata=np.nan,
        dst_transform=Affine(across, 0, box["west"], 0, -up, box["north"]),
        dst_crs=WGS84,
        dst_nodata=np.nan,
        resampling=Resampling.bilinear,
    )
    return picture(values[::-1].astype(float), *colour_range(grid.values)), {
        k: float(v) for k, v in box.items()
    }


def _ring_icon() -> bytes:
    """White, for the styles to tint. Without an icon of its own a globe fetches one."""
    radius = np.hypot(*np.mgrid[-15.5:16, -15.5:16])
    return picture(np.where((abs(radius - 12) < 3) | (radius < 2.5), 0.0, np.nan), 0, 1, "grey")


def write_kmz(review: Review, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Package `lxml` missing")  # it only indents
        import fastkml as kml
    from fastkml.overlays import LatLonBox
    from pygeoif.geometry import LineString, Point

    crs, result = review.crs, review.result
    assert crs
    files = {"ring.png": _ring_icon()}
    ring = kml.Icon(href="ring.png")
    styles = [
        kml.Style(id=status, styles=[kml.IconStyle(color=colour, scale=0.6, icon=ring)])
        for status, colour in _KML_COLOURS.items()
    ]
    document = kml.Document(name=plain(result.manifest.title), styles=styles)
    if "grid" in result.layers and (layer := result.layer("grid", _OVERLAY_CELLS)):
        files["map.png"], box = _overlay(layer.grid, crs)
        edges = LatLonBox(
            north=box["north"], south=box["south"], east=box["east"], west=box["west"]
        )
        overlay = kml.GroundOverlay(name="Map", icon=kml.Icon(href="map.png"), lat_lon_box=edges)
        document.append(kml.Folder(name="map", features=[overlay]))
    for (status,), rows in placed_table(review).group_by("status", maintain_order=True):
        marks = [
            kml.Placemark(
                name=row["target"],
                description=escape(row["description"], quote=False),  # which globes show as HTML
                style_url=kml.StyleUrl(url=f"#{status}"),
                geometry=Point(row["longitude"], row["latitude"]),
            )
            for row in rows.iter_rows(named=True)
        ]
        document.append(kml.Folder(name=str(status), features=marks))
    for kind, lines in outlines(review).items():
        marks = []
        for name, points in lines:
            latitudes, longitudes = project(points.real, points.imag, WGS84, source=crs)
            line = LineString(list(zip(longitudes.tolist(), latitudes.tolist(), strict=True)))
            marks.append(kml.Placemark(name=escape(plain(name), quote=False), geometry=line))
        document.append(kml.Folder(name=kind, features=marks))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", kml.KML(features=[document]).to_string(precision=9))
        for name, content in files.items():
            archive.writestr(name, content)
