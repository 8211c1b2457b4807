"""The stage that turns corrected lines into a map."""

from dataclasses import dataclass
from functools import cached_property

from core_c import Grid
from host._progress import Progress
from host.survey._spool import RAW, VALUE, PointStore, Scratch
from host.survey.correct._corrections import Corrections
from host.survey.map._gridding import Scales, check_extent, choose_scales, grid_points, map_points
from host.survey.map._settings import GridSettings


@dataclass(frozen=True)
class SurveyMap:
    """The grid, and in `store` the points that it was made from.

    A `regional` survey is too coarse or too high to show objects to dig.
    """

    scales: Scales
    store: PointStore
    grid: Grid
    power: float
    regional: bool

    @cached_property
    def raw(self) -> Grid:
        """The values as measured, on the same nodes."""
        return grid_points(self.store, RAW, self.scales, self.power)

    def removed(self, every: int = 1) -> Grid:
        """All that the corrections took away, at one node in `every` along each axis."""
        grid, some = self.grid, slice(None, None, every)
        values = self.raw.values[some, some] - grid.values[some, some]
        return Grid(values, grid.north[some], grid.east[some], grid.cell * every)

    @property
    def chosen(self) -> dict[str, float]:
        """What the data gave for the recipe's open keys."""
        scales = self.scales
        return {"grid.cell": scales.cell, "grid.radius": scales.radius, "grid.blank": scales.blank}


def map_lines(
    lines: Corrections, settings: GridSettings, name: str, scratch: Scratch, progress: Progress
) -> SurveyMap:
    scales, store = choose_scales(lines, settings), PointStore(scratch.file())
    for count, line in enumerate(lines):
        progress("Gridding", count / len(lines))
        store.add(map_points(line, scales))
    check_extent(*store.bounds, scales.cell, settings.max_cells, name)
    grid = grid_points(store, VALUE, scales, settings.power)
    return SurveyMap(scales, store, grid, settings.power, lines.coarse)
