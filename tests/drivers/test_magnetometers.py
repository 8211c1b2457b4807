"""The vendors' test vectors, and each driver's commands against its emulator."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from drivers.sim import Scene
from hal import DeviceError, Flag, InputError
from protocols import _tio as tio
from tests.drivers.helpers import Run, decode, times

CASES = Path(__file__).parents[1] / "cases" / "devices"  # made up, and no recordings


def scalars(driver, data, **settings):
    return decode(driver, data, **settings)[0]["scalar"]


def test_cm221_lines():
    block = scalars("g882", b"$ 54369.127,1234\r\n$104369.127,9999\r\n$ 5436.127,1234\r\n")
    assert block["field"].tolist() == [54369.127, 104369.127]
    assert block["signal"][1] == pytest.approx(5.0)


def test_cm221_packed_bcd():
    block = scalars("g882", bytes.fromhex("24 54 36 91 27 12 34 56 78 00 00 2A"))
    assert (block["field"][0], block["adc1"][0], block["adc2"][0]) == (54369.127, 5678, 0)


@pytest.mark.parametrize("form", ["ascii", "packed", "excess3"])
def test_a_g882_takes_its_rate_and_format(form):
    run = Run("g882", 5, None, Scene(), rate_hz=8, format=form, channels=[0, 2])
    assert b"C00125\r" in run.requests
    late = run.samples["scalar"].select(slice(-20, None))
    assert np.diff(late.arrival_ns).mean() == pytest.approx(1e9 / 8, rel=0.01)
    true = np.linalg.norm(Scene().world.magnetic_field(np.array([[0, 0, -1.0]]), np.zeros(1)))
    assert late["field"] == pytest.approx(true, abs=20)


def test_two_g882s_in_a_chain():
    block = scalars("g882", (CASES / "g882_pair.txt").read_bytes())
    assert (len(block), block["field"][0], block["field"][-1]) == (9, 48000.0, 47999.478)
    assert set(block["field2"]) == {48012.345}
    assert block.stack("signal", "signal2")[0] == pytest.approx([0.600, 0.595], abs=1e-3)
    assert (block.units["field2"], block.units["signal2"]) == ("nT", "V")


def test_a_chain_with_strong_lost_and_cut_readings():
    lines = [
        b"$ 48000.000,1200,0007,104369.127,1190,0008, 00000.000,0003,0009",
        b"$ 48000.000,104369.127, 48001.000",
        b"$ 48000.000,1200,04369.127,1190",
        b"$ 48000.000,1200, 48012.3",
    ]
    block = scalars("g882", b"\r\n".join([*lines, b""]))
    fields = [[48000, 104369.127, np.nan], [48000, 104369.127, 48001]]
    np.testing.assert_array_equal(block.stack("field", "field2", "field3"), fields)
    assert block.stack("adc1", "adc1_2", "adc1_3")[0].tolist() == [7, 8, 9]


def test_each_counter_of_a_chain_is_set_up_and_senses_its_own_place():
    sensors = [{}, {"position": [0, 0, -5000]}]
    run = Run("g882", 2, None, Scene(), sensors=sensors, channels=[0, 2], sim={"offset": 0})
    assert {b"A12\r", b"A1201\r"} <= set(run.requests)
    last = run.samples["scalar"].select(slice(-1, None))
    true = np.linalg.norm(run.scene.sensor_fields(run.device, np.array([4.0])), axis=2)
    assert last.stack("field", "field2") == pytest.approx(true, abs=1)
    assert np.isfinite(last.stack("adc2", "adc2_2")).all()
    with pytest.raises(InputError, match='chained counters need "ascii"'):
        Run("g882", 1, sensors=sensors, format="packed")


def test_a_seaspy_log():
    block = scalars("seaspy", (CASES / "seaspy.txt").read_bytes())
    assert block["field"] == pytest.approx(48000 + 0.1 * np.arange(12), abs=1e-9)
    assert times(block) == [f"2026-06-01T12:00:{second:02}.000" for second in range(12)]
    assert (block.stack("signal", "depth", "leak", "quality") == [135, 8.2, 0, 99]).all()
    assert not block.flags.any()


@pytest.mark.parametrize(("name", "column"), [("seaspy.txt", "depth"), ("g882_pair.txt", "field2")])
def test_marine_logs_are_recognised(magstack, tmp_path, name, column):
    magstack("decode", CASES / name, "--kind", "scalar", "-o", tmp_path / "out.csv")
    assert column in (tmp_path / "out.csv").read_text().splitlines()[0].split(",")


def test_seaspy_items_are_found_by_tag():
    lines = [
        b"*26.152/12:00:00.0  F:48000.100 S:135 D:-000.4m A:012.50m L:0 0965ms_Q:99",
        b"*26.152/12:00:01.0 S:035 F:048000.200 Q:37 WG",
        b"*26.152/12:00:02.0 F:000000.000 S:000 L0",
        b"*26.152/12:00:03.0 F:0480*26.152/12:00:04.0 F:048000.400",
        b"*26.152/12:00:05.0 F:048000.500 S:135 F:048000.600",
        b"*26.152/25:00:06.0 F:048000.600",
    ]
    block = scalars("seaspy", b"\r\n".join([*lines, b""]))
    assert block["field"].tolist() == [48000.1, 48000.2, 0]
    assert block.stack("depth", "altitude", "duration")[0].tolist() == [-0.4, 12.5, 965]
    assert block.flags.tolist() == [0, Flag.SUSPECT, Flag.INVALID]


def test_a_leaking_seaspy_raises_an_alarm():
    run = Run("seaspy", 5, sim={"leak_at_s": 2})
    assert run.samples["status"]["problem"].tolist() == ["water is leaking into the fish"]


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        (b"a-29.30b16.11c1003.91", {"acceleration_x": -29.3, "acceleration_z": 1003.91}),
        (b"i1.5j-2k+3t41.25", {"rate_x": 1.5, "rate_y": -2, "rate_z": 3, "temperature": 41.25}),
        (b"a1b2c3i4j5k6x7y8z-9.5t10", {"compass_x": 7, "compass_z": -9.5, "rate_y": 5}),
    ],
)
@pytest.mark.parametrize("start", [b"!52926.706_", b"!52926.706_Y53998.412=@394>86341532s139v107"])
def test_a_qtfm_with_its_imu_on(start, items, expected):
    block = scalars("qtfm", start + items + b"\r\n" + start + b"a1.0b2\r\n")
    assert block["field"].tolist() == [52926.706]
    assert {name: block[f"imu_{name}"][0] for name in expected} == expected


def test_magelement_counts_and_dead_zone():
    def sample(status):
        return struct.pack("<HHIHHI16x", 0xC000, 4, 1128343868, status, 0, 10**9)

    record = struct.pack("<IIQ", 0x0001001F, 1296, 4000) + sample(0) * 39 + sample(1)
    block = scalars("magelement", record)
    assert block["field"][0] == pytest.approx(56417.1934, abs=1e-6)
    assert block["field2"][0] == 50_000
    assert block.ticks[[0, -1]].tolist() == [4000, 4039]
    assert block.usable.tolist() == [True] * 39 + [False]


def test_hmr2300_binary_and_text():
    binary = bytes.fromhex("3A98 E2B4 C568 0D") * 9
    vectors = decode("hmr2300", binary, format="binary")[0]["vector"].vectors()
    assert vectors[-1, 0] == pytest.approx([100_000, -50_000, -100_000])
    text = decode("hmr2300", b" 30,000  - 7,500       00  \r")[0]["vector"]
    assert text.vectors()[0, 0] == pytest.approx([200_000, -50_000, 0])
    assert text.flags[0] & Flag.SATURATED


def test_an_hmr2300_is_zeroed_and_streams_again():
    run = Run("hmr2300", 2, lambda driver: driver.command("zero"), Scene())
    assert np.abs(run.samples["vector"].vectors()[-1]).max() < 100


def test_lemi025_frame():
    head = (
        b"L036\x01" + bytes.fromhex("250616100005") + struct.pack("<8hB", 2150, 3000, *[0] * 6, 0)
    )
    frame = head + struct.pack("<30f", *[20.5, -0.25, 45.0] * 10) + bytes([2, 50, 124]) + b"A\0"
    block = decode("lemi025", frame)[0]["vector"]
    assert block.vectors()[9, 0].tolist() == [20_500, -250, 45_000]
    assert times(block)[::9] == ["2025-06-16T10:00:05.000", "2025-06-16T10:00:05.900"]


def test_gem_lines():
    block = scalars("gsm19", b"115014.0  48484.12 99\r\n115015.0  48484.50 90\r\n")
    assert (block["field"][0], block["clock"][0]) == (48484.12, 11 * 3600 + 50 * 60 + 14)
    assert block.usable.tolist() == [True, False]
    older = scalars("gsm90", b"04-22-2015 142244  48464.53 99\r\n")
    assert (older["field"][0], times(older)) == (48464.53, ["2015-04-22T14:22:44.000"])


def test_a_gsm90_is_started_as_observatories_do():
    run = Run("gsm90", 15, tuning=48_500, mains_hz=60)
    sent = [request for request in run.requests if request != b"z"]
    assert [*sent[:4], sent[-1]] == [b"S", b"6", b"T048.5", b"C", b"R"]
    assert len(run.samples["scalar"])


def test_qtfm_generations():
    assert scalars("qtfm", b"!326611627@77\r\n")["field"][0] == pytest.approx(54350.646, abs=1e-3)
    block = scalars("qtfm", b"!52926.706_Y53998.412=@394>86341532s139v107\r\n")
    assert (block["field"][0], block["vector_y"][0]) == (52926.706, 53998.412)
    assert block.ticks[0] == 86341532


def test_tio_vectors():
    assert tio.frame(tio.Packet(5)) == bytes.fromhex("C0 05 00 00 00 2E 2F 9A 16 C0")
    request = tio.REQUEST.build({"id": 0x9D67, "name": b"dev.desc", "argument": b""})
    assert tio.frame(tio.Packet(2, request)) == bytes.fromhex(
        "C0 02 00 0C 00 67 9D 08 80 64 65 76 2E 64 65 73 63 86 47 71 7E C0"
    )


def slip(kind, payload):
    data = struct.pack("<BBH", kind, 0, len(payload)) + payload
    data += struct.pack("<I", zlib.crc32(data))
    return data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def pushed(kind, fixed, strings=b""):
    return slip(11, bytes([kind, 0, len(fixed) + 1]) + fixed + strings)


def test_newer_tio_data_wait_for_their_metadata_and_take_its_units():
    data = slip(129, b"\x07\0\0\x01" + struct.pack("<6f", 1, 2, -2, 4, 5, 6))
    metadata = pushed(2, struct.pack("<BBBHHB", 1, 3, 2, 12, 0, 3) + b"grown", b"mag")
    metadata += pushed(3, struct.pack("<5B4IfB", 1, 1, 3, 1, 0, 9, 0, 2000, 10, 50, 0))
    for index, axis in enumerate([b"x", b"y", b"z"]):
        metadata += pushed(4, bytes([1, index, 0x42, 8, 2, 0]), b"vector." + axis + b"uT")
    block = decode("vmr", data + metadata)[0]["vector"]
    assert block.vectors()[:, 0].tolist() == [[1000, 2000, -2000], [4000, 5000, 6000]]
    assert (block.ticks.tolist(), block.timebase.rate_hz) == ([7, 8], 200)


def test_older_tio_rows_go_by_their_length():
    def source(number, channels, text):
        return slip(7, struct.pack("<HHIIIHHB", number, 0, 1, 0, 0, 0, channels, 0x42) + text)

    stream = struct.pack("<HHIIQHH", 0, 0, 5, 0, 0, 2, 0) + struct.pack("<HHII", 0, 0, 1, 0)
    data = (
        slip(6, struct.pack("<HBBQII24x", 0, 0, 0, 0, 1000, 1))
        + source(0, 3, b"vector\tx,y,z\tField\tnT")
        + source(1, 1, b"bar\t\tPressure\tmbar")
        + slip(8, stream + struct.pack("<HHII", 1, 0, 4, 0))
        + slip(128, struct.pack("<I4f", 8, 1, 2, 3, 990))
        + slip(128, struct.pack("<I3f", 9, 4, 5, 6))
    )
    block = decode("vmr", data)[0]["vector"]
    assert (block["s1_z"].tolist(), block.timebase.rate_hz) == ([3, 6], 200)
    np.testing.assert_array_equal(block["bar"], [990, np.nan])


@pytest.mark.parametrize("generation", ["older", "newer"])
def test_a_vmr_behind_the_proxy_takes_its_rate(generation):
    run = Run("vmr", 2, rate_hz=100, proxy=True, sim={"generation": generation})
    assert len(run.samples["vector"]) == pytest.approx(200, abs=30)


def test_a_rate_that_a_vmr_refuses_is_named():
    with pytest.raises(DeviceError, match=r"data\.rate: out of range"):
        Run("vmr", 1, rate_hz=5000)


@pytest.mark.parametrize("driver", ["gradiometer", "tessa"])
def test_losses_on_our_link_are_counted_exactly(driver):
    faults = {"drop": 0.05, "flip": 0.05, "repeat": 0.05}
    run = Run(driver, 30 if driver == "tessa" else 3, sim=faults)
    block = run.samples["vector"]
    assert (np.diff(block.ticks) > 0).all()
    steps = np.rint(np.diff(block.ticks) / np.diff(block.ticks).min())
    np.testing.assert_array_equal(block.flags[1:] & Flag.AFTER_GAP != 0, steps > 1)
    assert (steps > 1).sum() > 5
