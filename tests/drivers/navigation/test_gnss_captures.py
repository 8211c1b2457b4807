"""Real receivers' output, against the values that other decoders give."""

import json
from collections import Counter

import numpy as np
import pytest

from tests.drivers.helpers import assert_same, decode

CAPTURES = [
    "mixed_f9r_ubx_nmea_rtcm3.log",
    "nmea_f9p_highprec.log",
    "nmea_hemisphere_hdt.log",
    "nmea_septentrio_2d_gst.log",
    "nmea_skytraq_ths_hdt.log",
    "nmea_trimble_rtk.log",
    "novatel_10hz_bestpos_bestvel.gps",
    "novatel_2012_abbreviated.gps",
    "novatel_2012_ascii.asc",
    "novatel_2012_binary.gps",
    "novatel_oem7_bestpos.gps",
    "novatel_oem7_heading2.gps",
    "novatel_oem7_time.gps",
    "novatel_oemv_coldstart.gps",
    "ubx_config_nofix.ubx",
    "ubx_f9p_hpposllh.log",
    "ubx_m8f_ack_nak.log",
    "ubx_m8p_relposned_v0.log",
    "ubx_m8t_timtp.log",
    "ubx_x20p_relposned_v1.log",
]
_PREFIXES = {
    "nmea": "NMEA",
    "ubx": "UBX",
    "rtcm3": "RTCM3",
    "novatel_binary": "NovAtel",
    "novatel_ascii": "NovAtel",
    "novatel_short_binary": "NovAtel short",
}
_KINDS = {
    "fix": ("GGA", "NAV-PVT", "NAV-HPPOSLLH", "BESTPOS"),
    "heading": ("HDT", "THS", "HEADING2"),
    "velocity": ("RMC", "BESTVEL"),
    "time": ("ZDA", "NAV-TIMEUTC", "TIME"),
    "pulse": ("TIM-TP",),
}
# The column for each expected value, its scale, and its tolerance.
_COLUMNS = {
    "lat_deg": ("latitude", 1, 1e-8),
    "lon_deg": ("longitude", 1, 1e-8),
    "height_ellipsoid_m": ("height", 1, 1e-3),
    "height_msl_m": ("altitude", 1, 1e-3),
    "alt_msl_m": ("altitude", 1, 1e-3),
    "h_acc_m": ("horizontal_accuracy", 1, 1e-3),
    "quality": ("quality", 1, 0),
    "num_sv": ("satellites", 1, 0),
    "num_sv_used": ("satellites", 1, 0),
    "heading_deg": ("heading", 1, 1e-4),
    "pitch_deg": ("pitch", 1, 1e-4),
    "sd_heading_deg": ("heading_accuracy", 1, 1e-4),
    "speed_knots": ("speed", 1852 / 3600, 1e-4),
    "horizontal_speed_m_s": ("speed", 1, 1e-4),
    "vertical_speed_m_s": ("climb", 1, 1e-4),
    "course_deg": ("course", 1, 1e-4),
    "track_deg": ("course", 1, 1e-4),
}
_LEAP_SECONDS = {1562: 15, 1687: 15}  # by week; 18 in all the others


def _load(shared, name):
    path = shared / "captures/gnss" / name
    expected = json.loads(path.with_name("expected.json").read_text())
    return path.read_bytes(), expected[name]["expected"]


def _utc(values, day):
    if "utc_time" in values:
        return np.datetime64(f"{day}T{values['utc_time']}", "ns")
    if "utc" in values or "utc_whole_seconds" in values:
        whole = np.datetime64(values.get("utc") or values["utc_whole_seconds"], "ns")
        return whole + np.timedelta64(values.get("nano_ns", 0), "ns")
    if "week" in values:
        leaps = 0 if values.get("time_base_utc") else _LEAP_SECONDS.get(values["week"], 18)
        milliseconds = values["week"] * 604_800_000 + values["tow_ms"] - 1000 * leaps
        return np.datetime64("1980-01-06", "ns") + np.timedelta64(milliseconds, "ms")
    return None


def _check_row(block, row, values, day):
    for key in values.keys() & _COLUMNS.keys():
        name, scale, tolerance = _COLUMNS[key]
        if block.kind != "velocity" or name in block:
            value = np.nan if values[key] is None else values[key] * scale
            assert block[name][row] == pytest.approx(value, 0, tolerance, nan_ok=True), key
    if separation := values.get("undulation_m") or values.get("geoid_sep_m"):
        assert block["height"][row] - block["altitude"][row] == pytest.approx(separation, abs=1e-3)
    if (utc := _utc(values, day)) is not None:
        assert block.utc_ns.view("M8[ns]")[row] == utc


@pytest.mark.parametrize("name", CAPTURES)
def test_counts_and_values(shared, name):
    data, expected = _load(shared, name)
    samples, stats = decode("gnss", data)
    assert stats.frames == {
        f"{_PREFIXES[protocol]} {message}": count
        for protocol, counts in expected["counts"].items()
        for message, count in counts.items()
    }
    day = (expected.get("ZDA") or expected.get("RMC") or {}).get("first", {}).get("utc", "")[:10]
    for kind, messages in _KINDS.items():
        for message in (m for m in messages if "first" in expected.get(m, ())):
            block = samples[kind].select(samples[kind]["message"] == message)
            _check_row(block, 0, expected[message]["first"], day)
            _check_row(block, -1, expected[message]["last"], day)
            assert len(block) == expected[message].get("valid_count", len(block))
    fixes = samples.get("fix")
    if "GGA" in expected:
        counts = {int(q): n for q, n in expected["GGA"]["quality_counts"].items() if q != "0"}
        assert Counter(fixes["quality"][fixes["message"] == "GGA"] if fixes else ()) == counts
    if "BESTPOS" in expected:
        counts = expected["BESTPOS"]["pos_type_counts"]
        assert len(fixes) == sum(count for kind, count in counts.items() if kind != "0")
    if "NAV-PVT" in expected:
        assert np.sum(fixes["message"] == "NAV-PVT") == expected["counts"]["ubx"]["01-07"]
    if "NAV-RELPOSNED" in expected:
        assert "heading" not in samples


def test_gga_takes_its_accuracy_from_gst(shared):
    data, expected = _load(shared, "mixed_f9r_ubx_nmea_rtcm3.log")
    fixes = decode("gnss", data)[0]["fix"]
    fixes, first = fixes.select(fixes["message"] == "GGA"), expected["GST"]["first"]
    # This receiver sends GST after GGA, so each fix has the errors of the epoch before.
    horizontal = np.hypot(first["sd_lat_m"], first["sd_lon_m"])
    assert fixes["horizontal_accuracy"][1] == pytest.approx(horizontal)
    assert fixes["vertical_accuracy"][1] == first["sd_alt_m"]


def test_binary_and_ascii_twins_agree(shared):
    binary, text = (
        decode("gnss", _load(shared, name)[0])[0]["fix"]
        for name in ("novatel_2012_binary.gps", "novatel_2012_ascii.asc")
    )
    np.testing.assert_array_equal(binary.utc_ns, text.utc_ns)
    names = ("latitude", "longitude", "quality", "satellites")
    np.testing.assert_allclose(binary.stack(*names), text.stack(*names), 0, 1e-10)


@pytest.mark.parametrize("name", CAPTURES)
def test_any_split_gives_the_same_samples(shared, name):
    data = _load(shared, name)[0][:24_000]
    for size, part in ((1, data[-1500:]), (61, data[-6000:]), (997, data)):
        (whole, counted), (pieces, stats) = decode("gnss", part), decode("gnss", part, size)
        assert_same(pieces, whole)
        assert stats == counted


@pytest.mark.parametrize(
    "name", ["nmea_trimble_rtk.log", "ubx_f9p_hpposllh.log", "novatel_10hz_bestpos_bestvel.gps"]
)
def test_a_flipped_bit_costs_one_frame_and_changes_no_position(shared, name):
    data = _load(shared, name)[0][:5000]
    samples, clean = decode("gnss", data)
    names = ("latitude", "longitude", "height")
    places = set(map(tuple, samples["fix"].stack(*names).tolist()))
    for at in range(2000, 2400):
        damaged = bytearray(data)
        damaged[at] ^= 1 << at % 8
        found, stats = decode("gnss", bytes(damaged))
        assert clean.frames.total() - stats.frames.total() <= 1, at
        assert len(samples["fix"]) - len(found["fix"]) <= 1, at
        stands_in = found["fix"]["message"] == "RMC"  # for a damaged GGA, without its height
        fixes = found["fix"].stack(*names)
        assert set(map(tuple, fixes[~stands_in].tolist())) <= places, at
        assert set(map(tuple, fixes[stands_in, :2].tolist())) <= {place[:2] for place in places}, at
