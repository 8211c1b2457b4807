"""Cued TEM on the independently simulated site: python -m benchmarks.tem_site --help

Exits with 1 unless, pooled over the seeds, at most 1 % of the ordnance is lost and none silently,
there are at most 380 rows for 360 objects, at most 15 % of the scrap is dug before the last
ordnance, 90 % of the polarizabilities lie within two sigma, the worst axis's median error is at
most 6 %, and a station takes at most 0.1 s of one core.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.sites import tem_variants as variants


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[101, 102, 103, 104, 105])
    parser.add_argument("--bent", action="store_true", help="coils turned 0.5°, cubes 1 mm off")
    parser.add_argument("--noise", type=float, default=1, help="times the site's")
    parser.add_argument("--soil", type=float, default=1, help="times the site's")
    parser.add_argument("--long", action="store_true", help="ordnance that is two dipoles")
    parser.add_argument("--other", action="store_true", help="six other kinds of ordnance")
    parser.add_argument("--shipped", action="store_true", help="use the shipped library")
    parser.add_argument("--without", metavar="KIND", help="leave it out of the library")
    parser.add_argument("--each", type=int, default=20, help="stations of each of 11 scenes")
    options = vars(parser.parse_args())
    rows, ordnance = [], []
    for seed in options.pop("seeds"):
        with tempfile.TemporaryDirectory() as folder:
            run = variants.run(Path(folder), seed, **options)
        rows.append({"seed": seed} | run.figures())
        ordnance.append(run.ordnance)
        print("  ".join(f"{name} {value:.3g}" for name, value in rows[-1].items()), flush=True)
    mean, pooled = pd.DataFrame(rows).drop(columns="seed").mean(), pd.concat(ordnance)
    mean["within_2_sigma_%"] = 100 * np.mean(np.concatenate(pooled.zbeta.dropna().tolist()) < 2)
    mean["worst_axis_%"] = pooled.beta.median()
    print("pooled:", "  ".join(f"{name} {value:.3g}" for name, value in mean.items()))
    met = (
        mean["lost_%"] <= 1,
        mean["silently"] == 0,
        mean["rows"] <= 19 * options["each"],
        mean["scrap_dug_%"] <= 15,
        mean["within_2_sigma_%"] >= 90,
        mean["worst_axis_%"] <= 6,
        mean["s_a_station"] <= 0.1,
    )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
