import numpy as np
import polars as pl
import pytest

from hal import InputError
from host.survey import Recipe, open_survey
from host.survey.read._base import read_base
from tests.host.survey.fields import spread, stripe
from tests.host.survey.running import column, opened, processed as run, readings_of, said


@pytest.fixture
def processed(shared, magstack, tmp_path):
    def run(name, *options, targets=False):
        (tmp_path / "steps.toml").write_text(f"[targets]\nenabled = {str(targets).lower()}\n")
        arguments = "-o", tmp_path / "out", "--recipe", tmp_path / "steps.toml", *options
        magstack("process", shared / name, *arguments)
        return pl.read_csv(tmp_path / "out/readings.csv")

    return run


def test_block1_loses_its_heading_error_and_gives_its_five_anomalies(processed, tmp_path):
    readings = processed(
        "field-data/g858-raw-surveys/Block1.stn", "--separation", 0.9, targets=True
    )
    assert len(readings) == 18_265
    assert 0.9 * spread(readings["raw"].to_numpy()) == pytest.approx(28.6, abs=0.1)
    assert 0.9 * spread(readings["value"].to_numpy()) <= 1.2
    assert 0.2 < (readings["north"] - readings["raw_north"]).abs().median() < 0.6
    targets = pl.read_csv(tmp_path / "out/targets.csv").select("east", "north").to_numpy()
    for place in (20, 16), (25, 6), (33, 9), (52, 16), (73, 12):
        assert np.linalg.norm(targets - place, axis=1).min() < 1


def test_mag_ex4_loses_its_stripes_and_keeps_its_band(processed):
    readings = processed("field-data/striped-grids/Mag_ex4.xyz")
    assert stripe(readings, "raw") > 14
    assert stripe(readings, "value") < 0.5
    assert spread(readings["value"].to_numpy()) < 1.96
    across = (pl.col("east") - 55) + (pl.col("north") - 198) * 22 / 48
    band = readings.with_columns(median=pl.col("raw") - pl.col("raw").median().over("line")).filter(
        across.is_between(0, 3), pl.col("north").is_between(155, 190)
    )
    assert band["value"].mean() >= 0.95 * band["median"].mean() > 4


def test_mag_ex1_is_not_harmed(processed):
    readings = processed("field-data/striped-grids/Mag_ex1.dat")
    assert readings["raw"].to_numpy() == pytest.approx(readings["vrt_grad"].to_numpy(), abs=0.01)
    change = (readings["value"] - readings["raw"]).filter(readings["flags"] == 0)
    assert len(change) > 0.999 * len(readings)
    assert change.std() < 0.01


@pytest.mark.parametrize(("name", "count"), [("magarrow.csv", 14), ("magdrone_r3.csv", 41)])
def test_a_drones_log_is_placed_on_a_map(shared, name, count):
    survey = open_survey(shared / "captures/magnetometer" / name)
    fields = np.concatenate([line.value[np.isfinite(line.north)] for line in survey.lines])
    assert (survey.quantity, survey.crs[:7], len(fields)) == ("field", "EPSG:32", count)
    assert 20_000 < fields.min() < fields.max() < 70_000


def test_an_observatory_serves_as_the_base(shared, tmp_path):
    observatory = shared / "captures/magnetometer/bou20141101vmin.min"
    rows = [row.split() for row in observatory.read_text().splitlines() if row.startswith("2014")]
    table = [f"{row[0]}T{row[1]}Z,0,{y},{row[-1]}" for y, row in enumerate(rows)]
    (tmp_path / "in.csv").write_text("\n".join(["time,x,y,field", *table, ""]))
    survey = open_survey(tmp_path / "in.csv", Recipe().changed({"diurnal.base": observatory}))
    line = next(iter(survey.lines))
    assert np.ptp(line.value) > 10
    assert np.ptp(line.value - survey.base.at(line.time_ns)[:, 0]) < 0.01


@pytest.fixture
def real(shared):
    return shared / "field-data/real-surveys"


def test_an_airborne_line_in_aseg_gdf2(real):
    outcome = run(real / "AeroMag_MuppetTown_2009.dat")
    readings = readings_of(outcome)
    assert readings["line"].to_list() == [10010] * 1050
    assert (readings["raw"].min(), readings["raw"].max()) == pytest.approx(
        (58_091.5, 58_268.3), abs=0.05
    )
    assert readings.select("east", "north").row(0) == (540_024.19, 6_201_024.0)
    assert readings["height"].median() == pytest.approx(36, abs=2)
    assert said(outcome, "line 1051")


def test_a_walk_in_aseg_gdf2_keeps_its_wild_values_off_the_map(real):
    outcome = run(real / "GroundMag_HillValley_1985.dat")
    raw = readings_of(outcome)["raw"]
    assert outcome.summary.startswith("1,858 readings on 17 lines")
    assert (raw.min(), raw.median(), raw.max()) == pytest.approx(
        (57_432.2, 57_739.9, 58_467.6), abs=0.05
    )
    _, lines = opened(real / "GroundMag_HillValley_1985.dat", columns="value=Mag_raw")
    assert len(column(lines, "value")) == 2055 - 122


def test_stations_on_two_days_agree_with_their_authors_correction(real):
    outcome = run(
        real / "cerritos_datos_estaciones.csv", base=real / "cerritos_estaciones_base.csv"
    )
    ours, theirs = readings_of(outcome), pl.read_csv(real / "cerritos_output.csv")
    corrected = ours["raw"] - ours["diurnal"]
    apart = pl.DataFrame({"day": theirs["sta_date"], "nt": corrected - theirs["diurnal_var_corr"]})
    apart = apart.select(pl.col("nt") - pl.col("nt").median().over("day"))["nt"]
    assert (apart.abs() > 0.5).arg_true().to_list() == [2]
    assert theirs["diurnal_var_corr"][2] + apart[2] == pytest.approx(40_130, abs=2)  # not 40,173


def test_a_gsm19_walk_on_one_spot_and_a_base_of_another_day(real):
    readings = readings_of(run(real / "gsm19_20.txt"))
    assert len(readings) == 1908 - 5
    raw = readings["raw"]
    assert (raw.min(), raw.median(), raw.max()) == pytest.approx(
        (47_532.32, 47_925.14, 48_939.77), abs=0.01
    )
    (base,) = read_base(real / "gsm19_21.txt").sensors
    assert (len(base.values), base.values.mean()) == pytest.approx((2543, 48_464.95), abs=0.05)
    with pytest.raises(InputError, match="different days"):
        opened(real / "gsm19_20.txt", base=real / "gsm19_21.txt")


def test_wisconsin_keeps_its_rise_to_the_north(real):
    outcome = run(real / "WI_Magnetics.csv")
    readings = readings_of(outcome)
    assert outcome.summary.startswith("6,785 readings on 201 lines")
    assert (readings["raw"].min(), readings["raw"].max()) == pytest.approx(
        (53_747, 55_391), abs=0.5
    )
    assert readings["height"].median() == pytest.approx(42, abs=1)
    north, south = (
        readings.filter(side)["value"].median()
        for side in (pl.col("lat") > 44.7, pl.col("lat") < 44)
    )
    assert north - south == pytest.approx(54_828 - 54_084, rel=0.05)
    assert outcome.targets.is_empty()


def test_geosofts_example_takes_its_system_from_a_comment_and_loses_its_dummies(real):
    outcome = run(real / "geosoft_mag_data.csv")
    assert outcome.summary.startswith("12,668 readings on 70 lines")
    assert outcome.crs == "EPSG:26915"
    assert readings_of(outcome)["raw"].max() < 9999
    assert outcome.targets.is_empty()


def test_rio_needs_no_option(real):
    _, lines = opened(real / "rio-magnetic.csv.xz")
    values, kinds = column(lines, "value"), [line.extra["line_type"][0] for line in lines]
    assert (len(values), values.min(), values.max()) == (37_718, -636.18, 875.12)
    assert (kinds.count("LINE"), kinds.count("TIE")) == (128, 9)
