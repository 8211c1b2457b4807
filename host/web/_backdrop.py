"""What lies under the map: a GeoJSON file's shapes, or a GeoTIFF's picture."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hal import InputError
from host.live import Json
from host.web._geojson import read_shapes

_LONGEST_SIDE = 2048
_MOST_PIXELS = 400_000_000  # of a file without overviews, all of which must be read


class Backdrop:
    """Reads the file at once, so that a bad one is refused before the recording starts."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            is_tiff = file.read(2) in (b"II", b"MM")
        self._shapes = [] if is_tiff else read_shapes(path)
        self._picture = _Picture(path) if is_tiff else None

    def on(self, crs: str) -> tuple[Json, bytes | None]:
        """The `shapes`, and the `bounds` (south, west, north, east) and PNG of the picture."""
        placed = (shape.on(crs) for shape in self._shapes)
        shapes = [{"label": each.label, "points": each.points.round(3).tolist()} for each in placed]
        bounds, png = self._picture.on(crs) if self._picture else (None, None)
        return {"shapes": shapes, "bounds": bounds}, png


class _Picture:
    def __init__(self, path: Path) -> None:
        import rasterio
        import rasterio.warp

        try:
            with (
                warnings.catch_warnings(action="ignore"),
                rasterio.open(path, driver="GTiff") as file,
            ):
                if file.crs is None:
                    raise InputError(f"{path}: has no coordinate system; export it as a GeoTIFF")
                if file.width * file.height > _MOST_PIXELS and not file.overviews(1):
                    raise InputError(f"{path}: is too large; clip it, or add overviews (gdaladdo)")
                shrink = max(max(file.shape) / _LONGEST_SIDE, 1)
                shape = max(round(file.height / shrink), 1), max(round(file.width / shrink), 1)
                bands = [1, 2, 3] if file.count >= 3 else [1]
                values = np.ma.masked_invalid(file.read(bands, out_shape=shape, masked=True))
                paletted = file.colorinterp[0].name == "palette"
                self._rgba = _colours(values, file.colormap(1) if paletted else None)
                scales = (file.width / shape[1], file.height / shape[0], 1) * 2
                self._crs = file.crs
                self._transform = rasterio.Affine(*np.multiply(file.transform[:6], scales))
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{path}: is not a readable GeoTIFF: {error}") from None

    def on(self, crs: str) -> tuple[list[float], bytes]:
        import rasterio
        from rasterio.transform import array_bounds
        from rasterio.warp import reproject

        rgba, transform = reproject(
            self._rgba, src_transform=self._transform, src_crs=self._crs, dst_crs=crs
        )
        _, height, width = rgba.shape
        west, south, east, north = array_bounds(height, width, transform)
        layout = {"width": width, "height": height, "count": 4, "dtype": "uint8", "zlevel": 1}
        with rasterio.MemoryFile() as memory:
            with memory.open(driver="PNG", transform=transform, **layout) as png:
                png.write(rgba)
            return [south, west, north, east], bytes(memory.read())


def _colours(
    values: np.ma.MaskedArray, palette: dict[int, tuple[int, ...]] | None
) -> NDArray[np.uint8]:
    """Red, green, blue and opacity. Other numbers than bytes are stretched from black to white."""
    seen = ~np.ma.getmaskarray(values).all(axis=0)
    bands = values.filled(0)
    if palette:
        table = np.array(
            [palette.get(index, (0, 0, 0))[:3] for index in range(int(bands.max()) + 1)]
        )
        bands = np.moveaxis(table[bands[0]], -1, 0)
    elif bands.dtype != np.uint8 and seen.any():
        low, high = np.percentile(values.compressed(), [2, 98])
        bands = np.clip((bands - low) * 255 / ((high - low) or 1), 0, 255)
    return np.stack([*np.broadcast_to(bands, (3, *seen.shape)), 255 * seen]).astype(np.uint8)
