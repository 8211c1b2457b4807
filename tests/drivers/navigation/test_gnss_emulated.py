"""The driver against emulated receivers. No real receiver has been configured by it."""

import io

import numpy as np
import pytest

from drivers.gnss import Quality, one_per_epoch
from hal import DeviceError, DeviceTimeout, InputError
from tests.drivers.helpers import Run, times, turning_scene

_PERFECT = {"noise_m": 0, "heading_noise_deg": 0}


@pytest.mark.parametrize(
    ("configure", "position", "heading"),
    [
        (None, "GGA", "HDT"),
        ("ublox", "NAV-HPPOSLLH", "NAV-RELPOSNED"),
        ("novatel", "BESTPOS", "HEADING2"),
        ("tersus", "BESTPOS", "HEADING"),
    ],
)
def test_each_receiver_reports_the_true_path(configure, position, heading):
    settings = {"configure": configure, "rate_hz": 10, "heading": True}
    run = Run("gnss", 3, lever_arm=[1, 0.5, -1], sim=_PERFECT, **settings)
    fixes, headings = one_per_epoch(run.samples["fix"]), run.samples["heading"]
    fixes = fixes.select(slice(-25, None))
    assert set(fixes["message"]) == {position}
    assert set(fixes["quality"]) == {Quality.RTK_FIXED}
    assert set(np.diff(fixes.utc_ns)) == {100_000_000}
    time_s = (fixes.utc_ns - run.scene.start_utc_ns) / 1e9
    truth = run.scene.geodetic(run.scene.pose(run.device, time_s)[0])
    np.testing.assert_allclose(fixes.stack("latitude", "longitude"), truth[:, :2], 0, 2e-9)
    np.testing.assert_allclose(fixes["height"], truth[:, 2], 0, 1e-4)
    assert set(headings["message"]) == {heading}
    turned = 100 + 10 * (headings.utc_ns - run.scene.start_utc_ns) / 1e9
    np.testing.assert_allclose(headings["heading"], turned, 0, 1e-3)
    assert run.samples["velocity"]["speed"][-1] == pytest.approx(5, abs=0.25)
    assert run.driver.decoder.stats.bad_frames == 0
    assert not run.driver.decoder.stats.notes


def test_nothing_is_sent_unless_told_to_configure():
    run = Run("gnss", 2, lambda driver: driver.identify(), sim={"receiver": "ublox"})
    assert run.requests == []
    assert len(run.samples["fix"])


def test_pyubx2_reads_our_requests_and_the_emulator_as_we_do():
    from pyubx2 import UBXReader

    run = Run("gnss", 2, configure="ublox", rate_hz=5, heading=True)
    asked = {}
    for request in run.requests:
        asked |= vars(UBXReader.parse(request, msgmode=1))
    assert asked["CFG_RATE_MEAS"] == 200
    for name in ("PVT", "HPPOSLLH", "RELPOSNED"):
        for port in ("UART1", "UART2", "USB"):
            assert asked[f"CFG_MSGOUT_UBX_NAV_{name}_{port}"] == 1
    assert not [key for key in asked if "OUTPROT" in key]  # another port may have to stay NMEA
    last = {message.identity: message for _, message in UBXReader(io.BytesIO(run.data))}
    fixes, headings = run.samples["fix"], run.samples["heading"]
    for name, label in (("NAV-PVT",) * 2, ("NAV-HPPOSLLH",) * 2, ("GNGGA", "GGA")):
        ours = fixes.select(fixes["message"] == label).stack("latitude", "longitude")[-1]
        np.testing.assert_allclose(ours, [last[name].lat, last[name].lon], 0, 1e-9)
    vector = last["NAV-RELPOSNED"]
    assert (last["NAV-PVT"].carrSoln, vector.relPosHeadingValid, vector.isMoving) == (2, 1, 1)
    assert headings["heading"][-1] == pytest.approx(vector.relPosHeading)
    assert headings["pitch"][-1] == pytest.approx(-5, abs=0.5)
    length = np.linalg.norm([vector.relPosN, vector.relPosE, vector.relPosD]) / 100
    assert headings["baseline"][-1] == pytest.approx(length) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("port", ["UART1", "UART2", "USB"])
def test_an_f9_is_configured_on_any_port(port):
    run = Run("gnss", 2, configure="ublox", sim={"port": port})
    assert np.sum(run.samples["fix"]["message"] == "NAV-PVT") >= 9


def test_an_older_ublox_is_configured_with_the_older_messages():
    run = Run("gnss", 2, configure="ublox", rate_hz=10, sim={"receiver": "ublox-m8"})
    assert bytes.fromhex("B562 0608 0600 6400 0100 0100 7A12") in run.requests
    # The short form of CFG-MSG, which leaves the other ports' rates as they are.
    assert bytes.fromhex("B562 0601 0300 0107 01 1351") in run.requests
    assert {len(each) for each in run.requests if each[2:4] == b"\x06\x01"} == {11}
    assert np.sum(run.samples["fix"]["message"] == "NAV-PVT") >= 18


def test_tersus_gets_raw_logs_and_the_users_own_lines():
    run = Run("gnss", 1, configure="tersus", raw=True, commands=["fix none"])
    assert run.requests[0] == b"log bestposb ontime 0.2\r\n"
    assert b"log rangecmpb ontime 0.2\r\n" in run.requests
    assert run.requests[-1] == b"fix none\r\n"


@pytest.mark.parametrize(
    ("table", "error", "words"),
    [
        ({"configure": "ublox", "rate_hz": 50}, DeviceError, "refused a rate of 50 Hz"),
        ({"configure": "novatel", "commands": ["fly"]}, DeviceError, "'fly': ERROR:Invalid"),
        ({"configure": "tersus", "sim": {"receiver": "nmea"}}, DeviceTimeout, "no reply to 'log"),
        ({"configure": "ublox", "raw": True}, InputError, "raw and commands need"),
        ({"configure": "tersus", "commands": ["a\r\nfreset"]}, InputError, "commands"),
    ],
)
def test_a_setting_that_fails_is_named(table, error, words):
    with pytest.raises(error, match=words):
        Run("gnss", 1, **table)


@pytest.mark.parametrize("configure", [None, "ublox", "novatel"])
def test_losing_the_fix_gives_an_alarm_and_no_position(configure):
    spells = [{"at_s": 1, "seconds": 1}, {"at_s": 2, "seconds": 1, "quality": 5}]
    run = Run("gnss", 4, configure=configure, sim={"spells": spells})
    time_s = (run.samples["fix"].utc_ns - run.scene.start_utc_ns) / 1e9
    assert not np.any((time_s >= 1) & (time_s < 2))
    status = run.samples["status"]
    assert list(dict.fromkeys(status["state"])) == ["RTK fixed", "no fix", "RTK float"]
    assert set(status["problem"][status["quality"] == 0]) == {"no position fix"}
    assert status["problem"][-1] == ""


@pytest.mark.parametrize("configure", [None, "ublox", "novatel"])
def test_time_runs_on_through_midnight_at_the_end_of_a_week(configure):
    start = np.datetime64("2025-06-21T23:59:40", "ns").astype(int)
    run = Run("gnss", 22, scene=turning_scene(start_utc_ns=int(start)), configure=configure)
    fixes = one_per_epoch(run.samples["fix"])
    assert set(np.diff(fixes.utc_ns[3:])) == {200_000_000}
    assert "2025-06-22T00:00:00.000" in times(fixes)
