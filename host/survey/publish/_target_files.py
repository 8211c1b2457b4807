"""A result's targets as tables and point lists, and the detector's maps."""

from pathlib import Path

from host.formats import write_geojson, write_geotiff, write_kml, write_table
from host.survey._stages import Processed

TARGET_FILES = (
    "anomalies.csv",
    "targets.csv",
    "targets.geojson",
    "targets.kml",
    "lines.csv",
    "detection_limit.tif",
    "residual.tif",
)


def write_targets(done: Processed, output: Path) -> None:
    found, crs = done.detection, done.survey.crs
    write_table(found.anomalies, output / "anomalies.csv")
    write_table(found.targets, output / "targets.csv")
    if len(found.lines):
        write_table(found.lines, output / "lines.csv")
    if crs:
        write_geojson(output / "targets.geojson", found.targets)
        title = f"Targets of {Path(done.survey.name).name}"
        write_kml(output / "targets.kml", found.targets, title=title)
    for name, grid, unit in (
        ("detection_limit.tif", found.limit, f"A m2 at a depth of {found.limit_depth} m"),
        ("residual.tif", found.residual, done.survey.unit),
    ):
        if grid:
            south, west = float(grid.north[0]), float(grid.east[0])
            write_geotiff(
                output / name,
                grid.values,
                south=south,
                west=west,
                cell=grid.cell,
                crs=crs,
                unit=unit,
            )
