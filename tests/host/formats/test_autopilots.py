import gzip
import random
import struct
import sys

import numpy as np
import polars as pl
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from hal import InputError
from host.formats import read_log
from protocols.gnss import Quality
from tests.host.formats.flight_logs import dataflash, ulog

NOON_NS = 1_780_315_200 * 10**9
REAL = {
    "ardupilot_test.bin": (
        (5, "2017-10-29T01:47:10.000", -35.3626277, 149.1653034, 588.82, Quality.STAND_ALONE),
        ("2017-10-29T01:47:10.800", -35.3626273, 149.1653032),
        (24, "2017-10-29T01:47:09.940", -7.18, 2.58, 337.10),
    ),
    "vtol.tlog": (
        (799, "2018-08-08T14:05:45.346", -35.3629847, 149.1649392, 587.85, Quality.RTK_FIXED),
        ("2018-08-08T14:09:13.819", -35.3609623, 149.1650300),
        (888, "2018-08-08T14:05:45.465", *np.degrees([-0.024654, 0.002519, 2.450032])),
    ),
    "sample_log_small.ulg": (
        (32, "2021-04-21T06:30:58.600", 63.4170622, 10.4082151, 66.814, Quality.STAND_ALONE),
        ("2021-04-21T06:31:04.800", 63.4170457, 10.4082271),
        (1298, "2021-04-21T06:30:58.455", 1.080, -0.110, 13.879),
    ),
}


def seconds_from(text, stated):
    return (np.datetime64(stated.removesuffix("Z")) - np.datetime64(text)) / np.timedelta64(1, "s")


def read(tmp_path, data):
    (tmp_path / "flight").write_bytes(data)
    return read_log(tmp_path / "flight")


@pytest.mark.parametrize("name", REAL)
def test_a_real_log_gives_its_fixes_and_attitudes_in_utc(shared, magstack, tmp_path, name):
    def decoded(kind):
        path = tmp_path / f"{kind}.csv"
        magstack("decode", shared / "captures/navigation" / name, "--kind", kind, "-o", path)
        return pl.read_csv(path)

    (count, first_time, *first), (last_time, *last), (turns, turned_time, *angles) = REAL[name]
    fixes, attitudes = decoded("fix"), decoded("attitude")
    assert (len(fixes), len(attitudes)) == (count, turns)
    columns = fixes.select("latitude", "longitude", "altitude", "quality")
    assert columns.row(0) == pytest.approx(first, abs=1e-8, rel=0)
    assert columns.row(-1)[:2] == pytest.approx(last, abs=1e-8, rel=0)
    assert abs(seconds_from(first_time, fixes["time"][0])) < 1e-3
    assert abs(seconds_from(last_time, fixes["time"][-1])) < 1e-3
    assert attitudes.select("roll", "pitch", "yaw").row(0) == pytest.approx(angles, abs=1e-3)
    # The time above is by the first fix alone, and single fixes scatter by up to 18 ms.
    assert abs(seconds_from(turned_time, attitudes["time"][0])) < 0.018


@pytest.mark.parametrize("name", REAL)
def test_a_damaged_log_is_read_or_refused(shared, tmp_path, name):
    whole = (shared / "captures/navigation" / name).read_bytes()
    for seed in range(6):
        rng = random.Random(seed)
        data = bytearray(whole[: rng.randrange(20, min(len(whole), 200_000))])
        for _ in range(10 * seed):
            data[rng.randrange(12, len(data))] = rng.randrange(256)
        try:
            log = read(tmp_path, data)
        except InputError as error:
            assert "cannot be read" in str(error)
        else:
            assert log.blocks or log.notes


def still(count, **options):
    times = NOON_NS + 200_000_000 * np.arange(count)
    return times, dataflash(times, *np.tile([50.0, 9.0, 100.0], (count, 1)).T, **options)


def test_the_better_of_two_receivers_is_taken_also_from_a_packed_log(tmp_path):
    times, data = still(10, statuses=(3, 6))
    log = read(tmp_path, gzip.compress(data))
    fixes = log.samples("fix")
    assert fixes.time_ns.tolist() == times.tolist()
    assert set(fixes["quality"]) == {Quality.RTK_FIXED}
    assert fixes["latitude"] == pytest.approx(50.00001, abs=1e-9)
    assert log.samples("heading").time_ns.tolist() == (times + 20_000_000).tolist()
    assert log.samples("heading")["heading"] == pytest.approx(350)
    assert "number 2" in log.notes[0]


def test_a_log_without_a_fix_has_no_position(tmp_path):
    log = read(tmp_path, still(3, statuses=(1,))[1])
    assert not log.samples("fix").usable.any()
    assert np.isnan(log.samples("fix")["latitude"]).all()


def test_px4s_newer_fields(tmp_path):
    fields = [("uint64_t", "Q", "timestamp"), ("uint64_t", "Q", "time_utc_usec")]
    fields += [("double", "d", f"{n}") for n in ("latitude_deg", "longitude_deg", "altitude_msl_m")]
    fields += [("uint8_t", "B", "fix_type")]
    rows = [(10**6, 0, 50.0, 9.0, 100.0, 3), (2 * 10**6, NOON_NS // 1000, 50.5, 9.5, 101.0, 5)]
    fixes = read(tmp_path, ulog("sensor_gps", fields, rows)).samples("fix")
    assert fixes.time_ns.tolist() == [NOON_NS - 10**9, NOON_NS]
    assert fixes.stack("latitude", "longitude", "altitude")[1].tolist() == [50.5, 9.5, 101.0]
    assert fixes["quality"].tolist() == [Quality.STAND_ALONE, Quality.RTK_FLOAT]


def test_a_telemetry_log_keeps_to_its_vehicle_through_a_restart(tmp_path):
    vehicle, station, other = (mavlink.MAVLink(None, system, 1) for system in (1, 255, 2))
    data, truth = b"", []
    for second in range(20):
        boot_ms, utc_us = 1000 * (second % 10 + 5), NOON_NS // 1000 + second * 10**6
        messages = [
            (vehicle, vehicle.attitude_encode(boot_ms, 0, 0, 1, 0, 0, 0)),
            (vehicle, vehicle.system_time_encode(utc_us, boot_ms)),
            (station, station.system_time_encode(utc_us + 17 * 10**6, 3)),
            (other, other.attitude_encode(99_000, 0, 0, 2, 0, 0, 0)),
        ]
        for link, message in messages:
            data += struct.pack(">Q", utc_us + 17 * 10**6) + message.pack(link)
        truth.append(1000 * utc_us)
    log = read(tmp_path, data)
    assert log.samples("attitude").time_ns.tolist() == truth
    assert "vehicle 2 is passed over" in log.notes[0] and "restarted 1" in log.notes[1]


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymavlink.DFReader", None)
    with pytest.raises(InputError, match=r"flight: MAVLink .* pip install pymavlink"):
        read(tmp_path, still(3)[1])
