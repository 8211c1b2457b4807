"""Instruments' own files, as rovers and as bases."""

from pathlib import Path

import numpy as np
import pytest

from hal import InputError
from host.formats import TableOptions, read_log
from protocols.nmea import sentence

CASES = Path(__file__).parents[2] / "cases/files"
GEM = "/Gem Systems GSM-19WV 0000000 v7.0 6 V 2019 M\n"


@pytest.fixture
def read(tmp_path):
    def log(text, **options):
        (tmp_path / "log").write_text(text)
        log = read_log(tmp_path / "log", options=TableOptions(**options))
        return log, log.samples("scalar")

    return log


def case(name):
    return (CASES / name).read_text()


def ends(block):
    times = block.time_ns[block.usable][[0, -1]].astype("datetime64[ns]")
    return [str(time)[:21] for time in times]


def test_g858_with_gnss(read):
    log, block = read(case("g858_gnss.stn"))
    assert (len(block), log.clock, log.metadata["zone"]) == (299, "day", "+02:00")
    assert ends(block)[0] == "1970-01-01T12:00:00.4"
    assert np.isfinite(block["latitude"]).all()
    # 0.3625 s after a fix, at 0.5 m/s.
    assert (block["latitude"][0] - 50) * 111_229 == pytest.approx(0.18, abs=0.005)
    assert ends(read(case("g858_gnss.stn"), date="2026-06-01")[1])[0] == "2026-06-01T12:00:00.4"


def test_g858_takes_the_date_from_rmc_and_places_nothing_in_a_gap(read):
    lines = []
    for second in range(30):
        rmc = sentence(f"GNRMC,2300{second:02}.00,A,3330.{second:02}00,S,07015.0000,W,1,0,310526,,")
        text = rmc.decode().strip().replace("3330.05", "3339.05")
        lines += [f"21 {text} 01:00:{second:02}.00 01/01/00 0 0"] * (not 10 < second < 20)
        lines += [f"0 48000.0 0.0 01:00:{second:02}.50 01/01/00 0"]
    log, block = read("\n".join(reversed(lines)) + "\n0 4800")
    assert (log.clock, ends(block)[0]) == ("utc", "2026-05-31T23:00:00.5")
    assert np.flatnonzero(np.isnan(block["latitude"])).tolist() == list(range(11, 19))
    assert block["latitude"][:11] == pytest.approx(-33.5 - (np.arange(11) + 0.5) / 6000, abs=1e-9)
    assert log.notes == ["line 52, the last, is unfinished and was left out"]


def test_g858_as_a_base(read):
    _, block = read("".join(f"0 4800{n}.5 0.0 12:00:0{n}.00 06/01/26 0\n" for n in (2, 1, 0)))
    assert block["field"].tolist() == [48000.5, 48001.5, 48002.5]


def test_g857_as_a_base(read):
    _, block = read(case("g857_base.stn"), date="2026-06-02")
    assert (len(block), block["field"][block.usable][[0, -1]].tolist()) == (40, [49100.1, 49103.9])
    assert (block.usable.sum(), ends(block)) == (
        38,
        ["2026-06-01T12:00:10.0", "2026-06-01T12:06:30.0"],
    )
    assert read(case("g857_base.stn"))[0].clock == "day"


def test_g857_as_a_rover_over_the_new_year(read):
    rows = "".join(
        f"* {n // 3} {365 if n < 3 else 1} 12000{n} {n + 7} 49100{n}\n" for n in range(6)
    )
    _, block = read(rows, grid="2x0.5-zigzag", date="2026-01-01")
    assert block.stack("x", "y").T.tolist() == [[0, 0, 0, 2, 2, 2], [0, 0.5, 1, 1, 0.5, 0]]
    assert [time[:10] for time in ends(block)] == ["2025-12-31", "2026-01-01"]


def test_gsm19_as_a_base(read):
    log, block = read(case("gsm19_base.txt"), zone="-05:00")
    assert (log.clock, ends(block)) == ("utc", ["2026-06-01T12:00:00.0", "2026-06-01T12:00:57.0"])
    assert block["field"][[0, -1]].tolist() == [48000, 48005.7]


@pytest.mark.parametrize("mark", [" ", "\t", ","])
def test_gsm19_as_a_walking_gradiometer(read, mark):
    lines = case("gsm19_walk.txt").splitlines()
    log, block = read("\n".join(lines[:3] + [mark.join(line.split()) for line in lines[3:]]))
    peak = block.stack("field", "gradient", "latitude", "longitude")[block["field"].argmax()]
    assert peak.tolist() == [48049.98, 24.99, 50.0001349, 9.0000418]
    assert (len(block), len(set(block["line"])), log.metadata["separation"]) == (180, 6, "1")
    assert (ends(block)[0], "corrected" in block) == ("2026-06-01T14:00:00.0", False)


def test_gsm19_in_utm_with_vlf_on_two_days(read):
    day = (
        "/ID 1 file 01survey.wmv {}\n/UTC-07\n/09V\n"
        "/X Y elev rawmag sq cormag sat time slope n*[kHz ip op h1 h2 pT]\nline  6412.1\n"
        " 0607366.62  6357597.20  001499  56700.00 99  000000.00 08 10:00:30.0 * 24.8 1 2 3 4 5\n"
        " 0607366.32  6357596.99  001499  56701.00 09  000000.00 08 10:00:31.0\n 0607366.3\n"
    )
    log, block = read(GEM + day.format("19 VI 21") + GEM + day.format("01VIII21"))
    assert ends(block) == ["2021-06-19T17:00:30.0", "2021-08-01T17:00:30.0"]
    assert (block["x"][0], block["y"][0], log.metadata["crs"]) == (
        607366.62,
        6357597.2,
        "EPSG:32609",
    )
    assert block.usable.tolist() == [True, False] * 2
    assert log.notes == ["line 9: is not a whole reading (2 rows in all)"]


def test_gsm19_on_a_lettered_grid(read):
    rows = "235959.0 00100N 00025.00 W 48000.10 99\n240001.0 00100N 00030.00 E 48000.20 99\n"
    _, block = read(f"{GEM[1:]}ID 1 file 01.m 01 VI 26\n{rows}")
    assert block.stack("x", "y").tolist() == [[-25, 100], [30, 100]]
    assert ends(block)[1] == "2026-06-02T00:00:01.0"


def test_a_dump_of_rover_and_base_is_refused(read):
    with pytest.raises(InputError, match="both a rover's and a base's"):
        read(case("gsm19_walk.txt") + case("gsm19_base.txt"))


def test_real_gsm19(shared):
    walk, base = (
        read_log(shared / f"field-data/real-surveys/gsm19_{n}.txt").samples("scalar")
        for n in (20, 21)
    )
    assert ends(walk) == ["2010-07-08T12:19:22.5", "2010-07-08T12:49:29.5"]
    assert (len(walk), np.median(walk["field"][walk.usable])) == (1908, 47925.14)
    assert ends(base) == ["2010-07-09T10:44:14.1", "2010-07-09T11:26:36.1"]
    assert (len(base), round(base["field"].mean(), 2)) == (2543, 48464.95)


@pytest.mark.parametrize("step", [1, -1])
def test_magarrow_without_its_hour_in_any_order(read, step):
    rows = [line.split(",")[:30][::step] for line in case("magarrow_no_hour.csv").splitlines()]
    log, block = read("".join(",".join(row) + "\n" for row in rows))
    placed = np.isfinite(block["latitude"])
    assert (len(block), placed.sum(), log.clock) == (648, 643, "elapsed")
    assert set(np.diff(block.time_ns[placed])) == {100_000_000}
    assert "the hour is unknown" in log.notes[0]


@pytest.mark.parametrize("quote", ['"', "'", ""])
def test_magarrow_gets_back_its_hour_and_milliseconds(read, quote):
    rmc = quote + sentence("GNRMC,135959.50,A,5000.0,N,00900.0,E,1,0,010626,,").decode().strip()
    rows = "".join(
        f"{n},6/1/2026,{(tenth := round(n / 100) + 35995) // 600 % 60:02}:{tenth % 600 / 10:04},"
        f"50.0,9.0,49100.5,1,{rmc + quote if n == 0 else ''}\n"
        for n in range(1000)
    )
    log, block = read("Counter,Date,Time,Latitude,Longitude,Mag,MagValid,RmcSentence\n" + rows)
    assert (log.clock, log.notes, set(np.diff(block.time_ns))) == ("utc", [], {1_000_000})
    assert abs(block.time_ns[0] - np.datetime64("2026-06-01T13:59:59.5", "ns").astype(int)) <= 1e6


def test_magwalk_has_a_time_between_fixes(read):
    log, _ = read(case("magwalk.csv"))
    vector = log.samples("vector")
    assert (log.format, len(vector), len(log.samples("fix"))) == ("Sensys MagWalk", 1608, 161)
    assert set(np.diff(vector.time_ns)) == {20_000_000}


def test_mgd77t_with_short_rows_and_decimal_minutes(read):
    start = "EW01\t-2\t19720530\t{}\t-21.5000\t-14.3000\t1\t\t\t4100"
    magnetic = "\t\t\t\t31000.5\t\t-12.5"
    rows = [start.format("0.5") + magnetic, start.format("1"), start.format("2359.6667") + magnetic]
    _, block = read("\n".join(rows))
    assert block.stack("field", "anomaly", "latitude").tolist() == [[31000.5, -12.5, -21.5]] * 2
    assert ends(block) == ["1972-05-29T22:00:30.0", "1972-05-30T21:59:40.0"]
