"""Grid writers. Rows run from the south; `south` and `west` are the first cell's centre."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from host._outputs import replacing
from host.formats._parts.part import printable

_SURFER_BLANK = 1.70141e38
_TILE = 256
_ALWAYS_COMPRESSED = 4 * _TILE**2  # cells; the tiles of a smaller grid are largely padding
_WORTHWHILE_BLANKS = 0.25


def write_geotiff(
    path: Path,
    values: NDArray[np.float64],
    *,
    south: float,
    west: float,
    cell: float,
    crs: str | None = None,
    unit: str = "",
) -> None:
    """Writes a north-up GeoTIFF in which NaN is blank. Without `crs` the metres are local."""
    import rasterio
    from rasterio.transform import Affine
    from rasterio.windows import Window

    rows, columns = values.shape
    corner = Affine(cell, 0, west - cell / 2, 0, -cell, south + (rows - 0.5) * cell)
    layout = {"driver": "GTiff", "tiled": True, "bigtiff": "if_safer"}
    # Blanks shrink well. Measured values hardly do, and take ten times as long as writing them.
    if values.size < _ALWAYS_COMPRESSED or np.isnan(values[::7, ::7]).mean() > _WORTHWHILE_BLANKS:
        layout |= {"compress": "deflate", "zlevel": 1}
    shape = {"width": columns, "height": rows, "count": 1, "dtype": "float64", "nodata": np.nan}
    with (
        replacing(path) as scratch,
        _gdal_name(scratch) as name,
        rasterio.Env(GDAL_CACHEMAX=16),
        rasterio.open(name, "w", crs=crs, transform=corner, **layout, **shape) as file,
    ):
        file.units = (unit,)
        for top in range(0, rows, _TILE):
            strip = values[::-1][top : top + _TILE]
            file.write(strip, 1, window=Window(0, top, columns, len(strip)))


@contextmanager
def _gdal_name(path: Path) -> Iterator[str | Path]:
    """GDAL takes only names in UTF-8, so a file of any other name is written from memory."""
    from rasterio.io import MemoryFile

    if printable(path) == str(path):
        yield path
        return
    with MemoryFile() as memory:
        yield memory.name
        path.write_bytes(memory.read())


def write_surfer_grid(
    path: Path, values: NDArray[np.float64], *, south: float, west: float, cell: float
) -> None:
    """Writes a Surfer 7 binary grid, a format that has no place for a coordinate system."""
    rows, columns = values.shape
    limits = np.nan_to_num([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
    geometry = struct.pack(
        "<2i8d", rows, columns, west, south, cell, cell, *limits, 0.0, _SURFER_BLANK
    )
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(b"DSRB" + struct.pack("<2i", 4, 1))
        file.write(b"GRID" + struct.pack("<i", len(geometry)) + geometry)
        file.write(b"DATA" + struct.pack("<i", values.size * 8))
        for row in values:
            file.write(np.where(np.isnan(row), _SURFER_BLANK, row).astype("<f8").tobytes())
