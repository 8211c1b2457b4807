"""`decode` and `info` on raw captures. Those in tests/cases are made up."""

import json
import random
from pathlib import Path

import polars as pl
import pytest

from protocols import ubx
from protocols.nmea import sentence

CASES = Path(__file__).parents[2] / "cases/devices"


@pytest.fixture
def decoded(magstack, tmp_path):
    def run(path, kind, *options):
        output = tmp_path / "out.csv"
        outcome = magstack("decode", path, "--kind", kind, "-o", output, "--force", *options)
        return pl.read_csv(output), outcome.err

    return run


@pytest.mark.parametrize(
    ("name", "kind", "rows", "warning"),
    [
        ("sparse_gga.nmea", "fix", 12, None),
        ("hdt_first.nmea", "heading", 5, "heading_order"),
        ("float_heading.ubx", "heading", 4, "RTK fixed"),
        ("simulated_mode.nmea", "fix", 0, "simulated"),
        ("um982_heading.txt", "heading", 5, None),
        ("pseudo_gga.nmea", "fix", 0, "total station"),
        ("pseudo_gga_feet.nmea", "fix", 0, "total station"),
        ("ubx6_posllh.ubx", "fix", 6, None),
        ("no_checksum.nmea", "fix", 0, "--set checksums=false"),
    ],
)
def test_each_case_is_recognised(decoded, name, kind, rows, warning):
    table, messages = decoded(CASES / name, kind)
    assert len(table) == rows
    assert warning in messages if warning else "warning" not in messages


@pytest.mark.parametrize(
    ("encoding", "line"),
    [
        ("utf-16-le", "{}\r\n"),
        ("utf-16-be", "{}\n"),
        ("utf-8", "{}\r"),
        ("utf-8", "[12:00:00.123] {}\r\r\n"),
    ],
    ids=["PowerShell", "big-endian", "bare returns", "a terminal's time stamps"],
)
def test_a_capture_is_the_same_however_it_was_saved(decoded, tmp_path, encoding, line):
    lines = (CASES / "sparse_gga.nmea").read_text().splitlines()
    (path := tmp_path / "saved").write_bytes(
        "".join(["\ufeff", *map(line.format, lines)]).encode(encoding)
    )
    assert decoded(path, "fix")[0].equals(decoded(CASES / "sparse_gga.nmea", "fix")[0])


def test_settings_on_the_command_line(decoded, magstack):
    assert len(decoded(CASES / "no_checksum.nmea", "fix", "--set", "checksums=false")[0]) == 6
    grid = "--set", "coordinates=grid", "--set", 'grid_unit = "m"'
    assert decoded(CASES / "pseudo_gga_feet.nmea", "fix", *grid)[0]["northing"][-1] == 1004
    assert (
        "fix: 6 samples"
        in magstack("info", CASES / "no_checksum.nmea", "--set", "checksums=false").out
    )


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        ("checksums", "give KEY=VALUE"),
        ("checksum=false", "did you mean checksums"),
        ("coordinates=utm", "'degrees' or 'grid'"),
        ("grid_unit=ft", 'needs coordinates = "grid"'),
    ],
)
def test_a_wrong_setting_is_named(magstack, item, cause):
    outcome = magstack("info", CASES / "pseudo_gga.nmea", "--set", item, check=False)
    assert outcome.status == 1
    assert cause in outcome.err


def test_a_receivers_roll_and_pitch_make_an_attitude(decoded):
    table, _ = decoded(CASES / "attitude_sentences.nmea", "attitude")
    assert table["message"].to_list() == 5 * ["PASHR", "PSSN-HRP"]
    assert table.select("qw", "qx", "qy", "qz").row(0) == pytest.approx(
        [0.47386, 0.01950, -0.00059, 0.88038], abs=1e-5
    )


@pytest.mark.parametrize(
    ("data", "kind", "reason"),
    [
        (sentence("GPGGA,120000,,,,,0,,,,,,,,"), "fix", "no position fix at any time"),
        (sentence("GPGSV,1,1,00"), "fix", "3 NMEA GPGSV"),
        (b"!" + sentence("AIVDM,1,1,,A,1000,0")[1:], "fix", "AIS is about other vessels"),
        (ubx.frame(0x0215, bytes(16)), "fix", "post-processing"),
        (sentence("HCHDG,98.3,,,1.3,E"), "heading", "magnetic headings are not read"),
        (b"$STI,IC,error=4\r\n", "fix", "without checksums"),
    ],
    ids=["no fix", "no position", "AIS", "raw", "magnetic", "no checksum"],
)
def test_a_file_that_gives_no_sample_says_why(decoded, magstack, tmp_path, data, kind, reason):
    (path := tmp_path / "capture").write_bytes(3 * data)
    table, messages = decoded(path, kind)
    assert (len(table), reason in messages) == (0, True)
    notes = " ".join(json.loads(magstack("info", path, "--json").out)["notes"])
    assert "gave no fix" in notes
    assert reason in notes or kind == "heading"


def test_comments_that_pass_for_frames_do_not_make_a_table_a_capture(magstack):
    assert "x, y, value" in magstack("info", CASES.parent / "files/hash_comments.csv").out


def test_the_wrong_driver_says_so(magstack, tmp_path):
    arguments = "--driver", "g882", "--kind", "scalar", "-o", tmp_path / "out.csv"
    outcome = magstack("decode", CASES / "float_heading.ubx", *arguments, check=False)
    assert "none of its 1840 bytes is in a valid g882 frame; check the driver" in outcome.err


@pytest.mark.parametrize("command", ["info", "process", "doctor"])
def test_a_binary_file_is_never_told_to_be_saved_as_utf8(magstack, tmp_path, command):
    # As in many logs, a header that is mostly text comes first.
    header = b"".join(
        b"\x30\x00Fname_%d,uint64_t timestamp,float value_of_it,x\n" % n for n in range(200)
    )
    (path := tmp_path / "unknown.log").write_bytes(header + random.Random(1).randbytes(20_000))
    output = ["-o", tmp_path / "out"] if command == "process" else []
    outcome = magstack(command, path, *output, check=False)
    assert outcome.status == 1
    assert "binary" in outcome.err
    assert "UTF-8" not in outcome.err
