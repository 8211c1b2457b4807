import numpy as np
import pandas as pd
import pytest

from hal import InputError
from host.survey.read._from_flight import flown
from tests.host.formats.flight_logs import write_flight
from tests.sites.magnetic import SCENES, score

SECOND = 10**9


@pytest.fixture(scope="module")
def site():
    return SCENES["drone_2m"](7, size=64, rows=3)


@pytest.fixture(scope="module")
def placing(site, tmp_path_factory):
    table = site[0]
    log = write_flight(table, tmp_path_factory.mktemp("flight"), 0)[1]
    true_ns = pd.to_datetime(table["time"]).dt.as_unit("ns").astype("int64").to_numpy()

    def place(behind_s, clock="utc", offset_s=None, field=None):
        field = table["field"].to_numpy() if field is None else field
        times = true_ns - round(behind_s * SECOND)
        found = flown(log, times, field, name="mag", clock=clock, offset_s=offset_s)
        return found, np.abs(found.time_ns - true_ns).max() / SECOND

    return place


def test_a_clock_that_is_off_costs_no_object(site, magstack, tmp_path):
    table, arguments, truth = site
    readings, log = write_flight(table, tmp_path, 1.3)
    table.drop(columns="line").to_csv(tmp_path / "placed.csv", index=False)
    magstack("process", readings, "--positions", log, "-o", tmp_path / "log", *arguments)
    magstack("process", tmp_path / "placed.csv", "-o", tmp_path / "true", *arguments)
    by_log, true = (
        score(pd.read_csv(tmp_path / n / "targets.csv"), truth) for n in ("log", "true")
    )
    assert by_log["found"] >= true["found"] > 80
    assert by_log["within_50"] >= true["within_50"]


@pytest.mark.parametrize("behind_s", [0, -1.3])
def test_the_offset_is_found(placing, behind_s):
    found, error_s = placing(behind_s)
    assert error_s < 0.1 and found.warnings == []


def test_a_clock_on_gps_time_is_preferred_to_a_smaller_offset(placing):
    assert placing(-18)[1] < 0.1


def test_an_offset_that_a_whole_line_could_explain_is_warned_of(placing):
    assert "move the map by whole lines" in placing(7)[0].warnings[0]


def test_flat_ground_leaves_the_clock_alone_and_says_so(placing, site):
    noise = np.random.default_rng(0).normal(50_000, 1, len(site[0]))
    found, error_s = placing(0, field=noise)
    assert error_s == 0 and "taken as right" in found.warnings[0]


def test_times_of_day_take_the_flights_date(placing):
    assert placing(86_400 * 20_000 + 1.3, clock="day")[1] < 0.1


def test_elapsed_times_need_the_offset(placing):
    with pytest.raises(InputError, match=r"site\.clock_offset"):
        placing(5000, clock="elapsed")
    assert placing(5000, clock="elapsed", offset_s=0)[1] == 0


def test_local_time_is_refused_with_both_spans(placing):
    with pytest.raises(InputError, match=r"from 2026-06-01T10:00.* from 2026-06-01T08:00.*zone="):
        placing(-7200)
