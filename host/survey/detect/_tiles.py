"""A survey in overlapping tiles. Each is searched alone, so that memory is bounded and the result
does not depend on the number of threads."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise, product
from threading import Event

import numpy as np

import core_c
from core_c import Sensing
from host._arrays import Floats
from host.survey.detect._findings import Finding, Review
from host.survey.detect._limit import DEPTHS, Limit, map_limit, seeds_found, usual_limits
from host.survey.detect._readings import Gathered, Tile
from host.survey.detect._search import Search
from host.survey.detect._settings import TargetSettings
from host.survey.detect._window import FEWEST_READINGS

_TILE_CELLS = 480
_SEEDED_TILES = 2
_RAISES = 1.0, 1.4, 2.0  # of the limit, until the seeds bear it out
_SURE_SHARE = 0.9
_MOST_THREADS = 4  # each holds a tile in memory


@dataclass(frozen=True)
class Plot:
    """The ground between two corners (north, east) that one tile answers for."""

    low: Floats
    high: Floats

    def inset(self, places: Floats) -> Floats:
        """How far inside each place lies; negative outside."""
        return np.asarray(np.minimum(places - self.low, self.high - places).min(axis=-1))

    def tile(self, gathered: Gathered, terrain: bool) -> Tile | None:
        rim = gathered.sampling.furthest
        rows = gathered.within(self.low - rim, self.high + rim)
        if rows.shape[1] < FEWEST_READINGS or not (self.inset(rows[:2].T) >= 0).any():
            return None
        return Tile(rows, gathered.sampling, terrain=terrain)


@dataclass(frozen=True)
class Searched:
    """One tile's results. `residuals` are rows of north, east and what the sources leave; `usual`
    is the limit at each of `DEPTHS`; `seeds` is how many were found, and of how many, once
    the limit was `raised` by this factor."""

    plot: Plot
    findings: list[Finding]
    marks: Floats
    residuals: Floats
    limit: Limit
    usual: Floats
    seeds: tuple[int, int]
    raised: float
    variances: Floats
    full: bool


def plots_of(gathered: Gathered) -> list[Plot]:
    """The outermost reach to infinity, for sources beside the survey."""
    edges = []
    for low, high in zip(*gathered.store.bounds, strict=True):
        count = int((high - low) / (_TILE_CELLS * gathered.sampling.cell)) + 1
        edges.append([-np.inf, *np.linspace(low, high, count + 1)[1:-1], np.inf])
    return [Plot(*np.array([north, east]).T) for north, east in product(*map(pairwise, edges))]


def search_tiles(
    gathered: Gathered, plots: list[Plot], sensing: Sensing, terrain: bool, settings: TargetSettings
) -> Iterator[Searched | None]:
    """A result for each plot; None where it has no readings. The plot with the largest anomalies
    comes first, and the others start from its noise."""
    loud = np.array([(plot.inset(gathered.loudest) >= 0).sum() for plot in plots])
    order = np.argsort(-loud, kind="stable").tolist()
    seeded = [number for number in order[:_SEEDED_TILES] if loud[number]]
    threads, stop = min(core_c.thread_limit(), _MOST_THREADS), Event()
    leader: Future[Searched | None] | None = None

    def work(
        plot: Plot, tile: Tile | None, seeds: int, leader: Future[Searched | None] | None
    ) -> Searched | None:
        if not tile:
            return None
        search = Search(tile, sensing, settings, stop)
        search.begin()
        led = leader.result() if leader else None
        search.finish(led.variances if led else None)
        return _searched(plot, search, seeds, leads=not led)

    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Searched | None]] = deque()
        try:
            for number in order:
                seeds = -(-settings.seeds // len(seeded)) if number in seeded else 0
                tile = plots[number].tile(gathered, terrain)
                waiting.append(pool.submit(work, plots[number], tile, seeds, leader))
                leader = leader or waiting[0]
                if len(waiting) > threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            stop.set()


def _searched(plot: Plot, search: Search, seeds: int, *, leads: bool) -> Searched:
    tile, review = search.tile, Review(search)
    findings = review.unexplained(review.sources())
    marks, limit = review.marks(), map_limit(search, review.anomaly)
    own = plot.inset(tile.rows[:2].T) >= 0
    for raised in _RAISES:
        found, seeded = seeds_found(search, limit, seeds, plot.low, plot.high, raised)
        if found + 1 >= _SURE_SHARE * seeded:
            break
    return Searched(
        plot,
        [each for each in findings if plot.inset(each.place) > -each.distance],
        marks[plot.inset(marks[:, :2]) >= 0],
        np.column_stack([*tile.rows[:2], review.left])[own],
        limit,
        usual_limits(search, DEPTHS) if leads or seeds else np.full(len(DEPTHS), np.nan),
        (found, seeded),
        raised,
        search.variances,
        search.is_full,
    )


def without_doubles(results: list[tuple[Plot, list[Finding]]]) -> list[Finding]:
    """A source near a border is found from both sides, each of which may place it on the other.
    The finding that lies further within its own plot stands."""
    kept: list[Finding] = []
    border: list[tuple[float, int, Finding]] = []
    for number, (plot, findings) in enumerate(results):
        for found in findings:
            inset = float(plot.inset(found.place))
            if inset > 2 * found.distance:
                kept.append(found)
            else:
                border.append((inset, number, found))
    border.sort(key=lambda each: (each[2].kind != "target", -each[0]))
    places = np.array([found.place for _, _, found in border]).reshape(-1, 2)
    tiles, open_ = np.array([number for _, number, _ in border]), np.ones(len(border), dtype=bool)
    for index, (_, number, found) in enumerate(border):
        if not open_[index]:
            continue
        kept.append(found)
        open_[index] = False
        apart = np.hypot(*(places - found.place).T)
        near = open_ & (tiles != number) & (apart < 0.6 * found.distance)
        for other in set(tiles[near].tolist()):
            open_[np.where(near & (tiles == other), apart, np.inf).argmin()] = False
    return kept
