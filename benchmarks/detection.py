"""The target detector on simulated and real ground: python -m benchmarks.detection WHAT

busy, high, empty   those groups of scenes of tests/sites/magnetic.py, pooled; or scenes by name
real FILE           64 dipoles added to Mag_ex4.xyz, with peaks of ten times its spread
limit               objects seeded at the mapped limit and at a third of it, processed afresh
cost                the time for each object of dense_1000 over that of dense
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from host._positioning.coordinates import unit_vector
from host._statistics import spread
from tests.sites import magnetic
from tests.sites.detecting import anomaly, detected, misses, pooled, processed, settings_of

GROUPS = {
    "busy": [
        *("field", "field_equator", "soil_5", "pairs_1", "clutter_2000"),
        *("slope", "giant", "fence_across", "walked"),
    ],
    "high": ["drone_2m", "drone_5m", "marine"],
    "empty": ["empty", "empty_soil", "empty_patchy"],
}
UNSEEDED = {"targets.seeds": 0}


def show(name: str, scores: list[dict]) -> None:
    figures = " ".join(f"{key}={round(value, 1):g}" for key, value in pooled(scores).items())
    print(f"{name:14} {figures}", flush=True)


def scenes(names: list[str], seeds: list[int]) -> None:
    everything = []
    for name in names:
        scores = [detected(magnetic.SCENES[name](seed), UNSEEDED)[1] for seed in seeds]
        show(name, scores)
        everything += scores
    show("pooled", everything)


def scattered(rng: np.random.Generator, low: np.ndarray, high: np.ndarray, rows: int) -> np.ndarray:
    cells = np.indices((rows, rows)).reshape(2, -1).T
    return low + 2 + (cells + rng.uniform(0.2, 0.8, cells.shape)) * (high - low - 4) / rows


def real(path: Path, seeds: list[int]) -> None:
    """The file states no instrument: a gradiometer 0.3 m up is added and declared, then a total
    field is added and nothing declared."""
    plain = processed(path, {"targets.enabled": False})
    lines, direction = list(plain.corrections), unit_vector(63, 0)
    peak = 10 * spread(np.concatenate([line.value for line in lines]))
    columns = {name: np.hstack([getattr(a, name) for a in lines]) for name in ("north", "east")}
    whole = replace(lines[0], **columns, height=np.full(len(columns["north"]), 0.3))
    gradiometer = {"instrument.height": 0.3, "instrument.separation": 1.0}
    for separation, settings in (1.0, gradiometer), (None, {}):
        gaps, listed = [], []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            places = scattered(rng, *plain.map.store.bounds, 8)
            moments = direction + rng.normal(0, 0.5, (64, 3))
            dipoles = np.column_stack([places, rng.uniform(0.3, 1.3, 64), moments])
            for row in dipoles:
                row[3:] *= peak / np.abs(anomaly(whole, row[None], direction, separation)).max()

            def added(line, dipoles=dipoles, separation=separation):
                raised = replace(line, height=np.full(len(line), 0.3))
                return anomaly(raised, dipoles, direction, separation)

            targets = processed(path, settings | UNSEEDED, added).detection.targets
            gaps, listed = [*gaps, *misses(targets, places)], [*listed, len(targets)]
        print(
            f"separation {separation}: peaks of {peak:.1f}; {np.mean(np.less(gaps, 0.5)):.1%} "
            f"within 0.5 m, {np.mean(np.less(gaps, 0.25)):.1%} within 0.25 m; lists of {listed}"
        )


def limit(seeds: list[int]) -> None:
    """Seeds lie at the map's depth in random orientations, on level ground."""
    for name in "soil_5", "clutter_500", "walked":
        found = {1: [], 3: []}
        for seed in seeds:
            table, arguments, _ = magnetic.SCENES[name](seed)
            settings, rng = settings_of(arguments) | UNSEEDED, np.random.default_rng(seed)
            done = processed(table, settings)
            grid, direction = done.detection.limit, unit_vector(*done.detection.direction)
            places = scattered(rng, *done.map.store.bounds, 5)
            nodes = np.rint((places - [grid.north[0], grid.east[0]]) / grid.cell).astype(int)
            moments = magnetic._unit(rng.normal(size=(25, 3))) * grid.values[*nodes.T][:, None]
            for divisor, hits in found.items():
                depths = np.full(25, done.detection.limit_depth)
                dipoles = np.column_stack([places, depths, np.nan_to_num(moments) / divisor])
                given = dipoles, direction, done.survey.separation
                seeded = processed(table, settings, lambda line, given=given: anomaly(line, *given))
                hits += list(misses(seeded.detection.targets, places) < 0.5)
        print(
            f"{name}: of {len(found[1])}, {np.mean(found[1]):.0%} at the limit and "
            f"{np.mean(found[3]):.0%} at a third have a target within 0.5 m",
            flush=True,
        )


def cost(seed: int) -> None:
    detected(magnetic.SCENES["empty"](seed))  # pays for the imports
    each = []
    for name in "dense", "dense_1000":
        scene, start = magnetic.SCENES[name](seed), time.process_time()
        score = detected(scene)[1]
        each.append((time.process_time() - start) / len(scene[2]))
        show(f"{name}, {1e3 * each[-1]:.1f} ms an object:", [score])
    print(f"ratio {each[1] / each[0]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.detection",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("what", nargs="+")
    parser.add_argument("--seeds", default="101,102,103,104,105")
    options = parser.parse_args()
    seeds = [int(seed) for seed in options.seeds.split(",")]
    match options.what:
        case ["real", path]:
            real(Path(path), seeds)
        case ["limit"]:
            limit(seeds)
        case ["cost"]:
            cost(seeds[0])
        case names:
            scenes([scene for name in names for scene in GROUPS.get(name, [name])], seeds)


if __name__ == "__main__":
    main()
