"""Drone surveys placed by a flight log, 1.3 s off: python -m benchmarks.drone_clock"""

import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import magstack
from tests.host.formats.flight_logs import write_flight
from tests.sites.magnetic import SCENES, score

_SEEDS = range(200, 205)
_OFFSET_S = 1.3


def _scores(scene: str, seed: int, folder: Path) -> dict[str, dict[str, float]]:
    table, arguments, truth = SCENES[scene](seed)
    readings, log = write_flight(table, folder, _OFFSET_S)
    surveys = {
        "true positions": magstack.read(table[["time", "latitude", "longitude", "field"]]),
        "flight log": magstack.read(readings, positions=log),
    }
    return {
        name: score(
            pd.DataFrame(magstack.process(each, height=float(arguments[1])).targets.to_dict()),
            truth,
        )
        for name, each in surveys.items()
    }


def main() -> int:
    warnings.simplefilter("ignore", magstack.MagstackWarning)
    print(
        "| Scene | Placed by | Found (%) | Within 0.5 m (%) | False a hectare |\n"
        + "| --- " * 5
        + "|"
    )
    for scene in ("drone_2m", "drone_5m"):
        with tempfile.TemporaryDirectory() as folder:
            runs = [_scores(scene, seed, Path(folder)) for seed in _SEEDS]
        for name in runs[0]:
            mean = pd.DataFrame([run[name] for run in runs]).mean()
            figures = f"{mean.found:.0f} | {mean.within_50:.0f} | {mean.false_ha:.1f}"
            print(f"| `{scene}` | {name} | {figures} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
