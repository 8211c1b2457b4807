"""What the live view and MQTT cost, and a broker's outage: python -m benchmarks.remote --help"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import psutil

from host.recording import open_recording
from host.simulation import Server
from tests.host.running import COMMAND, process, until, write_rig
from tests.host.telemetry.brokers import Mosquitto

SETTLING_S = 8.0
_SAMPLES = "samples/grad1/vector"


def browse(url: str, seconds: float) -> dict:
    """Asks as often as the page does. Returns the last state."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    tiles = track = 0
    for turn in range(round(4 * seconds)):
        with direct.open(f"{url}api/v1/state?tiles={tiles}&track={track}") as reply:
            state = json.load(reply)
        changes = state["map"]
        tiles = max([tiles, *(tile["version"] for tile in changes["tiles"])])
        track = max([track, *(point[0] for point in changes["track"])])
        if turn % 2:
            direct.open(f"{url}api/v1/traces").read()
        time.sleep(0.24)
    return state


def _cost(rig: Path, options: list[str], seconds: float) -> None:
    with process(*COMMAND, "record", rig, "-o", rig.with_name("cost.mcap"), *options) as recorder:
        first, usage = recorder.stdout.readline(), psutil.Process(recorder.pid)
        time.sleep(SETTLING_S)
        usage.cpu_percent()
        browse(first.split()[-1], seconds) if "--web" in options else time.sleep(seconds)
        name = options[0] if options else "plain"
        print(
            f"{name}: {usage.cpu_percent():.0f} % of a core, {usage.memory_info().rss / 1e6:.0f} MB"
        )


def _outage(rig: Path, broker: Mosquitto, seconds: float) -> bool:
    path = rig.with_name("outage.mcap")
    words = ["record", rig, "-o", path, "--mqtt", broker.url]
    with process(*COMMAND, *words, stdout=subprocess.DEVNULL) as recorder:
        with broker.watch("towed") as seen:
            until(lambda: _SAMPLES in seen)
        time.sleep(SETTLING_S)
        usage = psutil.Process(recorder.pid)
        broker.kill()
        memory = [usage.memory_info().rss]
        for _ in range(6):
            time.sleep(seconds / 6)
            memory.append(usage.memory_info().rss)
        began_s = time.monotonic()
        with broker.start().watch("towed") as seen:
            until(lambda: _SAMPLES in seen)
            print(f"mosquitto_sub saw samples {time.monotonic() - began_s:.1f} s after the restart")
            until(lambda: seen.get("health") and seen["health"][-1]["mqtt"]["queued"] < 50)
            print(f"the backlog was gone after {time.monotonic() - began_s:.1f} s")
    print("MB through the outage:", *(f"{each / 1e6:.0f}" for each in memory))
    print("link:", seen["health"][-1]["mqtt"])
    recording = open_recording(path)
    lost = sum(recording.stats(name).lost for name in recording.rig.devices)
    gaps = sum(event.kind == "gap" for event in recording.events)
    print(f"recording: {lost} frames lost, {gaps} gaps, {len(recording.damage)} damaged places")
    return not (lost or gaps or recording.damage)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="for each cost; 0 for none")
    parser.add_argument("--outage", type=float, default=420, help="seconds; 0 for none")
    given = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name)) as broker,
        Server("towed") as server,
    ):
        rig = write_rig(Path(name) / "rig.toml", server.rig)
        for options in ([], ["--web", "0"], ["--mqtt", broker.url]) if given.seconds else ():
            _cost(rig, options, given.seconds)
        return int(bool(given.outage) and not _outage(rig, broker, given.outage))


if __name__ == "__main__":
    sys.exit(main())
