"""The stage that turns corrected lines into targets, long features and a detection limit."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from core_c import Grid, Sensing
from host._positioning.coordinates import unit_vector
from host._positioning.tables import with_degrees
from host._progress import Progress
from host.survey._line import Line, Survey
from host.survey._spool import HEIGHT, PointStore, Scratch
from host.survey.detect._coverage import Coverage
from host.survey.detect._findings import Finding
from host.survey.detect._geometry import STRONGEST, VERTICAL, elevation_misfit, estimate_direction
from host.survey.detect._lines import find_features, placed_on
from host.survey.detect._readings import Gathered, Sampling, gather
from host.survey.detect._revisiting import remembered
from host.survey.detect._search import Search
from host.survey.detect._settings import TargetSettings
from host.survey.detect._tables import line_table, tables
from host.survey.detect._tiles import Plot, Searched, plots_of, search_tiles, without_doubles
from host.survey.map._gridding import grid_points
from host.survey.map._mapping import SurveyMap

_USUAL_INTENSITY = 50_000.0  # nT
_WORSE, _FAR_WORSE = 1.1, 10.0
_MANY_ON_BOUND = 0.3
_FEWEST_TO_JUDGE = 5


@dataclass(frozen=True)
class Detection:
    """The tables of `anomalies.csv`, `targets.csv` and `lines.csv`. `direction` is the field's, as
    the fits used it, and `sensing` what `modelled` and `fit_source` need to repeat them."""

    anomalies: pl.DataFrame
    targets: pl.DataFrame
    lines: pl.DataFrame
    direction: tuple[float, float]
    warnings: list[str]
    coverage: Coverage | None = None
    sensing: dict[str, Any] = field(default_factory=dict)
    _left: tuple[PointStore, SurveyMap] | None = None

    @property
    def limit(self) -> Grid | None:
        return self.coverage.grid if self.coverage else None

    @property
    def limit_depth(self) -> float | None:
        return self.coverage.depth if self.coverage else None

    @property
    def missed(self) -> str:
        """A sentence on what the list could lack."""
        return self.coverage.sentence if self.coverage else ""

    @cached_property
    def residual(self) -> Grid | None:
        """What the fitted sources leave, on the map's nodes."""
        if not self._left:
            return None
        store, mapped = self._left
        grid = grid_points(store, 2, mapped.scales, mapped.power, mapped.store)
        grid.values[np.isnan(mapped.grid.values)] = np.nan
        return grid


def detect(
    survey: Survey,
    lines: Iterable[Line],
    mapped: SurveyMap,
    settings: TargetSettings,
    scratch: Scratch,
    progress: Progress,
) -> Detection:
    from threadpoolctl import threadpool_limits

    if not settings.enabled:
        return _nothing(survey, [])
    if mapped.regional and not settings.regional:
        warning = (
            "this is a regional survey: its anomalies are geology, so no targets are listed; "
            "targets.regional = true in the recipe lists them anyway"
        )
        return _nothing(survey, [warning])
    progress("Finding targets", 0.0)
    gathered = gather(lines, _sampling(survey, mapped), scratch)
    # The matrices are small, and the library's own threads would change the rounding.
    with threadpool_limits(1):
        return _Detector(survey, gathered, mapped, settings, scratch).run(progress)


def _nothing(survey: Survey, warnings: list[str]) -> Detection:
    targets, anomalies = tables([], survey.field_direction is not None)
    empty = (with_degrees(table, survey.crs) for table in (anomalies, targets, line_table([])))
    anomalies, targets, lines = empty
    return Detection(anomalies, targets, lines, survey.field_direction or VERTICAL, warnings)


def _sampling(survey: Survey, mapped: SurveyMap) -> Sampling:
    batches = islice(mapped.store.batches(*mapped.store.bounds), 3)
    heights = [np.median(rows[:, HEIGHT]) for rows in batches]
    return Sampling(mapped.scales.spacing, max(float(np.median(heights)), 0.0), survey.scattered)


class _Detector:
    def __init__(
        self,
        survey: Survey,
        gathered: Gathered,
        mapped: SurveyMap,
        settings: TargetSettings,
        scratch: Scratch,
    ) -> None:
        self._survey, self._gathered, self._settings = survey, gathered, settings
        self._mapped, self._plots = mapped, plots_of(gathered)
        self._direction = survey.field_direction or VERTICAL
        self._terrain = gathered.has_elevation
        self._left = PointStore(scratch.file(), 3)
        self._limit = replace(mapped.grid, values=np.full(mapped.grid.values.shape, np.nan))
        self._warnings: list[str] = []

    def run(self, progress: Progress) -> Detection:
        self._settle_geometry()
        survey, sensing, results = self._survey, self._sensing, []
        searches = search_tiles(self._gathered, self._plots, sensing, self._terrain, self._settings)
        for count, result in enumerate(searches, 1):
            progress("Finding targets", count / len(self._plots))
            if result:
                results.append(self._stored(result))
        if not results:
            return _nothing(survey, ["there are too few readings to look for targets"])
        findings = without_doubles([(each.plot, each.findings) for each in results])
        features = find_features(np.vstack([each.marks for each in results]), findings)
        findings = [placed_on(features, each) for each in self._strongest(findings)]
        targets, anomalies = tables(findings, survey.field_direction is not None)
        self._warn_of_bounds(targets)
        if any(each.full for each in results):
            self._warnings.append(
                "the search stopped early where anomalies are densest; raise "
                "targets.max_anomalies in the recipe"
            )
        variances = np.median([each.variances for each in results], axis=0)
        return Detection(
            with_degrees(anomalies, survey.crs),
            with_degrees(targets, survey.crs),
            with_degrees(line_table(features), survey.crs),
            self._direction,
            self._warnings,
            self._coverage(results),
            remembered(survey, sensing, self._gathered.sampling, self._terrain, variances),
            (self._left, self._mapped),
        )

    @property
    def _sensing(self) -> Sensing:
        survey = self._survey
        north, east, down = unit_vector(*self._direction).tolist()
        intensity = self._gathered.field or (survey.site and survey.site.intensity)
        separation = survey.separation if survey.quantity == "gradient" else None
        return Sensing((north, east, down), intensity or _USUAL_INTENSITY, separation or 0.0)

    def _settle_geometry(self) -> None:
        if self._survey.field_direction and not self._terrain:
            return
        plot = max(self._plots, key=lambda each: (each.inset(self._gathered.loudest) >= 0).sum())
        if not (tile := plot.tile(self._gathered, terrain=False)):
            return
        search = Search(tile, self._sensing, self._settings)
        search.add_obvious(STRONGEST + 4)
        if not self._survey.field_direction:
            self._direction = estimate_direction(search)
            if self._direction == VERTICAL and len(search.sources) < STRONGEST:
                search.split_obvious()
                self._direction = estimate_direction(search)
            search.sensing = self._sensing
        misfit = elevation_misfit(search) if self._terrain else 0.0
        self._terrain &= misfit < _WORSE
        if misfit > _FAR_WORSE:
            self._warnings.append(
                "the elevations are too rough to use: the strongest anomalies fit much better "
                "without them, so the ground is taken for level around each target"
            )

    def _stored(self, result: Searched) -> Searched:
        """Moves what is large to the disk and the map."""
        self._left.add(result.residuals)
        rows, columns = self._nodes(result.plot)
        grid = self._mapped.grid
        north, east = np.meshgrid(grid.north[rows], grid.east[columns], indexing="ij")
        covered = ~np.isnan(grid.values[rows, columns])
        self._limit.values[rows, columns][covered] = result.limit.at(north[covered], east[covered])
        nothing = np.empty((0, 0))
        return replace(result, residuals=nothing, limit=replace(result.limit, values=nothing))

    def _nodes(self, plot: Plot) -> list[slice]:
        axes = self._limit.north, self._limit.east
        return [slice(*axes[i].searchsorted([plot.low[i], plot.high[i]])) for i in range(2)]

    def _strongest(self, findings: list[Finding]) -> list[Finding]:
        settings = self._settings
        findings = [each for each in findings if each.amplitude >= settings.least_amplitude]
        findings.sort(key=lambda each: -each.amplitude)
        if (unlisted := len(findings) - settings.max_anomalies) > 0:
            self._warnings.append(
                f"the {unlisted:,} weakest anomalies are not listed, and the detection limit does "
                "not allow for that; raise targets.max_anomalies in the recipe to include them"
            )
        return findings[: settings.max_anomalies]

    def _warn_of_bounds(self, targets: pl.DataFrame) -> None:
        count, height = int(targets["depth_at_bound"].sum()), self._gathered.sampling.height
        if count >= max(_MANY_ON_BOUND * len(targets), _FEWEST_TO_JUDGE):
            self._warnings.append(
                f"{count:,} of {len(targets):,} targets fit best at or above the ground: unless "
                f"they lie on the surface, the sensor's height of {height:.2g} m "
                "is probably wrong (see --height), or the two sensors are swapped"
            )

    def _coverage(self, results: list[Searched]) -> Coverage | None:
        usual = [each.usual for each in results if np.isfinite(each.usual).all()]
        if not usual or np.isnan(self._limit.values).all():
            return None
        found, seeded = np.sum([each.seeds for each in results], axis=0).tolist()
        depth, intensity = self._settings.limit_depth, self._sensing.intensity
        raised = max(each.raised for each in results)
        self._limit.values[:] *= raised
        seeds = found, seeded
        return Coverage(self._limit, depth, np.median(usual, axis=0), intensity, seeds, raised)
