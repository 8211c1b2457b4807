"""A result's grids as files."""

from pathlib import Path

from host._arrays import Floats
from host._positioning.coordinates import unit_vector
from host._progress import Progress
from host._tensors import TENSOR_COLUMNS
from host.formats import write_geotiff, write_surfer_grid
from host.survey._stages import Processed
from host.survey.map._filters import analytic_signal, reduction_to_pole, upward_continuation
from host.survey.publish._tensor_maps import gridded_column, tensor_maps

MAP_FILES = (
    "grid.tif",
    "grid.grd",
    "raw.tif",
    "removed.tif",
    "analytic_signal.tif",
    "upward.tif",
    "regional.tif",
    "pole.tif",
    *(f"{name}.tif" for name in TENSOR_COLUMNS),
)


def write_maps(done: Processed, output: Path, progress: Progress) -> None:
    grid, unit, upward = done.map.grid, done.survey.unit, done.recipe.grid.upward
    south, west = float(grid.north[0]), float(grid.east[0])

    def geotiff(name: str, values: Floats, unit: str) -> None:
        crs = done.survey.crs
        write_geotiff(
            output / name, values, south=south, west=west, cell=grid.cell, crs=crs, unit=unit
        )

    geotiff("grid.tif", grid.values, unit)
    write_surfer_grid(output / "grid.grd", grid.values, south=south, west=west, cell=grid.cell)
    progress("Writing maps", 0.1)
    height = upward or done.map.scales.spacing / 2
    geotiff("analytic_signal.tif", analytic_signal(grid.values, grid.cell, height), f"{unit} per m")
    if upward:
        geotiff("upward.tif", upward_continuation(grid.values, grid.cell, upward), unit)
    if done.corrections.regional:
        geotiff("regional.tif", gridded_column(done, "regional"), unit)
    if done.recipe.grid.pole and done.survey.field_direction:
        direction = unit_vector(*done.survey.field_direction)
        geotiff("pole.tif", reduction_to_pole(grid.values, grid.cell, direction), unit)
    for name, values in tensor_maps(done, progress):
        geotiff(f"{name}.tif", values, "nT/m")
    progress("Writing maps", 0.5)
    # Last, since the raw grid then stays in memory for the report.
    geotiff("raw.tif", done.map.raw.values, unit)
    geotiff("removed.tif", done.map.removed().values, unit)
