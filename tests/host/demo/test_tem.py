"""The TEM demo on a corner of its plot; benchmarks/tem_seeds.py runs the whole of it."""

import numpy as np
import polars as pl

from host.demo import _tem_plot

POSITION, BETAS = ["north", "east", "down"], ["beta1", "beta2", "beta3"]


def test_each_object_is_listed_once_and_the_mortars_first(magstack, monkeypatch, tmp_path):
    monkeypatch.setattr(_tem_plot, "_ROWS", 1)
    monkeypatch.setattr(_tem_plot, "_COLUMNS", 2)
    magstack("demo", "tem", "-o", tmp_path)
    targets, truth = (pl.read_csv(tmp_path / name) for name in ("targets.csv", "truth.csv"))
    distances = np.linalg.norm(
        targets[POSITION].to_numpy()[:, None] - truth[POSITION].to_numpy(), axis=2
    )
    assert distances.shape == (6, 6) and distances.min(axis=0).max() < 0.03
    matched = truth[distances.argmin(axis=1)]
    assert np.abs(targets[BETAS].to_numpy() / matched[BETAS].to_numpy() - 1)[:3].max() < 0.1
    assert (matched["kind"] == "mortar-like").to_list() == 3 * [True] + 3 * [False]
    assert targets["class"].to_list()[:3] == 3 * ["likely ordnance"]
    assert np.all(
        np.abs(pl.read_csv(tmp_path / "tracks.csv")["snr_db"].top_k(2).to_numpy() - 30) < 3
    )
    assert "was dig 3, after 0" in magstack("tem", "digs", tmp_path, tmp_path / "finds.csv").out
