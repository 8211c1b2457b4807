"""Kinds of talker that real logs show. The data are made up, and packed without our layouts."""

import struct

import numpy as np
import pytest
from pyproj import Transformer

from drivers.gnss import Gnss, one_per_epoch
from hal import Chunk, Flag
from protocols import novatel, ubx
from protocols.nmea import sentence
from tests.drivers.helpers import by_kind, decode, sbf_block, times, unicore_log
from tests.drivers.navigation.test_gnss_messages import bestpos, gga, pvt, rmc, samples_of

_NOON_MS = 129_618_000  # of 2025-06-16, in GPS week 2371
_NOON = "2025-06-16T12:00:00.000"
_WRITERS = {
    "GGA": gga,
    "RMC": lambda clock: rmc(clock, "160625"),
    "GLL": lambda clock: sentence(f"GPGLL,5600.0,N,01030.0,W,{clock},A,D"),
    "ZDA": lambda clock: sentence(f"GPZDA,{clock},16,06,2025,,"),
    "VOID": lambda clock: gga(clock, 0),
    "EMPTY": lambda clock: gga(clock, 0, ",,,"),
}


def talk(script):
    """Sentences from such as `RMC:00.5 GGA:01`: the seconds after noon, or none."""
    pairs = (item.split(":") for item in script.split())
    return [_WRITERS[name](seconds and f"1200{seconds}") for name, seconds in pairs]


@pytest.mark.parametrize(
    ("script", "fixes"),
    [
        ("RMC:01 GLL:02 RMC:03 GGA:04 RMC:05", "RMC:1 GLL:2 RMC:3 GGA:4 RMC:5"),
        ("GGA:00 RMC:00 RMC:00.2 RMC:00.8 GGA:01 RMC:01", "GGA:0 RMC:0.2 RMC:0.8 GGA:1"),
        ("GLL:00.758 GGA:00.76 RMC:00.76 GLL:02.523 GGA:02.52", "GGA:0.76 GGA:2.52"),
        ("RMC:00 GGA:00.7 GGA:01.7 RMC:01", "GGA:0.7 GGA:1.7"),
        ("GGA:01 RMC:00 GGA:02 RMC:01", "GGA:1 GGA:2"),
        ("GGA:00 GLL:00 RMC:01 ZDA:03 GGA:01 GLL:01", "GGA:0 GGA:1"),
        ("GGA:00 GLL: GGA:01 GLL:", "GGA:0 GGA:1"),
        ("GLL: GGA:00 GLL: GGA:01", "GGA:0 GGA:1"),
        ("EMPTY: RMC:00 EMPTY: RMC:01 EMPTY:02 RMC:02", "RMC:0 RMC:1 RMC:2"),
        ("GGA:00 RMC:00 VOID:01 RMC:01 RMC:02 VOID:02", "GGA:0"),
        ("GGA:20 RMC:05 RMC:06", "GGA:20 RMC:5 RMC:6"),
    ],
    ids=[
        "sentences take turns",
        "RMC faster than GGA",
        "one time rounded two ways",
        "RMC without the fraction",
        "RMC an epoch late",
        "RMC an epoch early, ZDA two",
        "GLL without a time, last",
        "GLL without a time, first",
        "an empty GGA is no veto",
        "a void GGA is one",
        "time steps back",
    ],
)
def test_each_epoch_gives_one_fix(script, fixes):
    block = samples_of(*talk(script))[0]["fix"]
    rows = zip(block["message"], block["time_of_day"] - 43_200, strict=True)
    assert " ".join(f"{message}:{seconds:.3g}" for message, seconds in rows) == fixes


def test_a_lost_fix_is_reported_once_an_epoch_even_without_times():
    lost = [sentence("GPGGA,,,,,,0,,,,,,,,"), sentence("GPRMC,,V,,,,,,,,,,N")]
    status = samples_of(*talk("GGA:00 RMC:00"), *lost * 4)[0]["status"]
    assert status["state"].tolist() == ["RTK fixed"] + 4 * ["no fix"]


def test_gll_takes_rtk_from_a_recent_gga_only():
    fixes = samples_of(*talk("GGA:00 GLL:01 GLL:02"))[0]["fix"]
    assert fixes["quality"].tolist() == [4, 4, 2]


def test_a_lone_position_is_not_held_for_ever():
    decoder = Gnss.make_decoder(Gnss.settings_type())
    blocks = decoder.feed(rmc("120000", "160625") + 110 * sentence("HEHDT,1.0,T"))
    assert len(by_kind(blocks)["fix"]) == 1


def heard(bursts, byte_ns):
    """Headings from bursts a second apart, each byte a read of its own."""
    decoder = Gnss.make_decoder(Gnss.settings_type())
    blocks = []
    for second, burst in enumerate(bursts):
        ends = np.arange(1, len(burst) + 1)
        blocks += decoder.feed(Chunk(burst, ends, second * 10**9 + ends * byte_ns))
    return by_kind(blocks + decoder.flush())["heading"], decoder.stats.notes


@pytest.mark.parametrize("first", [True, False], ids=["first", "last"])
@pytest.mark.parametrize("starts_with_heading", [True, False])
def test_the_pause_tells_where_the_heading_belongs(first, starts_with_heading):
    # At 4800 baud these take most of a second, so the nearest GGA is not always the right one.
    satellites = 4 * sentence("GPGSV,4,1,16" + 4 * ",01,40,083,46")
    bursts = []
    for second in range(30):
        parts = [gga(f"1200{second:02d}") + satellites, sentence(f"GPHDT,{second},T")]
        parts = parts[::-1] if first else parts
        bursts.append(b"".join(parts[not second and first != starts_with_heading :]))
    headings, notes = heard(bursts, 2_083_000)
    sure = headings.select(headings["heading"] > 1)
    assert (sure["time_of_day"] - 43_200).tolist() == sure["heading"].tolist() == [*range(2, 30)]
    assert not notes


def test_a_heading_halfway_between_positions_gets_a_warning():
    bursts = [line for n in range(30) for line in (gga(f"1200{n:02d}"), sentence(f"GPHDT,{n},T"))]
    headings, notes = heard(bursts, 100_000)
    assert (headings["time_of_day"] - 43_200).tolist() == headings["heading"].tolist()
    assert 'heading_order = "first"' in notes[0]


def test_a_compass_alone_is_not_kept_waiting():
    decoder = Gnss.make_decoder(Gnss.settings_type())
    assert len(decoder.feed(200 * sentence("HEHDT,1.0,T"))[0]) == 200


@pytest.mark.parametrize(
    ("text", "usable"),
    [
        ("GNTHS,10.0,A", True),
        ("GNTHS,10.0,E", False),
        ("GNTHS,10.0,M", False),
        ("GNTHS,10.0,S", False),
        ("PTNL,AVR,120000.00,-350.0,Yaw,,,,,1.0,3,1.4,16", None),
        ("PTNL,AVR,120000.00,+10.0,Yaw,,,+1.0,Roll,1.0,2,1.4,16", False),
        ("PTNL,AVR,120000.00,+10.0,Yaw,,,,,1.0,0,1.4,16", None),
        ("PSSN,HRP,120000.00,160625,10.0,,1.0,0.1,,0.1,11,1,4.0,E", False),
        ("PSSN,HRP,120000.00,160625,10.0,2.0,1.0,0.1,0.1,0.1,11,4,4.0,E", True),
        ("GNHPR,120000.00,10.0,1.0,0.0,5,20,0.0,0999", False),
        ("GNHPR,120000.00,0.0,0.0,0.0,0,0,0.0,0999", None),
        ("PASHR,120000.00,10.0,T,1.0,2.0,0.0,0.1,0.1,45.0,1,0", False),
        ("PASHR,POS,0,09,120000.00,5600.0,N,01030.0,W,50.0", None),
        ("PSAT,HPR,120000.00,10.0,1.0,,N", True),
        ("PSAT,HPR,120000.00,10.0,1.0,,G", False),
    ],
)
def test_which_headings_are_used(text, usable):
    headings = samples_of(sentence(text))[0].get("heading")
    assert (headings and headings.usable.item()) == usable
    assert not headings or headings["heading"] == 10


@pytest.mark.parametrize("bare_first", [True, False])
def test_hdt_does_not_bring_a_float_heading_back(bare_first):
    frames = []
    for second, mode in enumerate([3, 2, 2, 3]):
        pair = [f"PTNL,AVR,12000{second},{second},Yaw,,,,,1.0,{mode},1.4,16", f"GPHDT,{second},T"]
        frames += [rmc(f"12000{second}", "160625"), *map(sentence, pair[:: 1 - 2 * bare_first])]
    headings = samples_of(*frames)[0]["heading"]
    assert one_per_epoch(headings).usable.tolist() == [True, False, False, True]
    assert not headings.usable[headings["heading"] == 2].any()


def test_an_extrapolated_moving_base_gives_no_usable_heading():
    vector = struct.pack("<B3xI3i16x", 0, 0, 100, 0, 0)
    frames = [ubx.frame(0x013C, vector + struct.pack("<I", 0b110111 | bit)) for bit in (0, 64, 128)]
    assert samples_of(*frames)[0]["heading"].usable.tolist() == [True, False, False]


@pytest.mark.parametrize(
    "text",
    [
        "GPRMC,120000,A,5600.0,N,01030.0,W,1.0,90.0,160625,,,S",
        "GPGLL,5600.0,N,01030.0,W,120000,V,S",
        "GNGNS,120000,5600.0,N,01030.0,W,SS,12,0.7,50.0,40.0,,",
    ],
)
def test_any_sentence_can_say_that_it_is_simulated(text):
    samples, notes = samples_of(sentence(text))
    assert not samples["fix"].usable.item()
    assert "simulated" in notes[0]


@pytest.mark.parametrize(
    "place", ["5541234.56,N,512345.67,E", "1075.00,N,-20.50,E", "9.125,N,7.5,E"]
)
def test_grids_of_any_size_are_noticed_and_read(place):
    line = sentence(f"GPGGA,120000.00,{place},1,05,1.0,37.48,M,0.0,M,0.0,0001")
    assert "total station" in samples_of(line)[1][0]
    fixes = samples_of(line, coordinates="grid")[0]["fix"]
    assert fixes.stack("northing", "easting").tolist() == [[*map(float, place.split(",")[::2])]]


def test_a_coarse_receiver_is_no_total_station():
    samples, notes = samples_of(sentence("GPGGA,120000,4742.21,N,01200.75,E,1,05,1.0,9,M,0.0,M,,"))
    assert (samples["fix"].usable.item(), notes) == (True, [])


def test_makers_own_positions():
    ggk = "PTNL,GGK,120000.00,061625,5600.0,N,01030.0,W,3,09,1.7,EHT-6.777,M"
    pubx = "PUBX,00,120001.00,5600.0,N,01030.0,W,90.0,D3,2.1,2.0,0,77,0,,0.92,1.19,0.77,8,0,0"
    lost = pubx.replace("120001", "120005").replace("D3", "NF")
    fixes = samples_of(*map(sentence, (ggk, pubx, lost)))[0]["fix"]
    assert times(fixes) == [_NOON, "2025-06-16T12:00:01.000"]
    np.testing.assert_array_equal(
        fixes.stack("latitude", "longitude", "height", "quality", "satellites"),
        [[56, -10.5, -6.777, 4, 9], [56, -10.5, np.nan, 2, 8]],
    )


def test_depths():
    texts = ("SDDBT,10.0,f,,M,,F", "INDPT,2.2,0.4", "SDDBT,,f,,M,,F")
    assert samples_of(*map(sentence, texts))[0]["depth"]["depth"].tolist() == [3.048, 2.2]


def test_a_few_sentences_without_a_checksum_are_damage_and_many_are_a_habit():
    bare = gga("120000").partition(b"*")[0] + b"\r\n"
    assert not samples_of(*4 * (bare, *40 * [gga("120000")]))[1]
    assert "without checksums" in samples_of(*4 * (bare, rmc("120000", "160625")))[1][0]
    wrong = gga("120001").replace(b"5600", b"5700")
    assert len(samples_of(bare, wrong, bare[:30] + bare, checksums=False)[0]["fix"]) == 2


def test_ais_is_framed_and_gives_no_fix():
    samples, stats = decode("gnss", b"!" + sentence("AIVDM,1,1,,A,1<[#`000,0")[1:])
    assert (samples, stats.frames, stats.skipped_bytes) == ({}, {"NMEA AIVDM": 1}, 0)


def geocentric(latitude=56.0, longitude=10.5, height=90.0):
    return Transformer.from_crs(4979, 4978).transform(latitude, longitude, height)


def posllh(itow):
    return ubx.frame(0x0102, struct.pack("<I4i2I", itow, 105 * 10**6, 560 * 10**6, 0, 0, 900, 1500))


def sol(itow, fix):
    place = (round(100 * axis) for axis in geocentric())
    start = struct.pack("<IihBB3iI", itow, 0, 2371, fix, 12 + (fix > 0), *place, 250)
    return ubx.frame(0x0106, start + struct.pack("<16xHxB4x", 180, 7))


def status(itow, fix):
    return ubx.frame(0x0103, struct.pack("<I4B8x", itow, fix, 12 + (fix > 0), 0, 0))


@pytest.mark.parametrize("other", [sol, status])
@pytest.mark.parametrize("order", [1, -1], ids=["status after", "status before"])
def test_posllh_takes_the_status_of_its_own_epoch(other, order):
    epochs = [(_NOON_MS + 1000 * second, fix) for second, fix in enumerate([0, 3, 0, 3])]
    frames = [frame for itow, fix in epochs for frame in (posllh(itow), other(itow, fix))[::order]]
    fixes = samples_of(*frames)[0]["fix"]
    assert fixes["message"].tolist() == 2 * ["NAV-POSLLH"]
    assert fixes.stack("time_of_day", "quality").tolist() == [[43_201, 1], [43_203, 1]]
    if other is sol:
        assert (times(fixes)[0], fixes["satellites"][0]) == ("2025-06-16T12:00:01.000", 7)


def test_older_messages_do_not_repeat_nav_pvt():
    frames = [sol(_NOON_MS, 3), pvt(_NOON_MS, (2025, 6, 16, 12, 0, 0)), posllh(_NOON_MS)]
    assert samples_of(*frames)[0]["fix"]["message"].tolist() == ["NAV-PVT"]


@pytest.mark.parametrize("place", [(56, 10.5, 90), (-89.9, -170, 3000), (0.001, 179.9, -400)])
def test_earth_centred_positions_agree_with_proj(place):
    steps = np.round(np.multiply(geocentric(*place), 1e4)).astype(int)
    body = struct.pack("<4xI3i3bBI", _NOON_MS, *steps // 100, *steps % 100, 0, 140)
    week = ubx.frame(0x0120, struct.pack("<IihbBI", _NOON_MS, 0, 2371, 18, 7, 0))
    fixes = samples_of(ubx.frame(0x0113, body), week)[0]["fix"]
    found = fixes.stack("latitude", "longitude", "height")[0]
    assert geocentric(*found) == pytest.approx(steps / 1e4, rel=0, abs=1e-5)
    assert times(fixes) == [_NOON]


def test_ublox_messages_as_pyubx2_writes_them():
    from pyubx2 import GET, UBXMessage

    def written(name, **fields):
        return UBXMessage("NAV", name, GET, iTOW=_NOON_MS, **fields).serialize()

    when = {"year": 2025, "month": 6, "day": 16, "hour": 12, "validDate": 1, "validTime": 1}
    fix = {"fixType": 4, "gnssFixOK": 1, "carrSoln": 2, "numSV": 20, "lat": 56, "lon": 10.5}
    samples, _ = samples_of(
        written("NAV-PVAT", **when, **fix, height=90_000, hAcc=20),
        written("NAV-ATT", roll=1, pitch=-2, heading=123, accHeading=0.5),
        written("NAV-ATT"),
    )
    names = ("latitude", "longitude", "height", "quality", "satellites", "horizontal_accuracy")
    assert samples["fix"].stack(*names).tolist() == [[56, 10.5, 90, 4, 20, 0.02]]
    assert samples["heading"].stack("roll", "pitch", "heading")[0] == pytest.approx(
        [1, -2, 123], abs=2e-5
    )
    assert times(samples["fix"]) == times(samples["heading"]) == [_NOON]


@pytest.mark.parametrize(
    ("name", "number", "quality", "flags"),
    [
        ("RTK_DIRECT_INS", 51, 4, 0),
        ("OMNISTAR_HP", 64, 3, 0),
        ("OPERATIONAL", 70, 3, 0),
        ("WARNING", 71, 2, Flag.SUSPECT),
        ("OUT_OF_BOUNDS", 72, 0, Flag.INVALID),
        ("INS_PPP_CONVERGING", 73, 2, 0),
        ("INS_PPP", 74, 3, 0),
        ("PPP_BASIC", 78, 3, 0),
    ],
)
def test_novatel_position_types(name, number, quality, flags):
    text = novatel.ascii_log(
        f"BESTPOSA,COM1,0,0,FINE,2371,1.0,0,0,0;SOL_COMPUTED,{name},56,10,50,40,WGS84,1,1,1,"
        '"",0,0,9,9,0,0,0,0,0,0'
    )
    samples, notes = samples_of(bestpos(2371, 0, number), text)
    assert samples["fix"]["quality"].tolist() == 2 * [quality]
    assert samples["fix"].flags.tolist() == 2 * [flags]
    assert (name in "".join(notes)) == bool(flags)


@pytest.mark.parametrize(
    ("system", "week", "milliseconds"), [("GPS", 2371, _NOON_MS), ("BDS", 1015, _NOON_MS - 14_000)]
)
def test_unicore_in_binary_and_in_ascii(system, week, milliseconds):
    heading = struct.pack("<II6f12x", 0, 50, 1, 123.5, 0.5, 0, 0.25, 0.5)
    position = struct.pack("<IIdddfI", 0, 50, 56, 10.5, 50, 40, 61) + bytes(80)
    text = (
        f"BESTNAVA,97,{system},FINE,{week},{milliseconds},0,0,18,16;SOL_COMPUTED,NARROW_INT,56,10.5,"
        '50,40,WGS84,0,0,0,"0",0,0,0,0,0,0,1,12,12,41,SOL_COMPUTED,DOPPLER_VELOCITY,0,0,0,0,0,0,0'
    )
    logs = [
        unicore_log(identity, week, milliseconds, body, system == "BDS")
        for identity, body in ((972, heading), (2118, position))
    ]
    samples, notes = samples_of(*logs, novatel.ascii_log(text))
    assert (times(samples["fix"]), times(samples["heading"]), notes) == (2 * [_NOON], [_NOON], [])
    assert samples["fix"].stack("latitude", "height", "quality").tolist() == 2 * [[56, 90, 4]]
    assert samples["heading"].stack("heading", "pitch", "baseline").tolist() == [[123.5, 0.5, 1]]


def test_septentrio_attitudes():
    def attitude(mode, heading, roll):
        body = struct.pack("<IHBBH2x6f", _NOON_MS, 2371, 9, 0, mode, heading, -2, roll, 0, 0, 0)
        return sbf_block(5938, body)

    blocks = attitude(4, -90, 1), attitude(2, 10, -2e10), attitude(1, 10, 1), attitude(0, -2e10, 0)
    headings = samples_of(*blocks)[0]["heading"]
    np.testing.assert_array_equal(
        headings.stack("heading", "pitch", "roll"), [[270, -2, 1], [10, -2, np.nan], [10, -2, 1]]
    )
    assert headings.usable.tolist() == [True, True, False]
    assert times(headings) == 3 * [_NOON]


def test_septentrio_velocity_and_a_first_revision_and_no_fix():
    def cartesian(mode, place):
        north_and_up = np.subtract(geocentric(56 + 3 / 111_342, 10.5, 94), geocentric())
        start = struct.pack(
            "<IHBB3d5f", _NOON_MS + 1000 * (not mode), 2371, mode, 0, *place, 40, *north_and_up, 0
        )
        return sbf_block(4006, start + bytes(28))

    samples, _ = samples_of(cartesian(7, geocentric()), cartesian(0, 3 * [-2e10]))
    assert samples["fix"].stack("altitude", "quality")[0] == pytest.approx([50, 4])
    assert np.isnan(samples["fix"]["horizontal_accuracy"]).all()
    assert samples["velocity"].stack("speed", "climb")[0] == pytest.approx([3, 4], abs=1e-3)
    assert samples["status"]["state"].tolist() == ["RTK fixed", "no fix"]
