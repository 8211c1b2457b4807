import asyncio
import contextlib
from pathlib import Path

import numpy as np
import pytest

import magstack as ms
from hal import Rig
from host.simulation import Server
from tests.host.running import rig_of, write_rig

SPIN = Path(__file__).parents[1] / "cases/files/spin_error_cell.csv"


def test_a_spin_gives_the_commands_calibration(magstack, tmp_path):
    with pytest.warns(ms.MagstackWarning, match="no field was given"):
        spin = ms.calibrate(SPIN)
    magstack("calibrate", SPIN, "-o", tmp_path / "command.json")
    saved = spin.save(tmp_path / "python.json")
    assert saved.read_text() == (tmp_path / "command.json").read_text()
    assert "150, of which 1" in repr(spin)
    with pytest.raises(ms.InputError, match="is also the input"):
        spin.save(SPIN, force=True)


async def test_a_rig_streams_timed_blocks_until_it_is_closed(tmp_path):
    blocks = []
    with Server(rig_of(), tcp=True) as server:
        samples = ms.stream(write_rig(tmp_path / "rig.toml", server.rig))
        before = asyncio.all_tasks()
        async with contextlib.aclosing(samples):
            async for device, block in samples:
                blocks += [block] * ((device, block.kind) == ("grad", "vector"))
                if sum(map(len, blocks)) >= 25:
                    break
        await asyncio.sleep(0)
        assert asyncio.all_tasks() <= before
    assert np.all(np.concatenate([block.time_ns for block in blocks]) > 1.7e18)


async def test_a_missing_port_is_warned_of_and_the_stream_ends_in_time(tmp_path):
    rig = Rig.from_dict({"devices": {"gps": {"driver": "gnss", "port": str(tmp_path / "none")}}})
    with pytest.warns(ms.MagstackWarning, match="gps: .*no such port"):
        assert [each async for each in ms.stream(rig, seconds=1.5)] == []


def test_shots_give_the_commands_dig_list(magstack, tmp_path):
    shots = tmp_path / "cued.csv"
    magstack("tem", "model", "--layout", "cued", "--rig", "tem", "-o", shots)
    magstack("tem", "invert", shots, "--rig", "tem", "-o", tmp_path / "command")
    result = ms.invert(shots, rig="tem")
    assert result.targets["dig"].to_list() == [1]
    assert set(result.curves["target"]) == set(result.targets["target"])
    folder = result.save(tmp_path / "python")
    for name in ("targets.csv", "curves.csv"):
        assert (folder / name).read_bytes() == (tmp_path / "command" / name).read_bytes()
    assert "data:image/png" in result._repr_html_()
    with pytest.raises(ms.InputError, match="give 1, 2 or 3"):
        ms.invert(shots, rig="tem", objects=4)
