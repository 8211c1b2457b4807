"""The made-up streams in tests/cases/devices, each of which imitates a real talker."""

from pathlib import Path

import numpy as np
import pytest

from drivers.gnss import one_per_epoch
from hal import NO_TIME
from tests.drivers.helpers import assert_same, decode, times

CASES = Path(__file__).parents[2] / "cases/devices"


def case(name, only="", **settings):
    """Decodes whole and byte by byte, which must agree. `only` keeps one attitude sentence."""
    data = (CASES / name).read_bytes()
    if only:
        wanted = (b"$GNGGA", b"$GNRMC", only.encode())
        data = b"".join(line for line in data.splitlines(True) if line.startswith(wanted))
    samples, stats = decode("gnss", data, **settings)
    pieces, again = decode("gnss", data, 1, **settings)
    assert_same(pieces, samples)
    assert again == stats
    return samples, " ".join(stats.notes)


def noon(count):
    return [f"2026-06-01T12:00:{second:02d}.000" for second in range(count)]


def test_a_rare_gga_does_not_silence_rmc():
    samples, notes = case("sparse_gga.nmea")
    fixes = samples["fix"]
    assert (times(fixes), notes) == (noon(12), "")
    assert fixes["latitude"][-1] == pytest.approx(50.0000989, abs=1e-7)
    np.testing.assert_array_equal(fixes["height"], [np.nan] * 2 + [147] + [np.nan] * 9)


def test_a_heading_sent_first_gets_its_own_epoch():
    samples, notes = case("hdt_first.nmea")
    assert times(samples["heading"]) == noon(5)
    assert samples["heading"]["heading"].tolist() == [0, 10, 20, 30, 40]
    assert 'heading_order = "last"' in notes


def test_a_stated_order_of_headings_needs_no_warning():
    samples, notes = case("hdt_first.nmea", heading_order="first")
    assert (times(samples["heading"]), notes) == (noon(5), "")
    samples, notes = case("hdt_first.nmea", heading_order="last")
    assert (times(samples["heading"]), notes) == (["NaT", *noon(4)], "")


def test_float_headings_are_unusable():
    samples, notes = case("float_heading.ubx")
    headings = samples["heading"]
    assert times(headings) == noon(8)
    assert headings.usable.tolist() == [True] * 2 + [False] * 4 + [True] * 2
    assert headings.stack("heading", "heading_accuracy")[headings.usable].tolist() == 4 * [[0, 0.3]]
    assert headings.stack("heading", "heading_accuracy")[2:6].tolist() == 4 * [[60, 45]]
    assert samples["fix"].usable.all()
    assert "RTK fixed" in notes


def test_simulated_fixes_are_unusable():
    samples, notes = case("simulated_mode.nmea")
    assert samples["fix"].usable.tolist() == 5 * [False]
    assert not samples["velocity"].usable.any()
    assert samples["status"]["problem"].tolist() == 5 * ["positions are simulated"]
    assert "simulated" in notes


@pytest.mark.parametrize(
    ("sentence", "roll", "baseline"),
    [
        ("$PASHR", 1, np.nan),
        ("$PTNL,AVR", np.nan, 1),
        ("$PSSN,HRP", 1, np.nan),
        ("$GNHPR", np.nan, np.nan),
    ],
)
def test_each_attitude_sentence(sentence, roll, baseline):
    samples, notes = case("attitude_sentences.nmea", only=sentence)
    headings = samples["heading"]
    assert (times(headings), notes) == (noon(5), "")
    assert headings.usable.all()
    values = headings.stack("heading", "pitch", "roll", "baseline")
    np.testing.assert_allclose(values, 5 * [[123.4, -2, roll, baseline]])


def test_attitude_sentences_together_are_still_five_epochs():
    assert times(one_per_epoch(case("attitude_sentences.nmea")[0]["heading"])) == noon(5)


def test_unicore_headings():
    headings = case("um982_heading.txt")[0]["heading"]
    assert times(headings) == noon(5)
    values = headings.stack("heading", "pitch", "baseline", "heading_accuracy", "solution")
    np.testing.assert_allclose(values, 5 * [[123.4, 0.5, 1, 0.2, 4]], 1e-6)


@pytest.mark.parametrize(
    ("name", "settings", "unit", "height"),
    [
        ("pseudo_gga.nmea", {}, 1, 37.48),
        ("pseudo_gga_feet.nmea", {}, 0.3048, 30.48),
        ("pseudo_gga_feet.nmea", {"grid_unit": "m"}, 1, 30.48),
        ("pseudo_gga_feet.nmea", {"grid_unit": "us_ft"}, 1200 / 3937, 30.48),
    ],
)
def test_a_total_stations_grid(name, settings, unit, height):
    samples, notes = case(name)
    assert not samples["fix"].usable.any()
    assert "total station" in notes
    samples, notes = case(name, coordinates="grid", **settings)
    expected = [[(1000 + step) * unit, 2000 * unit, height, np.nan] for step in range(5)]
    values = samples["fix"].stack("northing", "easting", "height", "latitude")
    np.testing.assert_allclose(values, expected, 1e-12)
    assert samples["fix"].usable.all()
    assert not notes


def test_a_receiver_that_looks_like_a_total_station_can_be_believed():
    samples, notes = case("pseudo_gga.nmea", coordinates="degrees")
    assert samples["fix"].stack("latitude", "longitude")[0].tolist() == [10, 20]
    assert not notes


def test_a_ublox_6_with_positions_alone():
    fixes = case("ubx6_posllh.ubx")[0]["fix"]
    names = ("longitude", "height", "altitude", "horizontal_accuracy", "vertical_accuracy")
    np.testing.assert_array_equal(fixes.stack(*names), 6 * [[9, 147, 100, 0.9, 1.5]])
    np.testing.assert_allclose(fixes["latitude"], np.linspace(50, 50.000225, 6), 0, 1e-9)
    assert np.isnan(fixes["quality"]).all()
    assert set(fixes.utc_ns) == {NO_TIME}
    assert fixes["time_of_day"].tolist() == list(range(43_200, 43_206))


def test_sentences_without_checksums_are_read_only_when_asked():
    samples, notes = case("no_checksum.nmea")
    assert not samples
    assert "checksums = false" in notes
    samples, notes = case("no_checksum.nmea", checksums=False)
    assert (times(samples["fix"]), notes) == (noon(6), "")
    assert samples["fix"]["latitude"][[0, -1]] == pytest.approx([50, 50.0000833], abs=1e-7)
