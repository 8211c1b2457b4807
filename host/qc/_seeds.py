"""Blind seeds against the list of targets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from host._checks import Check
from host._progress import Progress
from host.formats import read_table
from host.qc._day import Day
from host.qc._outcome import Outcome, not_run
from host.qc._plan import Seeds, on_map
from host.qc._runs import SURVEY, within
from host.survey import find_targets

_COLUMNS = ("north", "east", "down", "moment", "misfit")
_FURTHEST = 3.0  # times the limit; a target further off is another object's


def check_seeds(day: Day, limits: Seeds, listed: Path | None, progress: Progress) -> Outcome:
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    if not limits.items:
        return not_run("seeds.items in the plan")
    tables = [_listed(listed)] if listed else list(_processed(day, progress))
    if not tables:
        return not_run("a survey, or --targets")
    targets = pl.concat(tables, how="diagonal_relaxed").fill_nan(None).drop_nulls(["north", "east"])
    places, reach = on_map(limits.items, day.crs), _FURTHEST * limits.offset
    distances = cdist(places, targets.select("north", "east").to_numpy().reshape(-1, 2))
    # One target cannot stand for two seeds.
    pairs = zip(*linear_sum_assignment(np.minimum(distances, reach)), strict=True)
    matched = {seed: int(target) for seed, target in pairs if distances[seed, target] < reach}
    share = 100 * len(matched) / len(places)
    checks = [Check("found", f"of {len(places)}", share, "%", min=100)]
    for index, item in enumerate(limits.items):
        name, found = item.name or f"seed {index + 1}", matched.get(index)
        offset = None if found is None else distances[index, found]
        checks.append(Check("offset", name, offset, "m", max=limits.offset))
        target = {} if found is None else targets.row(found, named=True)
        if item.depth is not None and target.get("down") is not None:
            error = target["down"] - item.depth
            checks.append(Check("depth error", name, error, "m", -limits.depth, limits.depth))
        if item.moment is not None and target.get("moment") is not None:
            error = 100 * (target["moment"] / np.linalg.norm(item.moment) - 1)
            checks.append(Check("moment error", name, error, "%", -limits.moment, limits.moment))
        if target.get("misfit") is not None:
            checks.append(Check("misfit", name, 100 * target["misfit"], "%", max=limits.misfit))
    source = listed.name if listed else "processing the survey"
    return Outcome(checks, [f"The targets, {len(targets)} in all, are from {source}."])


def _listed(path: Path) -> pl.DataFrame:
    table = read_table(path, required=_COLUMNS[:2], optional=_COLUMNS[2:], allow_empty=True)
    return table.select(name for name in _COLUMNS if name in table)


def _processed(day: Day, progress: Progress) -> Iterator[pl.DataFrame]:
    for survey in day.surveys():
        yield find_targets(survey, day.recipe, progress).select(_COLUMNS)
    for shots in day.shots:
        rows = within(shots.runs, SURVEY, shots.responses.time_ns)
        if (rows & (shots.responses.kinds != "background")).any():
            found = [(*each.position, each.misfit) for each, _ in shots.targets(rows, day.shots)]
            columns = dict.fromkeys(("north", "east", "down", "misfit"), pl.Float64)
            yield pl.DataFrame(found, schema=columns, orient="row")
