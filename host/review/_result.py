"""A result's folder, read as it is needed. Nothing here changes it."""

import math
import re
import threading
from functools import cached_property
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import rasterio
from rasterio.enums import Resampling
from rasterio.windows import Window

from core_c import Grid
from hal import InputError
from host._manifest import MANIFEST, Manifest
from host._mapview import RESULT_LAYERS, Layer, result_layer
from host.review._readings import Readings, read_csv

Box = tuple[float, float, float, float]
"""South, west, north and east."""

_MOST_TARGETS = 200_000
_TEXTS = ("target", "label", "notes", "class", "best_match", "unresolved", "source")


def reach_of_view(row: dict[str, Any], height: float = 0.5) -> float:
    """Half the width of ground that holds a target's anomaly."""
    return float(np.clip(2.2 * (max(row.get("down") or 0.0, 0.0) + height), 2.0, 100.0))


def revision_of(folder: Path) -> str:
    """Changes whenever the folder is processed again."""
    try:
        status = (folder / "targets.csv").stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder}: has no targets.csv; give the folder that `magstack process` or "
            "`magstack tem invert` wrote"
        ) from None
    return f"{status.st_mtime_ns}-{status.st_size}-{status.st_ino}"


class Result:
    def __init__(self, folder: Path) -> None:
        self.folder, self.revision = folder, revision_of(folder)
        self.layers = [name for name in RESULT_LAYERS if (folder / f"{name}.tif").is_file()]
        self.manifest = Manifest.load(folder) if (folder / MANIFEST).exists() else self._inferred()
        self.targets = _read_targets(folder / "targets.csv")
        self._tables: dict[str, pl.DataFrame | None] = {}
        self._reading = threading.Lock()

    def _inferred(self) -> Manifest:
        """What a result without a manifest tells of itself, in its grid and its report."""
        report = self.folder / "report.html"
        page = unescape(report.read_text("utf-8", "replace")) if report.is_file() else ""
        title = re.search("<title>(?:[^:<]*: )?([^<]*)", page)
        angles = re.search(r"inclination (-?[\d.]+)°, declination (-?[\d.]+)°", page)
        apart = re.search(r"Sensor separation</th><td>([\d.]+) m", page)
        system = re.search(r"Coordinates</th><td>(EPSG:\d+)", page)
        crs, unit = system[1] if system else None, ""
        if "grid" in self.layers:
            with self._open("grid") as file:
                crs, unit = file.crs.to_string() if file.crs else None, file.units[0] or ""
        return Manifest(
            kind="tem" if (self.folder / "curves.csv").exists() else "magnetic",
            title=title[1] if title else self.folder.resolve().name,
            crs=crs,
            unit=unit,
            direction=(float(angles[1]), float(angles[2])) if angles else None,
            separation=float(apart[1]) if apart else None,
        )

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return self.targets.to_dicts()

    @property
    def readings(self) -> Readings | None:
        with self._reading:  # several requests want them at once, and they may be large
            return self._readings

    @cached_property
    def _readings(self) -> Readings | None:
        for name in ("readings.csv", "readings.parquet", "path.csv"):
            if (self.folder / name).is_file():
                return Readings.read(self.folder / name)
        return None

    @cached_property
    def masked(self) -> Readings | None:
        path = self.folder / "left_out.csv"
        return Readings.read(path, masked=True) if path.is_file() else None

    def table(self, name: str) -> pl.DataFrame | None:
        if name not in self._tables:
            path = self.folder / name
            self._tables[name] = _numbers_and_texts(path) if path.is_file() else None
        return self._tables[name]

    def _open(self, name: str) -> Any:
        path = self.folder / f"{name}.tif"
        try:
            return rasterio.open(path, driver="GTiff")
        except rasterio.RasterioIOError:
            raise InputError(f"{path}: is not a GeoTIFF that can be read") from None

    def layer(self, name: str, most_cells: int, box: Box | None = None) -> Layer | None:
        """The cells that touch `box`, averaged if they are over `most_cells`."""
        if name not in self.layers:
            raise InputError(f"{self.folder}: has no layer {name!r}")
        with self._open(name) as file:
            cell, left, top = file.res[0], file.bounds.left, file.bounds.top
            south, west, north, east = box or (file.bounds.bottom, left, top, file.bounds.right)
            rows = _span((top - north) / cell, (top - south) / cell, file.height)
            columns = _span((west - left) / cell, (east - left) / cell, file.width)
            if not (rows and columns):
                return None
            step = math.ceil(math.sqrt(len(rows) * len(columns) / most_cells))
            step = min(step, len(rows), len(columns))
            high, wide = len(rows) // step, len(columns) // step
            window = Window(columns.start, rows.start, wide * step, high * step)
            values = file.read(
                1, window=window, out_shape=(high, wide), resampling=Resampling.average
            )
            unit = file.units[0] or self.manifest.unit
        grid = Grid(
            values[::-1].astype(float),
            top - cell * (rows.start + step * (np.arange(high)[::-1] + 0.5)),
            left + cell * (columns.start + step * (np.arange(wide) + 0.5)),
            cell * step,
        )
        return result_layer(name, grid, unit)

    @cached_property
    def cell(self) -> float | None:
        if "grid" not in self.layers:
            return None
        with self._open("grid") as file:
            return float(file.res[0])

    def around(self, north: float, east: float, reach: float, most_cells: int) -> Layer | None:
        """The processed map about a place."""
        box = north - reach, east - reach, north + reach, east + reach
        return self.layer("grid", most_cells, box) if "grid" in self.layers else None


def _span(first: float, last: float, count: int) -> range:
    return range(max(math.floor(first), 0), min(math.ceil(last), count))


def _numbers_and_texts(path: Path) -> pl.DataFrame:
    table = read_csv(path, texts=_TEXTS, infer_schema_length=None)
    empty = [c.name for c in table if c.null_count() == len(c) and c.name not in _TEXTS]
    floats = pl.col(pl.Float64)
    table = table.cast(dict.fromkeys(empty, pl.Float64))
    return table.with_columns(pl.when(floats.is_finite()).then(floats).name.keep())


def _read_targets(path: Path) -> pl.DataFrame:
    table = _numbers_and_texts(path)
    for name in ("north", "east", "down"):
        if name not in table or not table[name].dtype.is_numeric():
            raise InputError(f"{path}: has no column of numbers named {name}; was it edited?")
    if len(table) > _MOST_TARGETS:
        raise InputError(f"{path}: has over {_MOST_TARGETS:,} targets; review the site in parts")
    if "target" not in table:
        table = table.with_row_index("target", 1).cast({"target": pl.String})
    if table["target"].is_duplicated().any() or table["target"].has_nulls():
        raise InputError(f"{path}: each target needs a name of its own; was it edited?")
    return table.cast(dict.fromkeys(("north", "east", "down"), pl.Float64))
