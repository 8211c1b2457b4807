"""From a dig list and its finds to the recovery curve and a better library."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from host.cli import main
from host.tem import Library
from tests.sites import tem as site


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Its rows are an empty station, two mortars and two pieces of scrap."""
    folder, rng = tmp_path_factory.mktemp("result"), np.random.default_rng(3)
    scenes = [[], *([site.ordnance(rng, "60mm", 0.2)] for _ in range(2))]
    scenes += [[site.clutter(rng, [0, 0, 0.1], (0.05, 0.06))] for _ in range(2)]
    tables = [
        site.rows(rng, site.signal(items), 7.0, f"A{k}", 20.0 * k, 60.0 * k)
        for k, items in enumerate(scenes)
    ]
    pd.concat(tables).to_csv(folder / "shots.csv", index=False)
    assert main(["tem", "invert", str(folder / "shots.csv"), "--rig=tem", "-o", str(folder)]) == 0
    return folder


def test_finds_give_the_curve_and_join_the_library(magstack, result, tmp_path):
    finds, library = tmp_path / "finds.csv", tmp_path / "site.json"
    finds.write_text(
        "Target;Ordnance;Found\n3;Yes;M49\n1;no;\n2;yes;M49\n2;no;nail\n4;;\n5;yes;<fuze>\nB;yes;\n"
    )
    outcome = magstack("tem", "digs", result, finds, "-o", tmp_path, "--library", library)
    curve = pl.read_csv(tmp_path / "recovery.csv").select("dig", "scrap_dug", "ordnance_recovered")
    assert curve.rows() == [(1, 1, 0), (2, 1, 1), (3, 1, 2), (5, 1, 3)]
    assert "at dig 5: the suggested stop does not hold" in outcome.err
    assert "target B is not in the list, and held ordnance" in outcome.err
    assert "stop does not hold" in (tmp_path / "recovery.html").read_text("utf-8")
    added = Library.load(library).entries[len(Library.load().entries) :]
    assert [entry.name for entry in added] == ["M49 (dug here)", "<fuze> (dug here)"]

    again = magstack("tem", "digs", result, finds, "-o", tmp_path, "--library", library, "--force")
    assert "nothing new" in again.out
    magstack("tem", "rank", result / "curves.csv", "--library", library, "-o", tmp_path / "dig.csv")
    ranked = pl.read_csv(tmp_path / "dig.csv")
    assert ranked.select("dig", "target", "class").row(0) == (1, 1, "cannot analyse")
    assert ranked.filter(target=5)["class"].item() == "likely ordnance" and len(ranked) == 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("target,found\n1,nail\n", "needs the columns target and ordnance"),
        ("target,ordnance\n1,no\n2,perhaps\n", "data row 2: ordnance must be yes, no or empty"),
        ("target,ordnance,found\n1,no,\n2,,M49\n", "not whether it is ordnance"),
        ("target,ordnance\n77,no\n", "no result for any target"),
        ("target,ordnance,north,east\n1,no,50,0\n", "is it from another dig list"),
    ],
)
def test_bad_finds_are_explained(magstack, result, tmp_path, text, words):
    (tmp_path / "finds.csv").write_text(text)
    outcome = magstack("tem", "digs", result, tmp_path / "finds.csv", check=False)
    assert outcome.status and words in outcome.err and not list(result.glob("recovery.*"))
