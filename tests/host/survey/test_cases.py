"""Small made-up files that imitate users' own. The dipoles were fitted apart from the product."""

import json
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from host.formats import TableOptions
from host.survey.read._base import read_base
from tests.host.survey.running import (
    CASES,
    column,
    opened,
    processed,
    readings_of,
    said,
    with_offsets,
)

FILES, FIELD = CASES / "files", CASES / "field"
A = (2003.1, 1002.7, 0.8), 0.5
B = (4.0, 3.5, 1.6), 3.0
NOON_NS = int(datetime(2026, 6, 1, 12, tzinfo=UTC).timestamp()) * 10**9


def assert_one_dipole(outcome, place, moment, *, within=0.2, origin=(50, 9)):
    targets = outcome.targets
    if "latitude" in targets:
        targets = with_offsets(targets, *origin)
    assert len(targets) == 1
    assert (
        np.linalg.norm(np.subtract(targets.select("north", "east", "down").row(0), place)) < within
    )
    assert targets["moment"][0] == pytest.approx(moment, rel=0.1)


@pytest.mark.parametrize(
    ("name", "options", "count", "lines", "dipole", "warning"),
    [
        ("plain.csv", {}, 360, 12, A, None),
        ("hash_line_labels.csv", {}, 360, 12, A, None),
        ("dummy_32702.csv", {}, 355, 12, A, "no value: 5 "),
        ("short_lines.csv", {}, 208, 16, ((2.0, 11.0, 2.4), 150), None),
        ("cut_last_row.csv", {}, 648, 8, B, "line 650"),
        ("one_bad_time.csv", {}, 648, 8, B, "line 302"),
        ("many_columns.csv", {}, 648, 8, B, None),
        ("sheets.xlsx", {}, 648, 8, B, None),
        ("magarrow_no_hour.csv", {}, 643, 8, B, "hour"),
        ("magwalk.csv", {"separation": 1}, 1601, 8, ((4.0, 3.5, 1.0), 1.0), None),
        ("g858_gnss.stn", {"separation": 1}, 296, 12, ((6.0, 5.5, 1.2), 2.0), "no value: 3 "),
    ],
)
def test_a_file_gives_its_readings_and_its_dipole(name, options, count, lines, dipole, warning):
    outcome = processed(FILES / name, **options)
    assert outcome.summary.startswith(f"{count:,} readings on {lines} lines")
    assert_one_dipole(outcome, *dipole)
    assert abs(readings_of(outcome)["value"].median()) < 0.02 * readings_of(outcome)["value"].max()
    if warning:
        assert said(outcome, warning)
    else:
        assert [text for text in outcome.warnings if not said_of_edges(text)] == []


def said_of_edges(warning):
    return "--height" in warning or "no position" in warning


def test_error_cells_cost_their_rows_and_are_listed(magstack, tmp_path):
    outcome = magstack("process", FILES / "excel_errors.csv", "-o", tmp_path)
    assert outcome.out.startswith("300 readings")
    assert "no position: 60 " in outcome.err
    assert pl.read_csv(tmp_path / "left_out.csv")["flags"].to_list() == [8] * 60


def test_an_error_cell_in_a_spin_is_an_empty_one(magstack, tmp_path):
    outcome = magstack("calibrate", FILES / "spin_error_cell.csv", "-o", tmp_path / "cal.json")
    assert "150, of which 1 were spikes or incomplete" in outcome.out
    (device,) = json.loads((tmp_path / "cal.json").read_text())["devices"].values()
    assert device["sensors"][0]["offset"] == pytest.approx((-118.4, 81.4, -39.8), abs=0.5)


def test_a_walk_that_leaves_its_lines_is_mapped():
    outcome = processed(FILES / "free_walk.csv")
    assert readings_of(outcome)["raw"].max() == pytest.approx(49_679, abs=1)
    assert_one_dipole(outcome, (10.0, 12.0, 1.3), 8.0, within=0.3)


def test_a_gap_in_a_line_does_no_harm():
    outcome = processed(FILES / "one_gap.csv")
    assert outcome.summary.startswith("5,004 readings on 10 lines")
    assert outcome.targets.is_empty()
    assert readings_of(outcome)["value"].std() == pytest.approx(1, abs=0.1)


def test_degrees_west_lie_west():
    assert_one_dipole(processed(FILES / "compass_units.csv"), (4, -3.5, 1.6), 3, origin=(50, -9))


def test_a_gsm19_walk_has_its_latitude_in_x():
    survey, lines = opened(FILES / "gsm19_walk.txt")
    values, peak = column(lines, "value"), column(lines, "value").argmax()
    assert (len(values), len(lines), survey.separation) == (180, 6, 1.0)
    assert lines[0].time_ns[0] == NOON_NS + 2 * 3600 * 10**9
    at_peak = [column(lines, name)[peak] for name in ("value", "field", "latitude", "longitude")]
    assert at_peak == pytest.approx([24.99, 48_049.98, 50.0001349, 9.0000418], abs=1e-7)
    assert processed(FILES / "gsm19_walk.txt").summary.startswith("180 readings on 6 lines")


def test_a_g858_with_gnss_is_timed_in_utc():
    _, lines = opened(FILES / "g858_gnss.stn", separation=1)
    assert lines[0].time_ns[0] % (86_400 * 10**9) == 43_200_400_000_000


def test_sheets_name_their_lines():
    _, lines = opened(FILES / "sheets.xlsx")
    assert [(line.number, len(line)) for line in lines] == [(f"L{n}", 81) for n in range(1, 9)]
    assert lines[0].time_ns[0] == NOON_NS


def test_times_without_an_hour_still_rise():
    times = column(opened(FILES / "magarrow_no_hour.csv")[1], "time_ns")
    assert set(np.diff(times)) == {10**8}
    assert np.ptp(times) == 64_200_000_000


def test_comments_above_a_header_are_no_capture(magstack):
    assert "x, y, value" in magstack("info", FILES / "hash_comments.csv").out
    assert len(column(opened(FILES / "hash_comments.csv")[1], "value")) == 25


@pytest.mark.parametrize(
    ("name", "count", "seconds", "fields"),
    [
        ("g857_base.stn", 38, (10, 390), (49_100.1, 49_103.9)),
        ("gsm19_base.txt", 20, (0, 57), (48_000.0, 48_005.7)),
    ],
)
def test_an_instruments_dump_serves_as_the_base(name, count, seconds, fields):
    (base,) = read_base(FILES / name, TableOptions(date="2026-06-01")).sensors
    assert len(base.time_ns) == count
    assert (base.time_ns[[0, -1]] - NOON_NS) / 1e9 == pytest.approx(seconds)
    assert base.values[[0, -1], 0] == pytest.approx(fields, abs=0.01)
    readings = readings_of(processed(FILES / "free_walk.csv", base=FILES / name))
    elapsed = (readings["time"].dt.epoch("ns").to_numpy() - NOON_NS) / 1e9
    slope = (fields[1] - fields[0]) / (seconds[1] - seconds[0])
    assert np.polyfit(elapsed, readings["diurnal"], 1)[0] == pytest.approx(slope, rel=0.02)


def assert_found(outcome, latitude, longitude):
    (target,) = with_offsets(outcome.targets, latitude, longitude).iter_rows(named=True)
    assert np.hypot(target["north"], target["east"]) < 0.1
    assert target["down"] == pytest.approx(1.0, abs=0.05)
    assert target["moment"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("name", "crs", "place"),
    [
        ("state_plane_feet.csv", "2263", (40.7, -73.9)),
        ("x_is_northing.csv", "2177", (52, 19)),
        ("sorted_by_field.csv", None, (50, 9)),
    ],
)
def test_the_dipole_is_found_where_it_lies_on_earth(name, crs, place):
    outcome = processed(FIELD / name, crs=crs)
    assert outcome.summary.startswith("1,536 readings on 12 lines")
    assert_found(outcome, *place)
    assert said(outcome, "swapped") == (name == "x_is_northing.csv")


@pytest.mark.parametrize(
    ("walk", "base", "read_as"),
    [
        ("walk.csv", "base.csv", {}),
        ("walk_local.csv", "base_local.csv", {"zone": "+02:00"}),
        ("walk_local.csv", "base.csv", {"zone": "+02:00"}),
        ("walk.csv", "base_day_first.csv", {"dates": "dmy"}),
        ("walk.csv", "base_day_first.csv", {}),
        ("walk.csv", "base_variometer.min", {}),
        ("walk_clock.csv", "base_clock.csv", {}),
        ("walk_clock.csv", "base.csv", {}),
        ("walk.csv", "base_clock.csv", {}),
        ("walk_unix.csv", "base.csv", {}),
    ],
)
def test_the_variation_is_removed(walk, base, read_as):
    options = {"height": 0, "recipe": {"targets.enabled": False}}
    outcome = processed(FIELD / walk, base=FIELD / base, read_as=read_as, **options)
    readings = readings_of(outcome)
    assert len(readings) == 1536
    assert readings["diurnal"][-1] - readings["diurnal"][0] == pytest.approx(14.8, abs=0.5)
    assert readings["time"][0] == (
        43_200 if "clock" in walk else datetime(2026, 6, 1, 12, tzinfo=UTC)
    )
    assert outcome.warnings == ()


def test_a_vehicle_at_the_base_leaves_no_anomaly():
    outcome = processed(FIELD / "walk.csv", base=FIELD / "base_vehicle.csv")
    assert readings_of(outcome)["value"].min() > -15
    assert_found(outcome, 50, 9)
    assert said(outcome, "disturbed", "12:00:50")
