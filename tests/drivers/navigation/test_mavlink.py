"""Against the emulator alone."""

import asyncio

import numpy as np
import pytest

from drivers.sim import Scene, Simulation, waypoints
from hal import DeviceError, Rig
from host._positioning.navigation import Navigation
from host.recording import open_recording
from host.simulation import record_simulation


def rig_of(**settings):
    return Rig.from_dict({"devices": {"pilot": {"driver": "mavlink", **settings}}})


def test_a_recorded_flight_gives_the_true_times_track_and_heading(tmp_path):
    scene = Scene(motion=waypoints([0, 20], [[0, 0, -5], [60, 0, -5]], [[3, -4, 40]] * 2))
    record_simulation(rig_of(rate_hz=20, sim={"noise_deg": 0}), scene, tmp_path / "run.mcap", 12)
    recording = open_recording(tmp_path / "run.mcap")
    fixes = recording.samples("pilot", "fix").select(slice(40, None))
    time_s = (fixes.time_ns - scene.start_utc_ns) / 1e9
    assert np.median(np.diff(time_s)) == pytest.approx(0.05, abs=1e-3)
    true = scene.geodetic(scene.motion(time_s)[0])
    assert np.abs(fixes.stack("latitude", "longitude") - true[:, :2]).max() < 1e-6
    assert np.abs(fixes["height"] - true[:, 2]).max() < 0.05

    navigation = Navigation.of(recording)
    qw, qx, qy, qz = navigation.at(fixes.time_ns[10:11])[1][0]
    yaw = np.degrees(np.arctan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy**2 + qz**2)))
    assert yaw + navigation.placement.site.convergence == pytest.approx(40, abs=0.05)


def test_nothing_is_sent_without_a_rate(tmp_path):
    simulation = Simulation(rig_of())
    driver, sent = simulation.driver("pilot"), []
    driver.send = sent.append

    async def script():
        async with driver:
            await asyncio.sleep(3)

    simulation.run(script)
    assert driver.decoder.stats.frames["GPS_RAW_INT"] >= 10 and not sent


def test_a_refused_rate_says_what_to_do():
    simulation = Simulation(rig_of(rate_hz=150))

    async def script():
        async with simulation.driver("pilot"):
            pass

    with pytest.raises(DeviceError, match="refused GPS_RAW_INT at 150 Hz; leave rate_hz out"):
        simulation.run(script)
