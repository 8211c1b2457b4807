"""The commands that open ports, on ptys and loopback, in real time."""

import json
import os
import pkgutil
import signal
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest
import tomli_w

from drivers.sim import Scene, tumble
from hal import Rig
from host import cli
from host.recording import open_recording
from host.simulation import Server, record_simulation

COMMAND = [sys.executable, "-m", "host.cli"]
COMMAND_MODULES = [
    m
    for m in pkgutil.iter_modules(cli.__path__)
    if any(m.name[1:] in group for group in cli._COMMANDS.values())
]
HEAVY = {"matplotlib", "rasterio", "pyproj", "scipy", "polars", "aiohttp", "aiomqtt"}


def write_rig(folder, rig):
    (folder / "rig.toml").write_text(tomli_w.dumps(rig.to_dict()))
    return folder / "rig.toml"


def wait_for(stream, words):
    assert any(words in line for line in stream), f"never said {words!r}"


@pytest.mark.parametrize("name", [m.name[1:] for m in COMMAND_MODULES])
def test_help_has_an_example(magstack, name):
    assert f"magstack {name} " in magstack(name, "--help").out.partition("Example")[2]


def test_a_real_capture_goes_through_a_pty_and_comes_back(shared, tmp_path, magstack):
    capture = shared / "captures/gnss/mixed_f9r_ubx_nmea_rtcm3.log"
    tty = pytest.importorskip("tty", exc_type=ImportError)
    master, slave = os.openpty()
    tty.setraw(slave)
    device = {"driver": "gnss", "port": os.ttyname(slave)}
    rig = write_rig(tmp_path, Rig.from_dict({"devices": {"gps": device}}))
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "record", rig, "-o", "run.mcap"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as recorder:
        said = []
        wait_for((said.append(line) or line for line in recorder.stdout), "the port is open")
        with open(master, "wb", closefd=False) as port:
            port.write(capture.read_bytes())
        print("line 3", file=recorder.stdin, flush=True)
        wait_for(recorder.stdout, "marked: line 3")
        while open_recording(tmp_path / "run.mcap").size("gps") < capture.stat().st_size:
            time.sleep(0.1)
        recorder.send_signal(signal.SIGTERM)
        recorder.communicate()
    os.close(master), os.close(slave)
    assert recorder.returncode == 0
    assert not HEAVY & {line.split("|")[-1].strip() for line in said}

    magstack("decode", tmp_path / "run.mcap", "--raw", "gps", "-o", tmp_path / "gps.bin")
    assert (tmp_path / "gps.bin").read_bytes() == capture.read_bytes()
    for name, source in (("a.csv", tmp_path / "run.mcap"), ("b.csv", capture)):
        magstack("decode", source, "--kind", "fix", "-o", tmp_path / name)
    ours, direct = (
        pl.read_csv(tmp_path / n).select("time", "latitude", "message") for n in ("a.csv", "b.csv")
    )
    assert len(ours) and ours.equals(direct)
    facts = json.loads(magstack("info", tmp_path / "run.mcap", "--json").out)
    assert (facts["damage"], facts["marks"][0]["label"]) == ([], "3")


def test_simulate_serves_a_rig_that_record_reads(tmp_path, magstack):
    command = [*COMMAND, "simulate", "tessa"]
    with subprocess.Popen(command, cwd=tmp_path, text=True, stdout=subprocess.PIPE) as simulator:
        try:
            wait_for(simulator.stdout, "Now run")
            rig = tmp_path / "simulated-rig.toml"
            magstack("record", rig, "-o", tmp_path / "run.mcap", "--duration", 2)
        finally:
            simulator.send_signal(signal.SIGINT)
    assert simulator.returncode == 0
    recording = open_recording(tmp_path / "run.mcap")
    assert recording.samples("tessa", "vector").vectors().shape[1:] == (4, 3)
    assert "tessa" in magstack("replay", tmp_path / "run.mcap", "--speed", 20).out


def test_recording_nothing_is_an_error(tmp_path, magstack):
    device = {"driver": "gnss", "port": str(tmp_path / "ttyUSB9")}
    rig = write_rig(tmp_path, Rig.from_dict({"devices": {"gps": device}}))
    outcome = magstack("record", rig, "-o", tmp_path / "r.mcap", "--duration", 0.5, check=False)
    assert outcome.status == 1 and "there is no such port" in outcome.err


def test_probing_listens_and_writes_a_rig(tmp_path, magstack):
    rig = Rig.from_dict({"devices": {"a": {"driver": "gnss"}, "b": {"driver": "g882"}}})
    with Server(rig) as server:
        ports = [device.port for device in server.rig.devices.values()]
        magstack("ports", *ports, "--probe", "-o", tmp_path / "rig.toml")
    found = Rig.load(tmp_path / "rig.toml").devices.values()
    assert [(device.driver, device.port) for device in found] == [
        ("gnss", ports[0]),
        ("g882", ports[1]),
    ]


def test_a_tumble_calibrates_the_um7s_own_magnetometer(tmp_path, magstack):
    table = {"driver": "um7", "rate_hz": 5, "sensors_hz": 10}
    scene = Scene(motion=tumble(12, 1))

    def scatter(block):
        strength = np.linalg.norm(block.vectors()[:, 0], axis=1)
        return np.sqrt(np.mean((strength - 1) ** 2))

    raw = Rig.from_dict({"devices": {"imu": table | {"raw": True}}})
    record_simulation(raw, scene, tmp_path / "tumble.mcap", 120)
    magstack(
        "calibrate", tmp_path / "tumble.mcap", "--model", "linear", "-o", tmp_path / "cal.json"
    )
    with Server(Rig.from_dict({"devices": {"imu": table}}), scene, speed=10) as server:
        rig = write_rig(tmp_path, server.rig)
        magstack("record", rig, "-o", tmp_path / "before.mcap", "--duration", 1)
        magstack("imu", rig, "--calibration", tmp_path / "cal.json", "--save")
        magstack("record", rig, "-o", tmp_path / "after.mcap", "--duration", 1)
    before, after = (
        open_recording(tmp_path / f"{n}.mcap").samples("imu", "vector") for n in ("before", "after")
    )
    assert scatter(after) < min(0.02, scatter(before) / 3)
