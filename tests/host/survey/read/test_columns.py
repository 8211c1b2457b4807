import shlex
from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest

from hal import InputError
from tests.host.survey.read.walks import CORNER, in_degrees, projected, walk
from tests.host.survey.running import column, opened, processed, readings_of, said

WALK = walk()
NOISE = np.random.default_rng(1).normal(0, 1, len(WALK))
FIELD = pl.col("field")


def assert_is_the_walk(lines, corner=(0, 0), within=1e-3):
    assert len(lines) == 8
    for ours, theirs, origin in zip(("north", "east"), "yx", corner, strict=True):
        assert column(lines, ours) - origin == pytest.approx(WALK[theirs].to_numpy(), abs=within)
    assert column(lines, "value") == pytest.approx(WALK["field"].to_numpy(), abs=1e-3)


@pytest.mark.parametrize(
    ("crs", "names"),
    [
        (4326, ("GPS_Longitude", "GPS_Latitude")),
        (4326, ("lon_wgs84", "lat_wgs84")),
        (4326, ("Länge", "Breite")),
        (4326, ("LongDD", "LatDD")),
        (32632, ("X_UTM", "Y_UTM")),
        (32632, ("UTM32_E", "UTM32_N")),
        (32632, ("Rechtswert", "Hochwert")),
        (32632, ("POINT_X", "POINT_Y")),
        (32632, ("Easting_WGS84", "Northing_WGS84")),
    ],
)
def test_positions_go_by_many_names(crs, names):
    rows = projected(WALK, crs, names).with_columns(mag_x=NOISE, acc_y=NOISE, base_lat=50.0)
    assert_is_the_walk(opened(rows)[1], CORNER)


@pytest.mark.parametrize(
    "columns",
    [
        {"Total Field (nT)": FIELD, "Base_Mag": 49_000 + NOISE, "Sats": 12 + NOISE.round()},
        {"B": FIELD, "temperature": 20 + NOISE, "counter": np.arange(len(WALK)) + 30_000},
        {"mag_raw": FIELD + 0.1 * NOISE, "mag_comp": FIELD, "igrf": 49_100 + 0.001 * NOISE},
        {"Campo": FIELD, "Campo_filt": FIELD.rolling_mean(21, min_samples=1, center=True)},
        {"mag": 0.0, "nT": FIELD},
        {"Bx": 0.6 * FIELD, "By": 0.0 * FIELD + 1e-6, "Bz": 0.8 * FIELD},
        {"field": FIELD / 1000},
        {"mag": FIELD * 1000},
    ],
)
def test_the_field_is_found_by_its_numbers(columns):
    rows = WALK.with_columns(**columns)
    survey, lines = opened(rows if "field" in columns else rows.drop("field"))
    assert survey.quantity == "field"
    assert_is_the_walk(lines)


def test_a_gis_writes_positions_as_points(tmp_path):
    rows = projected(WALK, 4326, "xy").with_columns(WKT=pl.format("Point ({} {})", "x", "y"))
    rows.drop("x", "y").write_csv(tmp_path / "layer.csv")
    assert_is_the_walk(opened(tmp_path / "layer.csv")[1], CORNER)


def test_an_open_choice_comes_with_the_command_that_settles_it(magstack, tmp_path):
    rows = WALK.rename({"field": "Mag1", "x": "a", "y": "b"}).with_columns(Mag2=pl.col("Mag1") + 3)
    rows.write_csv(path := tmp_path / "two sensors.csv")
    given = path, "--columns", "x=a,y=b", "-o", tmp_path / "out", "--height", 0.3
    command = magstack("process", *given, check=False).err.splitlines()[-1]
    words = [word.strip('"') for word in shlex.split(command.replace("\\", "/"))]
    assert words[-2:] == ["--columns", "x=a,y=b,value=mag1"]
    assert magstack(*words[1:]).out.startswith("800 readings on 8 lines")


@pytest.mark.parametrize(
    ("rows", "crs", "warning"),
    [
        (projected(WALK, 3857, "xy"), 3857, "1.56 m of a metre"),
        (projected(WALK, 4326, "xy"), 4326, None),
        (projected(WALK, 4326, "xy"), None, "latitude 50.012"),
        (projected(WALK, 4326, "yx"), None, "latitude 50.012"),
        (in_degrees(WALK), 4326, None),
        (in_degrees(WALK).with_columns(x=WALK["x"], y=WALK["y"]), 32632, None),
        (projected(WALK, 32632, "xy").with_columns(latitude=0.0, longitude=0.0), 32632, None),
    ],
)
def test_a_map_is_in_true_metres(rows, crs, warning):
    survey, lines = opened(rows, crs=crs)
    assert survey.crs == "EPSG:32632"
    assert_is_the_walk(lines, CORNER)
    assert said(survey, warning) if warning else not survey.warnings


def test_positions_outside_their_systems_area_are_refused():
    with pytest.raises(InputError, match=r"outside the area of .*EPSG:27700"):
        opened(projected(WALK, 32632, "xy"), crs=27700)


def test_a_coarse_datum_shift_is_named_with_its_remedy():
    from pyproj.transformer import TransformerGroup

    survey, _ = opened(WALK.with_columns(pl.col("x", "y") + 400_000), crs=27700)
    with (
        pytest.warns(UserWarning, match="Best transformation") if survey.warnings else nullcontext()
    ):
        has_grid = TransformerGroup(4326, 27700).best_available
    assert has_grid or said(survey, "only 2 m", "pyproj sync --file uk_os_OSTN15")


def test_a_field_that_is_not_the_earths_here_points_to_the_mistake():
    swapped = in_degrees(WALK).rename({"latitude": "longitude", "longitude": "latitude"})
    assert said(opened(swapped)[0], "49,200 nT", "latitude and longitude swapped")


def test_rows_without_a_fix_or_a_lock_are_left_out():
    row = pl.int_range(pl.len())
    rows = WALK.with_columns(
        FixQuality=4 * ~row.is_between(10, 19), MagValid=1 * ~row.is_between(30, 34)
    )
    assert len(column(opened(rows)[1], "value")) == len(WALK) - 15


SLOPE = 100 + 0.1 * WALK["y"].to_numpy() + 0.2 * WALK["x"].to_numpy() + 0.01 * NOISE
WANDER = np.repeat([0, 1.5, -1, 0.5, 2, -0.7, 0.9, -2], 100)


@pytest.mark.parametrize(
    ("columns", "used"),
    [
        ({"elevation": SLOPE}, True),
        ({"GPS_Alt": SLOPE, "quality": 4}, True),
        ({"GPS_Alt": SLOPE, "quality": 1}, False),
        ({"elevation": SLOPE.round()}, False),
        ({"elevation": SLOPE + NOISE}, False),
        ({"elevation": SLOPE + WANDER}, False),
    ],
)
def test_only_good_heights_give_the_grounds_shape(columns, used):
    _, lines = opened(WALK.with_columns(**columns))
    assert ("elevation" in lines[0].extra) == used
    assert not used or column(lines, "elevation") == pytest.approx(SLOPE)


def test_a_fishs_altitude_is_its_height():
    _, lines = opened(WALK.with_columns(depth=12.0, altitude=3.5), height=None)
    assert set(column(lines, "height")) == {3.5}


def test_the_inputs_other_columns_reach_the_readings():
    others = {
        "Note": pl.lit("a, b"),
        "Raw": 1.5,
        "diurnal": 2,
        "elevation": SLOPE.round(),
        "fid": 7,
    }
    readings = readings_of(
        processed(WALK.with_columns(**others), recipe={"targets.enabled": False})
    )
    names = "Note", "Raw_in_file", "diurnal_in_file", "elevation", "fid"
    assert readings.select(names).row(0) == ("a, b", 1.5, 2, 100.0, 7)
