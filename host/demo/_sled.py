"""The towed demo's truth: a field with buried objects, and the sled that is driven over it."""

import asyncio
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import core_c
from drivers import load_rig
from drivers.sim import Motion, PowerLine, Scene, World, racetrack
from hal import Rig, quaternion_from_euler, quaternion_product
from host._arrays import Floats
from host._positioning.coordinates import project, site_at, utm_crs
from host._progress import Progress, silent
from host.recording import Session
from host.simulation import record_simulation

SPEED = 15 / 3.6  # m/s
SWATH = 4.0  # m
GRADIENT_NOISE = 6.0  # nT/m
DITCH_PEAK = 8.0  # nT/m
DITCH_RADIUS = 9.0  # m
_EARTH = World(intensity=50_600, inclination=70.3, declination=4.3)
_HEIGHTS = 0.15, 1.15  # m
_RESTING_NOISE = 1.2  # nT/m
_RATE_HZ = 230
_APART = 2.5  # m between objects, and from the ditch and the field's edge
_EIGHT_RADIUS = 25.0  # m
_STEP_S = 2.0


@dataclass(frozen=True)
class Site:
    """A field of `laps` racetrack laps, each `length` metres long, and what lies in it."""

    laps: int
    length: float
    positions: Floats
    moments: Floats
    peaks: Floats

    @classmethod
    def drawn(
        cls,
        seed: int,
        laps: int = 7,
        length: float = 100.0,
        objects: int = 48,
        depths: tuple[float, float] = (0.3, 1.5),
        peaks: tuple[float, float] = (30.0, 1000.0),
    ) -> "Site":
        """Objects magnetised along the Earth's field and at random, about equally."""
        rng = np.random.default_rng([seed, 4])
        site = cls(laps, length, np.empty((0, 3)), np.empty((0, 3)), np.empty(0))
        low, high = np.array([_APART, 0.0]), np.array([length - _APART, site.width - SWATH])
        places = np.empty((0, 2))
        while len(places) < objects:
            place = rng.uniform(low, high)
            off_ditch = abs(np.hypot(*(place - site.ditch_centre)) - DITCH_RADIUS)
            if min(off_ditch, np.hypot(*(places - place).T).min(initial=np.inf)) > _APART:
                places = np.vstack([places, place])
        positions = np.column_stack([places, rng.uniform(*depths, objects)])
        axes = _EARTH.earth_field / _EARTH.intensity + rng.normal(0, 0.55, (objects, 3))
        wanted = peaks[0] * (peaks[1] / peaks[0]) ** rng.random(objects)
        scale = [_peak(p[None], a[None], p[:2]) for p, a in zip(positions, axes, strict=True)]
        moments = axes * (wanted / scale)[:, None]
        return replace(site, positions=positions, moments=moments, peaks=wanted)

    @property
    def width(self) -> float:
        return 2 * self.laps * SWATH

    @property
    def seconds(self) -> float:
        """Until a little after the end of the last line."""
        turns = np.pi * SWATH / 2 * (self.laps**2 + (self.laps - 1) ** 2)
        return (2 * self.laps * self.length + turns + 2) / SPEED

    @property
    def ditch_centre(self) -> Floats:
        return np.array([0.28 * self.length, 0.55 * self.width])

    def ditch(self) -> tuple[Floats, Floats]:
        """A filled ring ditch 1.2 m wide, as dipoles too close together to be told apart."""
        angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
        rings = [
            (DITCH_RADIUS + side) * np.exp(1j * (angles + (side > 0) * angles[1] / 2))
            for side in (-0.3, 0.3)
        ]
        plane = np.concatenate(rings) + complex(*self.ditch_centre)
        positions = np.column_stack([plane.real, plane.imag, np.full(len(plane), 0.7)])
        moments = np.tile(_EARTH.earth_field, (len(plane), 1))
        peak = max(_peak(positions, moments, place) for place in positions[:100:25, :2])
        return positions, moments * DITCH_PEAK / peak

    def scene(self, seed: int, *, motion_noise: bool = False) -> Scene:
        """The power line is 8 m up, and gives about 300 nT on the ground under it."""
        positions, moments = self.ditch()
        line = PowerLine(point=(0.7 * self.length, 0.0, -8.0), bearing=75.0, current=12.0)
        world = replace(
            _EARTH,
            dipole_positions=np.vstack([self.positions, positions]),
            dipole_moments=np.vstack([self.moments, moments]),
            sources=(line, _Jolts(seed)) if motion_noise else (line,),
        )
        laps = racetrack(self.laps, self.length, SWATH, SPEED)
        return Scene(world=world, motion=_rocking(laps, seed))


def on_map(positions: Floats, moments: Floats) -> tuple[Floats, Floats]:
    """The scene's positions and vectors in UTM, as the results have them."""
    scene = Scene()
    crs = utm_crs(*scene.origin[:2])
    latitude, longitude, _ = scene.geodetic(positions).T
    north, east = project(latitude, longitude, crs)
    turn = np.exp(-1j * np.radians(site_at(*scene.origin[:2], crs).convergence))
    level = (moments[:, 0] + 1j * moments[:, 1]) * turn
    return (
        np.column_stack([north, east, positions[:, 2]]),
        np.column_stack([level.real, level.imag, moments[:, 2]]),
    )


def sled(*, base: bool = False, motion_noise: bool = False, imu_errors: bool = True) -> Rig:
    """The `towed` preset with the noise of a sled under way; `base` adds a base gradiometer."""
    rig = load_rig("towed").to_dict()
    white = _RESTING_NOISE if motion_noise else GRADIENT_NOISE
    for device in rig["devices"].values():
        if device["driver"] == "gradiometer":
            device["sim"] = {"noise_density": white / _RATE_HZ**0.5}
        if device["driver"] == "um7" and not imu_errors:
            device["sim"] = {"accuracy_deg": 0, "precision_deg": 0.01, "drift_deg_per_min": 0}
        if device["driver"] == "gnss" and not imu_errors:
            device["sim"] = {"heading_noise_deg": 0.01}
    for name, height in zip(("base_lower", "base_upper"), _HEIGHTS, strict=True) if base else ():
        rig["devices"][name] = {"driver": "g882", "role": "base", "lever_arm": [0, 0, -height]}
    return Rig.from_dict(rig)


def record_figure_eight(path: Path, seed: int, progress: Progress = silent) -> None:
    """One figure of eight on quiet ground, beside a base gradiometer."""

    def eight(time_s: Floats) -> tuple[Floats, Floats]:
        angle = SPEED * time_s / _EIGHT_RADIUS
        side, level = np.where(angle % (4 * np.pi) < 2 * np.pi, 1, -1), np.zeros(len(angle))
        plane = _EIGHT_RADIUS * np.array([np.sin(angle), side * (1 - np.cos(angle)), level])
        angles = np.column_stack([level, level, np.degrees(side * angle)])
        return plane.T, quaternion_from_euler(angles)

    scene = Scene(world=_EARTH, motion=_rocking(eight, seed))
    seconds = 4 * np.pi * _EIGHT_RADIUS / SPEED
    record(sled(base=True), scene, path, seconds, seed, progress, "Driving a figure of eight")


def record(
    rig: Rig, scene: Scene, path: Path, seconds: float, seed: int, progress: Progress, stage: str
) -> None:
    async def drive(session: Session) -> None:
        steps = int(seconds // 10) + 1
        for step in range(steps):
            progress(stage, step / steps)
            await asyncio.sleep(seconds / steps)

    record_simulation(rig, scene, path, drive, seed=seed, step_s=_STEP_S)


def _peak(positions: Floats, moments: Floats, place: Floats) -> float:
    """The strongest gradient within 1.5 m of a place, at the sled's heights."""
    plane = place + np.mgrid[-1.5:1.51:0.05, -1.5:1.51:0.05].reshape(2, -1).T
    lower, upper = (
        core_c.dipole_field(np.insert(plane, 2, -height, axis=1), positions, moments)
        for height in _HEIGHTS
    )
    gradient = (lower - upper) @ _EARTH.earth_field / _EARTH.intensity / np.diff(_HEIGHTS)
    return float(np.abs(gradient).max())


def _rocking(motion: Motion, seed: int) -> Motion:
    """Adds about a degree of roll and pitch, and half that of yaw, at 0.2 to 1.5 Hz."""
    rng = np.random.default_rng([seed, 5])
    rates, phases = 2 * np.pi * rng.uniform(0.2, 1.5, (3, 4)), rng.uniform(0, 2 * np.pi, (3, 4))

    def rocked(time_s: Floats) -> tuple[Floats, Floats]:
        positions, quaternions = motion(time_s)
        angles = np.sin(time_s[:, None, None] * rates + phases).sum(axis=2) * [0.7, 0.7, 0.35]
        return positions, quaternion_product(quaternions, quaternion_from_euler(angles))

    return rocked


class _Jolts:
    """Motion noise as a source: a false gradient at 0.5 to 10 Hz, alike in nearby sensors."""

    def __init__(self, seed: int, waves: int = 40) -> None:
        rng = np.random.default_rng([seed, 6])
        self._rates = 2 * np.pi * 0.5 * 20 ** rng.random(waves)
        self._across = rng.normal(0, 1.0, waves)  # radians per metre
        self._phases = rng.uniform(0, 2 * np.pi, waves)
        self._size = np.sqrt(2 * (GRADIENT_NOISE**2 - _RESTING_NOISE**2) / waves)

    def __call__(self, points: Floats, time_s: Floats) -> Floats:
        phases = time_s[:, None] * self._rates + points[:, [1]] * self._across + self._phases
        false_field = self._size * np.sin(phases).sum(axis=1) * points[:, 2]
        return np.outer(false_field, _EARTH.earth_field / _EARTH.intensity)
