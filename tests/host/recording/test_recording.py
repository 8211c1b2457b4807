import asyncio
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader

from drivers.sim import Simulation
from hal import Block, InputError, Rig
from host.recording import Mark, Replay, Session, open_recording
from tests.host.recording.rigs import raw_bytes, recorded, small_rig

GPS = {"driver": "gnss", "configure": "ublox"}
STORED = Path(__file__).parent / "stored"


async def survey(session):
    await asyncio.sleep(4)
    session.mark("station", "=A1 <b>é", north=0.25)
    await asyncio.sleep(3)
    session.mark("end")
    await asyncio.sleep(5)


def test_bytes_commands_marks_and_times_come_back(tmp_path):
    recording, simulation = recorded(tmp_path, small_rig(gps=GPS), survey)
    assert (recording.damage, recording.time_source) == ([], "gps")
    (span,) = recording.spans("station")
    assert (span.mark.label, span.mark.values) == ("=A1 <b>é", {"north": 0.25})
    start_ns = simulation.scene.start_utc_ns
    assert (span.start_ns - start_ns, span.end_ns - start_ns) == pytest.approx((4e9, 7e9), abs=2e6)
    block = recording.samples("grad", "vector")
    true_s = simulation.wires["grad"].emulator.scene_time(block.ticks)
    assert (block.time_ns - start_ns) / 1e9 == pytest.approx(true_s, abs=1e-3)
    assert recording.sent("gps")[0][1].startswith(b"\xb5\x62")


def test_the_stock_reader_opens_a_closed_file(tmp_path):
    recording, _ = recorded(tmp_path, small_rig(), survey)
    with (tmp_path / "run.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        data = b"".join(m.data for _, _, m in reader.iter_messages(topics=["/raw/grad"]))
        marks = [json.loads(m.data) for _, _, m in reader.iter_messages(topics=["/marks"])]
    assert data == raw_bytes(recording, "grad")
    assert [mark["kind"] for mark in marks] == ["station", "end"]


def test_version_1_still_opens_whole():
    recording = open_recording(STORED / "recording-v1.mcap")
    assert recording.damage == []
    expected = json.loads((STORED / "recording-v1.json").read_text())
    block = recording.samples("grad", "vector")
    assert len(block) == expected["samples"]
    assert block.vectors()[-1].ravel() == pytest.approx(expected["last"], abs=1e-9)
    assert int(block.time_ns[-1]) == pytest.approx(expected["last_ns"], abs=2e6)
    assert recording.samples("gps", "fix")["latitude"][0] == pytest.approx(56, abs=1e-5)
    assert [(m.kind, m.label) for m in recording.marks] == [("station", "=A1 <b>é"), ("end", "")]


def test_an_existing_file_is_left_alone(tmp_path):
    (path := tmp_path / "run.mcap").write_bytes(b"yesterday")
    simulation = Simulation(small_rig())

    async def record():
        async with Session(
            simulation.rig, path, clock=simulation.clock, transports=simulation.transports
        ) as session:
            await session.wait(2)

    simulation.run(record)
    assert path.read_bytes() == b"yesterday"
    assert open_recording(tmp_path / "run-002.mcap").size("grad") > 1000


@pytest.mark.parametrize("limit", [{"rotate_s": 8}, {"rotate_mb": 0.01}])
def test_rotation_loses_nothing(tmp_path, limit):
    whole, _ = recorded(tmp_path / "a", small_rig(), 40)
    parts, _ = recorded(tmp_path / "b", small_rig(limit), 40)
    assert len(parts.files) > 2
    assert (parts.size("grad"), parts.damage) == (whole.size("grad"), [])
    np.testing.assert_array_equal(*(r.samples("grad", "vector").vectors() for r in (parts, whole)))
    assert len(open_recording(parts.files[1], follow=False).samples("grad", "vector")) > 40
    parts.files[1].unlink()
    assert "not beside it" in open_recording(parts.files[0]).damage[0]


def test_a_step_of_the_host_clock_moves_no_sample(tmp_path):
    async def script(session):
        await asyncio.sleep(12)
        session.clock.step_utc(-3600)
        await asyncio.sleep(12)

    recording, _ = recorded(tmp_path, small_rig(), script)
    assert np.diff(recording.samples("grad", "vector").time_ns[5:]) == pytest.approx(1e8, abs=1e5)
    assert "stepped by -3600.0 s" in recording.notes[0]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="Windows has no time.tzset")
def test_every_time_zone_gives_the_same_table(tmp_path, magstack):
    recorded(tmp_path, small_rig(gps=GPS), 3)
    before, tables = os.environ.get("TZ"), set()
    try:
        for zone in ("UTC0", "NZST-12NZDT,M9.5.0,M4.1.0/3"):
            os.environ["TZ"] = zone
            time.tzset()
            magstack(
                "decode",
                tmp_path / "run.mcap",
                "--kind",
                "fix",
                "-o",
                tmp_path / "t.csv",
                "--force",
            )
            tables.add((tmp_path / "t.csv").read_text())
    finally:
        os.environ.pop("TZ") if before is None else os.environ.update(TZ=before)
        time.tzset()
    (table,) = tables
    assert "2025-06-16T10:00:01" in table


def test_passwords_and_the_simulators_truth_stay_out(tmp_path):
    (tmp_path / "rig.toml").write_text(
        '[devices.grad]\ndriver = "gradiometer"\nport = "socket://me:hunter2@localhost:1"\n'
        '[web]\ntoken = "swordfish-swordfish"\n'
    )
    recording, _ = recorded(tmp_path, Rig.load(tmp_path / "rig.toml"), 1)
    data = (tmp_path / "run.mcap").read_bytes()
    assert b"hunter2" not in data and b"swordfish" not in data
    assert "gradiometer" in recording.rig.text


def test_replay_gives_the_same_samples(tmp_path):
    recording, _ = recorded(tmp_path, small_rig(), survey)
    replay = Replay(tmp_path / "run.mcap", speed=None)

    async def play():
        updates = replay.subscribe(Block)
        async with replay:
            await replay.wait(20)
        return [block async for _, block in updates if block.kind == "vector"]

    played = Block.concatenate(asyncio.run(play()))
    np.testing.assert_array_equal(played.vectors(), recording.samples("grad", "vector").vectors())


def test_a_listener_that_never_reads_costs_the_recording_nothing(tmp_path):
    async def script(session):
        queue = session.subscribe(size=4)
        await asyncio.sleep(20)
        assert queue.dropped > 10

    recording, _ = recorded(tmp_path, small_rig(), script)
    assert recording.kinds("grad")["vector"] == pytest.approx(200, abs=3)


def test_typed_marks():
    assert Mark.parse("Station 12 north=0.25") == Mark("station", "12", {"north": 0.25})
    assert Mark.parse("note a=b gate").label == "a=b gate"
    with pytest.raises(InputError, match="north=x is not a number"):
        Mark.parse("station north=x")
