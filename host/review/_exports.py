"""The reviewed list as files."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from hal import InputError
from host._outputs import check_directory, staged
from host.review import _gis, _tables
from host.review._dig_sheet import write_dig_sheet
from host.review._review import Review


@dataclass(frozen=True)
class Export:
    """One that is `global_` needs latitude and longitude."""

    file: str
    title: str
    write: Callable[[Review, Path], None]
    global_: bool = False


EXPORTS = {
    "sheet": Export("dig_sheet.html", "Dig sheet, to print", write_dig_sheet),
    "stakeout": Export("stakeout.csv", "Stake-out CSV, for a rover", _tables.write_stakeout),
    "gpx": Export("stakeout.gpx", "GPX waypoints", _gis.write_gpx, global_=True),
    "csv": Export("reviewed.csv", "Every target, as a table", _tables.write_reviewed),
    "gpkg": Export("reviewed.gpkg", "GeoPackage, for a GIS", _gis.write_geopackage),
    "dxf": Export("reviewed.dxf", "DXF, for CAD", _gis.write_dxf),
    "kmz": Export("reviewed.kmz", "KMZ with the map, for a globe", _gis.write_kmz, global_=True),
}


def chosen_exports(review: Review, kinds: Iterable[str] = ()) -> list[Export]:
    """Those named, or else all that the result allows."""
    names = [name.strip().lower() for each in kinds for name in each.split(",")]
    if not names or "all" in names:
        return [each for each in EXPORTS.values() if review.crs or not each.global_]
    for name in names:
        if name not in EXPORTS:
            raise InputError(f"there is no export {name!r}; there are all, {', '.join(EXPORTS)}")
        if EXPORTS[name].global_ and not review.crs:
            raise InputError(
                f"{review.folder}: is on a local grid, and {name.upper()} needs latitude and "
                "longitude; say where the grid lies with --origin LATITUDE,LONGITUDE,BEARING"
            )
    return [EXPORTS[name] for name in dict.fromkeys(names)]


def export(review: Review, exports: Iterable[Export], folder: Path, *, force: bool) -> list[Path]:
    """Writes all or none."""
    writers = {each.file: each.write for each in exports}
    check_directory(folder, writers, force=force)
    with staged(folder, writers) as scratch:
        for name, write in writers.items():
            write(review, scratch / name)
    return [folder / name for name in writers]
