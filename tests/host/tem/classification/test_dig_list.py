"""Cued stations, simulated without our code, to a dig list."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from host.tem import Gates, Library, Setup, Verdict, Waveform, interpret, read_survey
from host.tem.classification._clusters import adapted
from host.tem.classification._ranking import Matcher
from host.tem.classification._stations import Station, judge
from host.tem.inversion._coils import Coils
from host.tem.inversion._inversion import solve
from host.tem.inversion._target import Curves
from host.tem.publish import target_table
from tests.sites import tem as site, tem_variants

GATES, WAVEFORM = Gates(site.EDGES[:-1], site.EDGES[1:]), Waveform(site.ON, site.HALF)


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def library(tmp_path):
    site.library(tmp_path / "site.json")
    return Library.load(tmp_path / "site.json")


def survey_of(folder, tables):
    pd.concat(tables).to_csv(folder / "shots.csv", index=False)
    return read_survey([folder / "shots.csv"], "tem")


def station(rng, items, label="1", north=0.0, time=60.0, extra=0.0, **more):
    return site.rows(rng, site.signal(items) + extra, 7.0, label, north, time, **more)


def at(item, north, east, down):
    return item | {"at": np.array([north, east, down])}


def test_a_site_with_bent_coils_loses_nothing_and_leaves_the_scrap(tmp_path):
    run = tem_variants.run(tmp_path, 11, each=4, bent=True)
    figures = run.figures()
    assert figures["lost_%"] == figures["ordnance_after_stop"] == figures["cannot_analyse"] == 0
    assert figures["rows"] <= 76 and figures["scrap_dug_%"] <= 15
    assert figures["within_2_sigma_%"] >= 90 and figures["worst_axis_%"] <= 6
    assert run.found.dig.tolist() == list(range(1, len(run.found) + 1))
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Where digging could stop" in report and "safe" not in report.split("<body>")[1].lower()
    data = pd.read_csv(tmp_path / "soundings.csv")
    assert np.std(data.s5_z - data.s5_z_model) < 0.05 * np.std(data.s5_z)


def test_the_stations_measure_coils_that_are_far_out_of_tolerance(tmp_path, rng):
    gains = 1 + 0.03 * rng.standard_normal((15, 1))
    tables = [
        station(rng, [site.ordnance(rng, "75mm", 0.3)], str(k), 20.0 * k, 60.0 * k, gain=gains)
        for k in range(10)
    ]
    result = interpret(survey_of(tmp_path, tables))
    found = np.diag(result.coils.mixing)
    assert np.std(found / gains.ravel()) < 0.006
    assert [row.verdict for row in result.dig_list] == 10 * [Verdict.LIKELY_ORDNANCE]


@pytest.mark.parametrize("under_background", [3e-3, 0])
def test_soil_bends_no_curve_even_if_the_backgrounds_lack_it(tmp_path, rng, under_background):
    item = site.ordnance(rng, "37mm", 0.15)
    clear = [
        station(rng, [], f"clear{k}", 5.0 * k, 60.0 + 50 * k, site.rough(rng, under_background))
        .assign(kind="background")
        for k in (-1, 1)
    ]  # fmt: skip
    cued = station(rng, [item], extra=site.soil(4e-3, 0.16, (1, -2)))
    (target,) = interpret(survey_of(tmp_path, [*clear, cued])).targets
    assert np.linalg.norm(target.position - item["at"]) < 0.02
    assert np.all(np.abs(target.betas - item["curves"] @ site.WINDOW) < 3 * target.sigma_betas)
    assert np.all(target.sigma_betas < 0.25 * target.betas)


def test_what_cannot_be_analysed_comes_first_and_says_what_to_do(tmp_path, rng, library):
    mortar = site.ordnance(rng, "60mm", 0.3)
    broken = np.ones((15, 1))
    broken[[2, 7]] = -1
    tables = [
        station(rng, [mortar], "good"),
        station(rng, [], "empty", 20.0, 120.0),
        station(rng, [at(mortar, 0.7, 0, 0.3)], "aside", 40.0, 180.0),
        station(rng, [mortar], "miswired", 60.0, 240.0, gain=broken),
        station(rng, [mortar], "one loop", 80.0, 300.0).query("loop == 'z'"),
        station(rng, [at(mortar, *(mortar["at"] - (0.1, 0, 0)))], "again", 0.1, 360.0),
    ]
    result = interpret(survey_of(tmp_path, tables), library)
    rows = pd.DataFrame(target_table(result).to_dicts()).drop_duplicates("label").set_index("label")
    assert set(rows.index[-2:]) == {"good", "again"} and len(rows) == len(tables)
    assert rows["class"].tolist() == 4 * ["cannot analyse"] + 2 * ["likely ordnance"]
    assert "the same object as under station" in rows.notes.iloc[-1]
    assert sum(target.label in ("good", "again") for target in result.targets) == 1
    advice = {
        "empty": "measure again with longer stacks",
        "aside": "measure again 70 cm to the north",
        "miswired": "poor fit",
        "one loop": "measure again with all three",
    }
    for label, words in advice.items():
        assert words in rows.notes[label]
    assert rows.north["empty"] == 20 and np.isnan(rows.down["empty"])


@pytest.mark.parametrize("dirty", [0, 3])
def test_a_background_over_metal_is_named(tmp_path, rng, dirty):
    nail = site.clutter(rng, [0.2, 0.1, 0.1], (0.06, 0.08))
    clear = [
        station(rng, [nail] * (k == dirty), f"B{k}", 9.0 * k, 100.0 * k, site.rough(rng, 1e-3))
        for k in range(8)
    ]
    tables = [each.assign(kind="background") for each in clear]
    (note,) = interpret(survey_of(tmp_path, [*tables, station(rng, [site.ordnance(rng)])])).notes
    assert note.startswith(f"background B{dirty} is unlike")


def test_stations_without_names_are_told_apart_by_their_places(tmp_path, rng):
    tables = [station(rng, [site.ordnance(rng)], "", 9.0 * k, 60.0 * k) for k in range(2)]
    assert len(interpret(survey_of(tmp_path, tables)).stations) == 2


def test_large_shallow_scrap_is_said_to_hide_small_ordnance(tmp_path, rng, library):
    large, small = (site.clutter(rng, [0, 0, 0.03], (size, size)) for size in (0.4, 0.05))
    tables = [station(rng, [large], "large"), station(rng, [small], "small", 20.0, 120.0)]
    under_large, under_small = interpret(survey_of(tmp_path, tables), library).stations
    assert under_large.seen_to < 0.3 < under_small.seen_to
    assert "37mm could hide beneath it" in "".join(under_large.rows[0].notes)


@pytest.mark.parametrize(("down", "rows"), [(0.12, 1), (0.4, 2)])
def test_a_station_ranks_by_its_most_dangerous_rival(tmp_path, rng, library, down, rows):
    def solution(item):
        shots = survey_of(tmp_path, [station(rng, [item])]).shots
        return shots, solve(Coils.as_stated(Setup.from_rig("tem").array, 0.01), shots)[0]

    shots, scrap = solution(site.clutter(rng, [0, 0, 0.1]))
    _, mortar = solution(at(site.ordnance(rng, "60mm"), 0, 0, down))
    matcher = Matcher(library, scrap.targets[0].curves)

    def judged(behind):
        rival = replace(mortar, evidence=scrap.evidence - behind)
        return judge(Station(shots, solutions=[scrap, rival]), matcher).rows

    assert [row.verdict for row in judged(40)] == [Verdict.LIKELY_SCRAP]
    assert len(judged(3)) == rows and judged(3)[-1].verdict is Verdict.LIKELY_ORDNANCE
    assert "rival solution" in "".join(judged(3)[-1].notes)


def curves_of(item, rng, error=0.03):
    values = item["curves"] * np.exp(rng.normal(0, error, (3, 1)))
    values = values[np.argsort(-values @ site.WINDOW)]
    return Curves(GATES, WAVEFORM, values, error * values)


def test_an_axis_that_is_uncertain_counts_for_less(rng, library):
    curves = curves_of(site.ordnance(rng, "75mm"), rng)
    wrong = replace(curves, values=curves.values * [[1], [1], [0.2]])
    vague = replace(wrong, sigmas=wrong.values * [[0.03], [0.03], [1.5]])
    unknown = replace(wrong, sigmas=5 * wrong.values)
    odds = [Matcher(library, curves).match(each).log_odds for each in (wrong, vague, unknown)]
    assert list(map(Verdict.of, odds)) == ["likely scrap", "likely ordnance", "undecided"]


@pytest.mark.parametrize("missing", ["37mm", "75mm"])
def test_a_kind_that_the_library_lacks_is_a_cluster(rng, library, missing):
    kinds = [name for name in site.DOD for _ in range(8)]
    items = [site.ordnance(rng, name) for name in kinds] + [site.clutter(rng) for _ in range(80)]
    targets = [curves_of(item, rng) for item in items]
    own = {curves for curves, name in zip(targets, kinds, strict=False) if name == missing}
    assert not adapted(Matcher(library, targets[0]), targets)[1]
    lacking = Library(entries=tuple(e for e in library.entries if e.name != missing))
    matcher, (cluster,) = adapted(Matcher(lacking, targets[0]), targets)
    assert len(own & set(cluster.members)) >= 7 and len(cluster.members) <= 9
    assert all(Verdict.of(matcher.match(c).log_odds) is not Verdict.LIKELY_SCRAP for c in own)
