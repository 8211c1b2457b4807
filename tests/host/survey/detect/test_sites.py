"""Small versions of the simulated sites; benchmarks/detection.py has the pooled figures."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import rasterio

from host.survey import fit_source, modelled
from host.survey.detect import _tiles
from tests.sites import magnetic
from tests.sites.detecting import detected, misses, processed

SMALL = {"size": 16, "rows": 3, "degrees": False}
UNSEEDED = {"targets.seeds": 0}
CASES = Path(__file__).parents[3] / "cases/files"


def site(seed=7, settings=None, **changes):
    return detected(magnetic.simulate(seed, **SMALL | changes), UNSEEDED | (settings or {}))


@pytest.mark.parametrize(
    "changes",
    [
        magnetic.FIELD | {"degrees": True},
        {"pairs": 1, "rows": 4, "size": 22, "degrees": True},
        {"giant": 500, "rows": 2, "degrees": True},
        {"slope": 15, "bumps": 0.05, "degrees": True},
        {"site": magnetic.CAMBODIA, "soil": 2},
    ],
    ids=["field", "pairs", "giant", "slope", "equator_unplaced"],
)
def test_objects_are_found_and_placed(changes):
    _, score = site(**changes)
    assert score["detectable"] >= 3
    assert score["large_missed"] == 0 and score["found"] > 85
    assert score["within_25"] >= 75 and score["depth_cm"] < 8
    assert score["false_ha"] * score["hectares"] <= 1.01


def test_a_drone_finds_bombs():
    _, score = site(**magnetic.FLOWN | {"height": 2, "spacing": 2, "size": 44, "rows": 2})
    assert score["detectable"] >= 3 and score["found"] == pytest.approx(100)


def test_soil_alone_gives_no_target():
    found, _ = site(rows=0, soil=5)
    assert found.targets.is_empty() and found.lines.is_empty()


@pytest.mark.parametrize(
    ("feature", "kind", "rows"), [("fence", "above ground", 2), ("ditch", "buried", 0)]
)
def test_a_long_feature_is_a_line_and_hides_nothing(feature, kind, rows):
    found, score = site(feature=feature, along=False, rows=rows, size=20)
    assert found.lines["kind"].unique().to_list() == [kind]
    assert found.lines["north"].to_numpy() == pytest.approx(10.2, abs=1)
    assert np.ptp(found.lines["east"].to_numpy()) > 10
    assert score["found"] == pytest.approx(100 if rows else 0) and score["on_feature"] <= 4


def test_what_no_dipole_fits_comes_first_and_is_marked():
    table, arguments, truth = magnetic.simulate(7, **SMALL | {"rows": 2})
    blot = (np.abs(table.x - 8) < 0.6) & (np.abs(table.y - 8) < 0.6)
    table.loc[blot, "bottom"] += 900 * np.sin(7 * table.y[blot] + 11 * table.x[blot])
    found, score = detected((table, arguments, truth), UNSEEDED | {"despike.enabled": False})
    assert misses(found.targets[:2].filter("poor_fit"), np.array([[8, 8]]))[0] < 1
    assert score["found"] == pytest.approx(100)


def test_a_wrong_height_shows_in_the_depths():
    found, _ = site(depths=(0.3, 0.5), settings={"instrument.height": 1.0})
    depths = found.targets.filter("depth_at_bound")["down"]
    assert len(depths) >= 7 and (depths == 0).all()
    assert "height of 1 m is probably wrong" in found.warnings[0]


def test_old_keys_of_the_recipe_shorten_the_list():
    scene = magnetic.simulate(7, **SMALL)
    whole = detected(scene, UNSEEDED)[0].targets
    least = whole["amplitude"].sort()[3:5].mean()
    strong = detected(scene, UNSEEDED | {"targets.least_amplitude": least})[0].targets
    assert len(strong) == len(whole) - 4
    few = detected(scene, UNSEEDED | {"targets.max_anomalies": 2})[0]
    assert few.targets["amplitude"].min() == whole["amplitude"].sort()[-2]
    assert f"the {len(whole) - 2} weakest" in few.warnings[0]


def test_tiles_and_threads_change_nothing(monkeypatch):
    scene = magnetic.simulate(3, **SMALL | {"degrees": True})
    monkeypatch.setattr(_tiles, "_TILE_CELLS", 40)
    lists = []
    for threads in "1", "3":
        monkeypatch.setenv("MAGSTACK_THREADS", threads)
        found, score = detected(scene, UNSEEDED)
        lists.append(found.targets)
    assert lists[0].equals(lists[1])
    assert len(lists[0]) == 9 and score["within_25"] == pytest.approx(100)


def test_a_deep_object_beside_a_shallow_one():
    done = processed(CASES / "missed_neighbour.csv", {"instrument.separation": 1.0} | UNSEEDED)
    targets = done.detection.targets
    assert (done.result.readings, len(targets)) == (10_756, 10)
    apart = targets.select("north", "east", "down").to_numpy() - [6206567.93, 562376.85, 1.33]
    nearest = int(np.linalg.norm(apart, axis=1).argmin())
    assert np.abs(apart[nearest]).max() < 0.2
    assert targets["moment"][nearest] == pytest.approx(0.64, rel=0.1)


def test_the_limit_rises_in_gaps_and_shadows_and_seeds_bear_it_out(magstack, tmp_path):
    table, arguments, truth = magnetic.simulate(7, size=30, rows=1, depths=(1, 1), degrees=False)
    table = table[(np.abs(table.x - 5) > 1.2) | (np.abs(table.y - 5) > 1.2)]
    table.to_csv(tmp_path / "in.csv", index=False)
    magstack("process", tmp_path / "in.csv", "-o", tmp_path / "out", *arguments)
    with rasterio.open(tmp_path / "out/detection_limit.tif") as file:
        places = (25, 25), (truth.east[0], truth.north[0]), (5, 5)
        (quiet,), (shadow,), (gap,) = file.sample(places)
    assert 0.01 < quiet < 0.1 and shadow > 3 * quiet and not gap < 3 * quiet
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert "105 mm shell down to" in report and "synthetic objects at the mapped limit" in report
    assert "The true limit is higher" not in report


def test_rank_agrees_with_the_list(magstack, tmp_path):
    found, _ = site(degrees=True, scrap=0.5)
    targets = found.targets.with_columns(poor_fit=pl.col("target") == 2)
    assert targets["priority"].is_sorted(descending=True)
    assert targets["moment"][0] == targets["moment"].max()
    targets.write_csv(tmp_path / "targets.csv")
    ordnance = Path(__file__).parents[4] / "examples/ordnance.csv"
    command = "rank", tmp_path / "targets.csv", "--inclination", 67.4, "--force"

    magstack(*command, "-o", tmp_path / "digs.csv")
    assert pl.read_csv(tmp_path / "digs.csv")["target"].is_sorted()
    magstack(*command, "-o", tmp_path / "digs.csv", "--ordnance", ordnance, "--field", 49_690)
    digs = pl.read_csv(tmp_path / "digs.csv")
    assert digs.filter(pl.col("remanence") < 0.5)["target"].is_sorted()
    assert 2 in digs["target"][:2] and digs["remanence"][-1] > 0.5


def test_a_saved_result_gives_its_model_and_one_more_source():
    table = magnetic.simulate(7, **SMALL | {"slope": 10})[0]
    done = processed(table, {"instrument.height": 0.3, "instrument.separation": 1.0} | UNSEEDED)
    targets, sensing = done.detection.targets, json.loads(json.dumps(done.detection.sensing))
    names = "north", "east", "height", "value", "flags"
    readings = pl.concat(
        pl.DataFrame({name: getattr(line, name) for name in names}).with_columns(
            line=pl.lit(line.number), sensor=1, elevation=line.extra["elevation"]
        )
        for line in done.corrections
    )
    values = readings["value"].to_numpy()
    assert np.std(values - modelled(readings, targets, sensing)) < 0.05 * np.std(values)
    north, east = targets.row(3)[1:3]
    others = targets.filter(pl.col("target") != 4)
    again = fit_source(readings, others, sensing, north + 0.3, east - 0.2)
    assert again.columns == targets.columns[1:] and not again["poor_fit"][0]
    assert again.row(0)[:3] == pytest.approx(targets.row(3)[1:4], abs=0.05)


def test_intervals_allow_for_errors_of_position():
    _, score = site(gnss=0.04, wobble=0.03, long=True, rows=4, size=20, degrees=True)
    assert score["detectable"] >= 14 and score["held"] > 80


def test_rough_elevations_are_set_aside():
    table, arguments, truth = magnetic.simulate(7, **SMALL | {"slope": 1, "degrees": True})
    table["elevation"] += np.random.default_rng(0).normal(0, 0.15, 40)[table.line]
    found, score = detected((table, arguments, truth), UNSEEDED)
    assert not found.sensing["terrain"] and score["within_25"] == pytest.approx(100)


def test_a_bump_that_is_no_dipole_is_one_marked_target():
    targets = processed(CASES / "gsm19_walk.txt", UNSEEDED).detection.targets
    assert targets["poor_fit"].to_list() == [True]
    assert targets.select("latitude", "longitude").row(0) == pytest.approx(
        (50.0001349, 9.0000418), abs=1.5e-5
    )
