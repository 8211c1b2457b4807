"""The airborne demo's lines, flown by the emulated rig and read back from its recording."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from drivers import load_rig, sim
from host._positioning.coordinates import project
from host.location.airborne import (
    Conditions,
    Scene,
    flight_of,
    recorded_flight,
    simulate_flight,
)
from host.recording import open_recording
from host.simulation import record_simulation

EASTINGS = {"smooth": 0.0, "rough": 300.0}
GROUND_HEIGHT = 1500.0

# West of Johannesburg, on a UTM zone's meridian: the map's north is then the true one.
_ORIGIN = (-26.2, 27.0, GROUND_HEIGHT)
_WORLD = sim.World(intensity=28_000, inclination=-62, declination=-20, diurnal=0)
_RATE_HZ = 200.0
_CRAB = {"smooth": 5.0, "rough": 20.0}  # degrees into the wind


def fly(name: str, seed: int, path: Path) -> tuple[Scene, pl.DataFrame]:
    """Records a line. Returns it as measured, with the truth on its map; and as a table."""
    conditions = Conditions(rough=name == "rough")
    rng = np.random.default_rng([seed, conditions.rough])
    plan = simulate_flight(rng, conditions, lines=[EASTINGS[name]])
    time_s = np.arange(len(plan.path)) / _RATE_HZ
    scene = sim.Scene(
        world=replace(_WORLD, dipole_positions=plan.sources[0], dipole_moments=plan.sources[1]),
        motion=sim.waypoints(time_s, plan.path, plan.sway + np.array([0, 0, _CRAB[name]])),
        origin=_ORIGIN,
    )
    peak = float(np.abs(plan.signal).max())
    flaws = {
        "imbalance": conditions.leakage * peak / _WORLD.intensity,
        "noise": conditions.noise * peak,
    }
    rig = load_rig("airborne")
    devices = {**rig.devices, "tensor": rig.devices["tensor"].model_copy(update={"sim": flaws})}
    record_simulation(replace(rig, devices=devices), scene, path, time_s[-1], seed=seed)

    recorded = recorded_flight(open_recording(path), GROUND_HEIGHT, {})
    assert recorded.crs is not None
    latitude, longitude, _ = scene.geodetic(plan.positions).T
    positions = np.column_stack([*project(latitude, longitude, recorded.crs), plan.positions[:, 2]])
    flight = flight_of(recorded.rows, {}, 0.0)[0]
    return replace(plan, flight=flight, positions=positions), recorded.rows
