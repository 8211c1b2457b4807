"""Real logs of gpsd's and pysbf2's, against what those and the sentences themselves say."""

import json
from collections import Counter

import numpy as np
import pytest

from tests.drivers.helpers import assert_same, decode, times

_PLACE = ("latitude", "longitude")


@pytest.fixture
def log(shared):
    def read(name):
        data = (shared / "captures/navigation" / f"{name}.log").read_bytes()
        samples, stats = decode("gnss", data)
        assert_same(decode("gnss", data, 211)[0], samples)
        return samples, stats

    return read


def ends(block, *names):
    """The first and the last row."""
    return pytest.approx(block.stack(*names)[[0, -1]], rel=0, abs=1e-7)


def of(block, message):
    return block.select(block["message"] == message)


def span(block):
    return len(block), times(block)[0], times(block)[-1][11:]


@pytest.mark.parametrize(
    "name", ["ericsson-gru04-02-70sec", "rst39", "ublox-aek-4t", "ublox-neo-m8l"]
)
def test_every_epoch_of_gpsds_is_there_and_in_its_place(log, shared, name):
    lines = (shared / "captures/navigation" / f"{name}.log.chk").read_bytes().splitlines()
    records = [json.loads(line) for line in lines if line.startswith(b'{"class":"TPV"')]
    fixes = log(name)[0]["fix"]
    # gpsd's first record may have the wrong leap seconds, and its date the wrong rollover.
    timed = [record for record in records if "time" in record and "lat" in record]
    # Of its several records for an epoch, a later one may hold a stored or an older position.
    theirs = {record["time"][11:23]: record for record in timed[:0:-1]}
    clocks = np.array([(np.datetime64(f"1970-01-01T{c}", "ms").astype(int)) / 1e3 for c in theirs])
    places = np.array([(record["lat"], record["lon"]) for record in theirs.values()])
    same_time = np.abs(clocks[:, None] - fixes["time_of_day"]) < 1.1e-3
    same_place = np.abs(places[:, None] - fixes.stack(*_PLACE)).max(axis=2) < 1e-7
    assert len(theirs) >= 3
    assert (same_time & same_place).any(axis=1).all()


def test_a_timing_receiver_with_a_gga_a_minute(log):
    fixes = log("ericsson-gru04-02-70sec")[0]["fix"]
    assert span(fixes) == (71, "2026-02-12T21:37:12.000", "21:38:22.000")
    assert Counter(fixes["message"]) == {"GNS": 69, "GGA": 2}
    assert ends(fixes, *_PLACE) == np.array(
        [[41.193317167, -111.942468167], [41.193321833, -111.942474]]
    )
    assert fixes["height"][0] == pytest.approx(1466)


def test_a_handheld_in_demonstration_mode(log):
    samples, stats = log("garmin-geko201")
    fixes = samples["fix"]
    assert span(fixes) == (18, "2005-06-14T21:43:50.000", "21:44:24.000")
    assert ends(fixes, *_PLACE) == np.array(
        [[40.397666667, -3.652716667], [40.399368333, -3.652716667]]
    )
    assert not fixes.usable.any()
    assert "simulated" in stats.notes[0]


def test_an_inertial_system(log):
    samples, _ = log("rst39")
    fixes, headings = samples["fix"], of(samples["heading"], "PASHR")
    assert span(fixes) == (40, "2014-02-19T20:41:32.100", "20:41:36.000")
    assert ends(fixes, *_PLACE) == np.array(
        [[42.095561917, -88.0340163], [42.095642117, -88.0338319]]
    )
    assert np.isnan(fixes["height"]).all()
    assert span(headings) == (100, "2014-02-19T20:41:32.000", "20:41:35.960")
    assert ends(headings, "heading", "roll", "pitch") == np.array(
        [[10.51, 0.39, -0.79], [74.42, 0.29, -0.14]]
    )
    assert span(of(samples["heading"], "HDT")) == (4, "2014-02-19T20:41:33.000", "20:41:36.000")
    assert samples["heading"].usable.all()


def test_an_echo_sounder(log):
    samples, _ = log("sounder")
    fixes, depths = samples["fix"], samples["depth"]
    assert (len(fixes), set(times(fixes))) == (122, {"NaT"})
    assert ends(fixes, "time_of_day", *_PLACE) == np.array(
        [[60_206, 51.33135, 1.419483333], [60_448, 51.331366667, 1.419466667]]
    )
    np.testing.assert_array_equal(depths["time_of_day"], fixes["time_of_day"])
    assert depths["depth"][[0, -1]].tolist() == [2.3, 2.3]


def test_an_antaris_4(log):
    fixes = log("ublox-aek-4t")[0]["fix"]
    assert span(fixes) == (4, "2007-12-23T23:11:23.999", "23:11:26.999")
    assert ends(fixes, *_PLACE) == np.array(
        [[20.629282025, -87.068075525], [20.629281717, -87.068075424]]
    )
    assert fixes["height"][0] == pytest.approx(61.912, abs=1e-3)


def test_a_ublox_with_dead_reckoning(log):
    samples, _ = log("ublox-neo-m8l")
    fixes, headings = of(samples["fix"], "HNR-PVT"), samples["heading"]
    assert Counter(samples["fix"]["message"]) == {"HNR-PVT": 189, "NAV-PVT": 19}
    assert span(fixes) == span(headings) == (189, "2024-01-30T15:31:52.100", "15:32:10.900")
    assert ends(fixes, *_PLACE) == np.array([[48.7409605, 9.3117328], [48.7409443, 9.3117523]])
    assert ends(headings, "roll", "pitch", "heading") == np.array(
        [[-0.59066, 8.74849, 250.90908], [0.93591, 16.63936, 331.25152]]
    )
    assert headings.usable.all()


def test_septentrio_in_earth_centred_coordinates(log):
    samples, stats = log("septentrio_sbf")
    fixes = samples["fix"]
    assert (stats.frames.total(), stats.skipped_bytes) == (232, 0)
    assert span(fixes) == (58, "2025-05-20T12:38:05.000", "12:39:02.000")
    assert ends(fixes, *_PLACE, "quality") == np.array(
        [[53.450713926, -2.240263914, 1], [53.450701468, -2.240277363, 1]]
    )
    assert fixes["height"][0] == pytest.approx(81.278, abs=1e-3)


def test_septentrio_in_radians(log):
    samples, stats = log("septentrio_pvt")
    fixes = samples["fix"]
    assert (stats.frames.total(), times(fixes)) == (5, ["2025-05-23T14:07:09.000"])
    assert fixes.stack(*_PLACE)[0] == pytest.approx([53.344052492, -2.246685986], abs=1e-7)
    # The accuracy is the root of the variances in the file's PosCovGeodetic.
    names = ("height", "altitude", "satellites", "quality", "horizontal_accuracy")
    expected = [131.186, 131.186 - 48.478, 36, 2, np.sqrt(0.1618 + 0.0983)]
    assert fixes.stack(*names)[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("septentrio_attitude", {"SBF 5942": 1}),
        (
            "ntrip_rtcm3",
            {f"RTCM3 {number}": 7 for number in (1057, 1058, 1059, 1063, 1064, 1065)}
            | {f"RTCM3 {number}": 6 for number in (1240, 1241, 1242, 1300, 1302)},
        ),
    ],
)
def test_frames_that_give_no_sample_are_counted(log, name, frames):
    samples, stats = log(name)
    assert (samples, stats.frames, stats.skipped_bytes) == ({}, frames, 0)


def test_a_compass_that_sends_its_heading_first(shared):
    data = (shared / "captures/gnss/nmea_hemisphere_hdt.log").read_bytes()
    headings = decode("gnss", data)[0]["heading"]
    assert (times(headings)[-1], headings["heading"][-1]) == ("2018-09-07T19:41:00.000", 274.11)
