import asyncio
import contextlib
import os
import shlex
import socket
import tempfile
from pathlib import Path

import pytest

from hal import PortInfo
from host.cli._watchdog import _report
from host.deployment import _udev
from host.recording import RecorderStatus, open_recording
from host.simulation import Server, record_simulation
from tests.host.running import PATIENCE_S, process, rig_of, write_rig


@contextlib.contextmanager
def stand_in_for_systemd():
    # A short path, since a socket's is limited.
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link,
    ):
        link.bind(f"{folder}/notify")
        link.settimeout(PATIENCE_S)
        yield link


def test_the_units_command_records_without_a_screen_and_feeds_the_watchdog(magstack, tmp_path):
    data = tmp_path / 'field "days" 100% $HOME'
    data.mkdir()
    (data / "run.mcap").write_bytes(b"from the last boot")
    with Server(rig_of()) as server, stand_in_for_systemd() as systemd:
        rig = write_rig(tmp_path / "rig.toml", server.rig)
        magstack("deploy", rig, "--data", data, "-o", tmp_path / "system", "--user", "crew")
        lines = (tmp_path / "system/magstack.service").read_text().splitlines()
        unit = dict(line.split("=", 1) for line in lines if "=" in line)
        assert (unit["Type"], unit["Restart"], unit["User"]) == ("notify", "always", "crew")
        assert "100%% $$HOME" in unit["ExecStart"]
        words = shlex.split(unit["ExecStart"].replace("%%", "%").replace("$$", "$"))
        told = {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "400000"}
        with process(*words, env=os.environ | told, cwd="/") as recorder:
            assert systemd.recv(999).startswith(b"READY=1\nWATCHDOG=1\n")
            while (
                systemd.recv(999) != b"WATCHDOG=1\nSTATUS=Recording to run-002.mcap; all devices ok"
            ):
                pass
            recorder.terminate()
            while systemd.recv(999) != b"STOPPING=1":
                pass
            assert recorder.wait() == 0
    recording = open_recording(data / "run-002.mcap")
    assert recording.size("grad") and not recording.damage
    assert (data / "run.mcap").read_bytes() == b"from the last boot"


def test_a_file_that_stops_growing_starves_the_watchdog(tmp_path):
    told = []

    async def script(session):
        reporting = asyncio.create_task(_report(session, told.append))
        for _ in range(2):
            session.status = lambda: RecorderStatus((Path("run.mcap"),), True, len(told) and 99)
            await asyncio.sleep(5)
        reporting.cancel()

    record_simulation(rig_of(), None, tmp_path / "run.mcap", script)
    assert len(told) == 2


def test_udev_names_devices_by_serial_number_or_else_by_socket(monkeypatch):
    present = [
        PortInfo("/dev/ttyUSB0", "", "A50285BI", "1-1.1"),
        PortInfo("/dev/ttyUSB1", "", "0001", "1-1.2:1.0"),
        PortInfo("/dev/ttyUSB2", "", "0001", "1-1.2:1.1"),
        PortInfo("/dev/ttyUSB3", "", 'x", RUN+="*', "1-1.3"),
    ]
    monkeypatch.setattr(_udev, "list_ports", lambda: present)
    ports = {"gps": "usb:A50285BI", "mag": "/dev/ttyUSB2", "odd": "/dev/ttyUSB3"}
    ports |= {"gone": "usb:B1", "wired": "/dev/ttyS0", "net": "socket://127.0.0.1:4001"}
    rig = rig_of({name: {"driver": "raw", "port": port} for name, port in ports.items()})
    rules, left_out = _udev.udev_rules(rig)
    assert [line.split(", ")[1:3] for line in rules.splitlines()[1:]] == [
        ['ATTRS{serial}=="A50285BI"', 'SYMLINK+="magstack/gps"'],
        ['KERNELS=="1-1.2:1.1"', 'SYMLINK+="magstack/mag"'],
        ['KERNELS=="1-1.3"', 'SYMLINK+="magstack/odd"'],
    ]
    assert [reason.split()[0] for reason in left_out] == ["gone", "wired"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--web", "0.0.0.0:8080"], "needs a token"),
        (["--mqtt", "mqtt://crew:secret@127.0.0.1"], "anyone can read a unit"),
        (["--user", "a\nExecStart=b"], "is not a user name"),
    ],
)
def test_a_unit_that_could_not_work_is_not_written(magstack, tmp_path, options, words):
    rig = write_rig(tmp_path / "rig.toml", rig_of({"d": {"driver": "raw", "port": "loop://"}}))
    given = ["deploy", rig, "--data", tmp_path, "-o", tmp_path / "system", *options]
    assert words in magstack(*given, check=False).err
    assert not (tmp_path / "system").exists()
