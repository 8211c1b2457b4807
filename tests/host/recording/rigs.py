"""Small rigs, and recordings of them."""

import asyncio

from hal import Rig
from host.recording import open_recording
from host.simulation import record_simulation


def small_rig(recording=None, grad=None, **devices):
    devices = {"grad": {"driver": "gradiometer", "rate_hz": 10, **(grad or {})}} | devices
    return Rig.from_dict({"devices": devices, "recording": recording or {}})


def recorded(folder, rig, script, **options):
    """The recording and the simulation of `script`: seconds, or a coroutine function."""
    simulation = record_simulation(rig, None, folder / "run.mcap", script, **options)
    return open_recording(folder / "run.mcap"), simulation


def raw_bytes(recording, device):
    return b"".join(chunk.data for chunk in recording.raw(device))


def states_over(seconds, seen):
    """A script that notes each device's states, in order."""

    async def script(session):
        for _ in range(int(2 * seconds)):
            await asyncio.sleep(0.5)
            for name, health in session.health().items():
                if (health.state, health.message) not in seen.setdefault(name, [])[-1:]:
                    seen[name].append((health.state, health.message))

    return script
