"""The field guide's commands, in order. Only waits and port numbers are changed."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import polars as pl

from drivers.sim import Scene, World, racetrack
from hal import PortInfo, Rig
from host._tasks import running
from host.cli import _ports
from host.cli._operator import run_session
from host.recording import open_recording
from host.simulation import Server, record_simulation
from tests.host.running import eventually, rig_of

GUIDE = Path(__file__).parents[3] / "docs/field-guide.md"
SHORTER = {"--web": "0", "--speed": "0"}


def until_heard(session, duration, services):
    """Stands for the operator, who ends the recording once every device has spoken."""

    async def stop():
        await eventually(lambda: all(health.samples for health in session.health().values()))
        session.stop()

    run_session(session, None, [*services, lambda _: running(stop())])


def drive(path):
    """Puts minutes of driving, recorded on a virtual clock, in place of a real second."""
    assert all(open_recording(path).size(name) for name in ("gnss", "g882"))
    path.unlink()
    objects = {"dipole_positions": [[10, 2, 1]], "dipole_moments": [[0.5, 0, 1]]}
    world = World() if path.stem == "eight" else World(**objects)
    scene = Scene(world=world, motion=racetrack(3, 20, 1, 2, 0.5))
    rig = Rig.load("rig.toml")
    patient = {name: d.model_copy(update={"timeout_s": 30}) for name, d in rig.devices.items()}
    record_simulation(replace(rig, devices=patient), scene, path, 80, step_s=10)


def test_every_command_works(magstack, tmp_path, monkeypatch):
    blocks = re.findall(r"(?s)```sh\n(.*?)```", GUIDE.read_text("utf-8"))
    commands = [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]
    monkeypatch.chdir(tmp_path)
    with Server(rig_of({"gps": {"driver": "gnss"}, "mag": {"driver": "g882"}})) as server:
        ports = [PortInfo(device.port) for device in server.rig.devices.values()]
        monkeypatch.setattr(_ports, "list_ports", lambda: ports)
        monkeypatch.setattr("host.cli._record.run_session", until_heard)
        for program, *words in commands:
            assert program == "magstack"
            magstack(
                *(SHORTER.get(flag, word) for flag, word in zip(["", *words], words, strict=False))
            )
            if words[0] == "record":
                drive(Path(words[words.index("-o") + 1]))
            elif words[0] == "calibrate":
                rig = Path("rig.toml")
                rig.write_text('calibration = "cal.json"\n' + rig.read_text())
    assert open_recording("day1/whole.mcap").calibration
    assert len(pl.read_csv("day1/map/targets.csv")) == 1
