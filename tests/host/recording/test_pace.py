"""Readings wait only as long as every subscriber allows, and waiting changes none of them."""

import asyncio

import numpy as np
import pytest

from hal import Block, Chunk, ReplayTransport, VirtualClock
from tests.host.recording.rigs import recorded, small_rig


def heard(folder, patiences_s, **grad):
    """The blocks, how long the first sample of each waited, and the rates that were shown."""
    blocks, waits_s, rates_hz = [], [], []

    async def listen(session, queue):
        async for _, block in queue:
            blocks.append(block)
            waits_s.append((session.clock.now_ns() - block.arrival_ns[0]) / 1e9)

    async def script(session):
        queues = [session.subscribe(Block, patience_s=each) for each in patiences_s]
        listening = asyncio.create_task(listen(session, queues[0]))
        for _ in range(40):
            await asyncio.sleep(0.3)
            rates_hz.append(session.health()["grad"].rate_hz)
        listening.cancel()

    recording, _ = recorded(folder, small_rig(grad={"rate_hz": 230, **grad}), script, step_s=0.02)
    return [block for block in blocks if block.kind == "vector"], waits_s, rates_hz, recording


@pytest.mark.parametrize(("patiences_s", "most_s"), [([0], 0.24), ([9, 0], 0.24), ([9], 0.96)])
def test_the_least_patient_sets_the_pace(tmp_path, patiences_s, most_s):
    blocks, waits_s, rates_hz, recording = heard(tmp_path, patiences_s)
    assert max(waits_s) == pytest.approx(most_s, abs=0.03)
    assert rates_hz[20:] == pytest.approx([230] * 20, abs=3)
    live, stored = Block.concatenate(blocks), recording.samples("grad", "vector")
    np.testing.assert_array_equal(live.vectors(), stored.vectors()[: len(live)])


def test_a_long_stored_chunk_is_played_as_it_arrived():
    stored = Chunk(bytes(range(100)), np.arange(2, 101, 2), np.arange(50) * 10**8, after_gap=True)
    clock, port, played = VirtualClock(), ReplayTransport([stored]), []

    async def play():
        await port.open()
        with pytest.raises(EOFError):
            while True:
                played.append(await port.read())
                assert clock.now_ns() - played[-1].arrival_ns[0] < 0.25e9

    clock.run(play())
    whole = Chunk.join(played)
    assert whole.data == stored.data and whole.ends.tolist() == stored.ends.tolist()
    assert [chunk.after_gap for chunk in played].count(True) == 1


def test_the_last_readings_before_a_silence_are_not_held_back(tmp_path):
    for at_s in (5.0, 5.4):
        stall = {"faults": [{"kind": "stall", "at_s": at_s, "seconds": 100}]}
        blocks, _, rates_hz, recording = heard(tmp_path / str(at_s), [9], sim=stall)
        assert sum(map(len, blocks)) == recording.kinds("grad")["vector"]
        assert rates_hz[-1] < 30
