import numpy as np
import polars as pl
import pytest

from hal import InputError
from host.survey import Recipe
from tests.host.survey.read.walks import START_NS, in_degrees, walk
from tests.host.survey.running import CASES, column, opened, said

WALK = walk()
SECONDS = np.arange(-100, 200, 2)
BASE = pl.DataFrame({"time": START_NS + SECONDS * 10**9, "field": 49_000 + SECONDS / 10}).cast(
    {"time": pl.Datetime("ns", "UTC")}
)
TIME, FIELD = pl.col("time"), pl.col("field")


def variation(survey, lines):
    return survey.base.at(column(lines, "time_ns"))[:, 0]


@pytest.mark.parametrize(
    ("columns", "written"),
    [
        (
            {"Datum": TIME.dt.strftime("%d.%m.%Y"), "Zeit": TIME.dt.strftime("%T"), "F": FIELD},
            {"separator": ";", "decimal_comma": True},
        ),
        ({"timestamp": TIME.dt.epoch("ms"), "Total Field (uT)": FIELD / 1000, "Volts": 12.1}, {}),
        ({"utc": TIME, "lat": 50.0, "lon": 9.0, "magfield": FIELD, "sq": 99}, {"separator": "\t"}),
        ({"a": TIME.dt.strftime("%T"), "b": FIELD}, {"include_header": False}),
        ({"time": TIME, "diurnal": FIELD - 49_000}, {}),
        ({"time": TIME, "X": 0.6 * FIELD, "Y": 0.01, "Z": 0.8 * FIELD}, {}),
    ],
)
def test_a_base_is_read_however_it_was_saved(tmp_path, columns, written):
    BASE.reverse().select(**columns).write_csv(tmp_path / "base.txt", **written)
    survey, lines = opened(WALK, base=tmp_path / "base.txt")
    assert np.diff(variation(survey, lines)) == pytest.approx(0.01, abs=1e-4)
    assert not survey.warnings


def test_several_files_make_one_base(tmp_path):
    for name, rows in zip("ab", (BASE[:70], BASE[70:]), strict=True):
        rows.write_csv(tmp_path / f"{name}.csv")
    for base in tmp_path, [tmp_path / "b.csv", tmp_path / "a.csv"]:
        assert np.diff(variation(*opened(WALK, base=base))) == pytest.approx(0.01, abs=1e-4)
    (tmp_path / "steps.toml").write_text("[diurnal]\nbase = ['a.csv', 'b.csv']\n")
    assert Recipe.load(tmp_path / "steps.toml").diurnal.base[1] == tmp_path / "b.csv"


def test_a_base_in_another_zone_is_refused_with_the_hours(tmp_path):
    BASE.with_columns(TIME + pl.duration(hours=2)).write_csv(tmp_path / "base.csv")
    with pytest.raises(InputError, match=r"2 h ahead.*--read-as zone="):
        opened(WALK, base=tmp_path / "base.csv")


def test_a_base_that_stops_early_or_is_restless_is_named(tmp_path):
    noise = np.random.default_rng(0).normal(0, 5, 70)
    BASE[:70].with_columns(FIELD + noise).write_csv(tmp_path / "base.csv")
    survey, _ = opened(WALK, base=tmp_path / "base.csv")
    assert said(survey, "to 2026-06-01 12:00:38")
    assert said(survey, "standing still")


def test_a_rover_given_as_the_base_is_noticed():
    assert said(opened(WALK, base=CASES / "field/walk.csv")[0], "moves by 15 m")


def test_a_variometer_needs_the_fields_direction():
    base = CASES / "field/base_variometer.min"
    with pytest.raises(InputError, match="holds no total field"):
        opened(WALK, base=base)
    by_place = variation(*opened(in_degrees(WALK), base=base))
    by_recipe = variation(*opened(WALK, base=base, recipe={"site.inclination": 65.8}))
    assert by_recipe == pytest.approx(by_place, abs=0.05)
