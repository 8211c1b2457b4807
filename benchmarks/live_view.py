"""The CPU of `record --web` on the towed rig, beside the release's: python -m benchmarks.live_view

MAGSTACK_RELEASE names the release's `magstack` command. Both record at once, each from its own
emulators, so that a busy machine slows them alike.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks.remote import SETTLING_S, browse
from host.recording import open_recording
from tests.host.running import COMMAND, process, until

_TARGET = 0.5
_STARTS = 5


def _cpu_s(usage: psutil.Process) -> float:
    return sum(usage.cpu_times()[:2])


@contextlib.contextmanager
def _recorder(
    command: list[str], rig: Path, *options: str, stderr: int | None = None
) -> Iterator[subprocess.Popen[str]]:
    # Both start from compiled modules, as an installed package does.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(rig.with_suffix(".cache"))}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if command is not COMMAND:
        environment.pop("PYTHONPATH", None)
    words = [*command, "record", rig, "-o", rig.with_suffix(".mcap"), *options]
    with process(*words, env=environment, stderr=stderr) as recorder:
        yield recorder


def _start_s(command: list[str], rig: Path) -> float:
    """The CPU time until the file is open."""
    with _recorder(command, rig, stderr=subprocess.DEVNULL) as recorder:
        recorder.stdout.readline()
        return _cpu_s(psutil.Process(recorder.pid))


def _share(command: list[str], rig: Path, seconds: float) -> float:
    """Of one core, while a page asks for its news."""
    with _recorder(command, rig, "--web", "0") as recorder:
        url, usage = recorder.stdout.readline().split()[-1], psutil.Process(recorder.pid)
        browse(url, SETTLING_S)
        began_s, used_s = time.monotonic(), _cpu_s(usage)
        state = browse(url, seconds)
        share = (_cpu_s(usage) - used_s) / (time.monotonic() - began_s)
    recording = open_recording(rig.with_suffix(".mcap"))
    assert not any(recording.stats(name).lost for name in recording.rig.devices)
    assert state["map"]["position"] and state["map"]["covered_m2"], "the map was not painted"
    return share


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--tcp", action="store_true", help="loopback TCP ports instead of ptys")
    given = parser.parse_args()
    if not (release := os.environ.get("MAGSTACK_RELEASE")):
        parser.error("set MAGSTACK_RELEASE to the release's magstack command")
    commands = COMMAND, [release]
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        rigs = [Path(folder, f"{name}.toml") for name in ("ours", "release")]
        for rig in rigs:
            stack.enter_context(
                process(*COMMAND, "simulate", "towed", "-o", rig, *["--tcp"] * given.tcp)
            )
        until(lambda: all(rig.exists() for rig in rigs))
        with ThreadPoolExecutor(2) as pool:
            ours, theirs = pool.map(_share, commands, rigs, [given.seconds] * 2)
        starts = [list(map(_start_s, commands, rigs)) for _ in range(_STARTS)]
    verdict = "met" if ours <= _TARGET * theirs else "MISSED"
    print(
        f"record --web: {ours:.1%} of a core, the release {theirs:.1%}: "
        f"{ours / theirs:.2f} of it (target {_TARGET}, {verdict})"
    )
    ours, theirs = map(min, zip(*starts, strict=True))
    print(f"record starts in {ours:.2f} s of CPU, the release in {theirs:.2f} s")
    return 0


if __name__ == "__main__":
    sys.exit(main())
