"""What levelling removes and what it keeps, on simulated sites and real surveys, and its speed.

    python -m benchmarks.levelling [SEEDS] [--hours HOURS]

The real surveys are read from MAGSTACK_TEST_DATA. --hours times a sled of eight gradiometers.
"""

import argparse
import os
import resource
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from host._progress import silent
from host._statistics import spread
from host.survey import Line, Recipe, Survey
from host.survey._spool import Scratch
from host.survey.correct._correcting import correct
from tests.host.survey.correct.surveys import Real, Scene, share, zigzag_size

_FIRST_SEED = 100
_METHODS = "model", "windows"
_SCENES = {
    "ditch_along": {},
    "dense": {"heading": 2.3, "rows": 7, "sizes": ((0.27, 1.0),), "depths": (0.8, 2.5)},
    "gaps": {},
    "field_gaps": {},
    "walked": {},
}
_READINGS_AN_HOUR = 4_000_000


def simulated(seeds: int) -> None:
    for name, changes in _SCENES.items():
        rows = []
        for seed in range(_FIRST_SEED, _FIRST_SEED + seeds):
            scene = Scene.of(name, seed, **changes)
            value = scene.corrected().value
            kept = share(scene.feature, value) if scene.feature.any() else np.nan
            rows.append([scene.error.std(), np.std(value - scene.ground), 100 * kept])
        before, after, kept = np.array(rows).T
        ditch = "" if np.isnan(kept[0]) else f"; at least {kept.min():.0f} % of the ditch is kept"
        print(
            f"{name}: RMS error {before.mean():.2f} before; after, median {np.median(after):.2f} "
            f"and worst {after.max():.2f}{ditch}",
            flush=True,
        )


def real(data: Path, seeds: int) -> None:
    files = {
        "g858-raw-surveys/Block1.stn": 0.9,
        "g858-raw-surveys/data_1.stn": 1.0,
        "striped-grids/Mag_ex4.xyz": None,
        "striped-grids/Mag_ex1.dat": None,
        "real-surveys/WI_Magnetics.csv": None,
        "real-surveys/rio-magnetic.csv.xz": None,
    }
    for name, separation in files.items():
        for method in _METHODS:
            survey = Real(data / "field-data" / name, separation, method)
            start = time.process_time()
            survey.corrected(survey.survey.lines)
            seconds = time.process_time() - start
            raw, value = survey.column("raw"), survey.column("value")
            figures = {
                "raw spread": spread(raw),
                "spread": spread(value),
                "stripe": np.std([np.median(line.value) for line in survey.lines]),
                "correlation": np.corrcoef(raw, value)[0, 1],
                "CPU s": seconds,
            }
            if "Block1" in name:
                figures |= zigzag_size(survey)
            if "data_1" in name:
                figures |= {f"{n} heading": survey.heading_stripe(n) for n in ("raw", "value")}
            if "rio" in name:
                left = [survey.share_left(_FIRST_SEED + seed) for seed in range(seeds)]
                figures |= {"offsets left": np.median(left), "at worst": max(left)}
            print(name, method, ", ".join(f"{k} {v:.4g}" for k, v in figures.items()), flush=True)


def sled_lines(hours: float) -> Iterator[Line]:
    """Lines 0.5 m apart in a field of one shape, each with an offset of 3 RMS."""
    rng, count = np.random.default_rng(0), 8 * round(30 * hours**0.5)
    along = 0.03 * np.arange(int(hours * _READINGS_AN_HOUR / count))
    for index in range(count):
        north, east = along[:: (-1) ** (index // 8)], np.full(len(along), index / 2)
        value = 3 * np.sin(north / 5) * np.cos(east / 4) + rng.normal(0, 6, len(along))
        yield Line(
            number=index // 8,
            sensor=index % 8,
            north=north,
            east=east,
            height=np.full(len(along), 0.15),
            raw=value,
            value=value + rng.normal(0, 3),
            flags=np.zeros(len(along), np.uint8),
        )


def sled(hours: float) -> None:
    scratch, start = Scratch(Path.cwd()), time.process_time()
    survey = Survey(name="sled", lines=sled_lines(hours), quantity="gradient", separation=1.0)
    corrections = correct(survey, Recipe(), scratch, silent)
    seconds = time.process_time() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    left = np.std([np.mean(line.value - line.raw) for line in corrections])
    print(
        f"{corrections.readings:,} readings on {len(corrections)} lines: {seconds:.1f} s of CPU to "
        f"make and correct them, {memory:.2f} GB; offsets of 3 fall to {left:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.levelling", description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=20)
    parser.add_argument("--hours", type=float)
    options = parser.parse_args()
    if options.hours:
        sled(options.hours)
        return
    simulated(options.seeds)
    if data := os.environ.get("MAGSTACK_TEST_DATA"):
        real(Path(data), options.seeds)


if __name__ == "__main__":
    main()
