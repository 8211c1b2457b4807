"""An installed magstack at work in real time. `make windows-test` names this file; `make test`
leaves it out, as a crowded machine can hold a flush back."""

import json
import subprocess
import time
import urllib.error
import urllib.request

import pytest

from host.recording import open_recording
from host.simulation import Server
from tests.host.running import COMMAND, process, rig_of, until, write_rig

TOKEN = "correct-horse"
DEVICES = {"grad": {"driver": "gradiometer", "rate_hz": 230}, "gps": {"driver": "gnss"}}


def fetched(url):
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {TOKEN}"})
    with urllib.request.urlopen(request, timeout=30) as reply:
        return reply.read()


def test_a_killed_recorder_loses_at_most_a_second(tmp_path):
    path = tmp_path / "Wiese ä.mcap"
    with Server(rig_of(DEVICES, web={"token": TOKEN}), tcp=True) as server:
        rig = write_rig(tmp_path / "rig.toml", server.rig)
        command = [*COMMAND, "record", rig, "-o", path, "--web", "0"]
        with process(*command, stdin=subprocess.PIPE, errors="replace") as recorder:
            said = next(line for line in recorder.stdout if "http://" in line)
            page = said[said.index("http://") :].split()[0].partition("?")[0].rstrip("/")
            with pytest.raises(urllib.error.HTTPError, match="401"):
                urllib.request.urlopen(page, timeout=30)
            assert b"<html" in fetched(page)
            until(lambda: path.exists() and path.stat().st_size > 100_000)
            assert "grad" in json.dumps(json.loads(fetched(f"{page}/api/v1/state")))
            print("line 3", file=recorder.stdin, flush=True)
            time.sleep(3.3)
            recorder.kill()
            killed_ns = time.time_ns()
    recording = open_recording(path)
    samples = recording.samples("grad", "vector")
    lost_s = (killed_ns - samples.time_ns[-1]) / 1e9
    print(f"{len(samples)} samples; the last is {lost_s:.2f} s before the kill")
    assert 0 <= lost_s <= 1
    assert not samples.flags[1:].any()
    assert [mark.label for mark in recording.marks] == ["3"]


def test_the_towed_demo(tmp_path):
    said = subprocess.run([*COMMAND, "demo", "towed", "-o", tmp_path], capture_output=True)
    assert said.returncode == 0, said.stderr
    found, _, buried = said.stdout.split()[:3]
    assert int(found) >= 0.95 * int(buried)
    assert (tmp_path / "report.html").stat().st_size > 100_000
