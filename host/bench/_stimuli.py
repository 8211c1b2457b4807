"""What an emulated bench does to the instrument in each test: a shielded room, a coil, an oven."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drivers.sim import Scene, World, tumble
from hal import Device
from host._arrays import Floats
from host._vectors.sphere import even_directions

SECONDS = {
    "noise": 120.0,
    "temperature": 600.0,
    "cmrr": 60.0,
    "compare": 120.0,
    "bins": 600.0,
    "response": 60.0,
    "spin": 600.0,
}
"""How long each test records unless told."""
_STEPS = 9


def coil(device: Device, strength: Callable[[Floats], Floats]) -> World:
    """A uniform field of `strength(time_s)` nT, aimed so that every axis sees some of it."""
    mounts = device.sensor_rotations() if device.sensors else device.rotation[None]
    directions = even_directions(500)
    aim = directions[np.abs(directions @ mounts).min(axis=(0, 2)).argmax()]
    return World(diurnal=0, sources=[lambda _, time_s: np.outer(strength(time_s), aim)])


def scene_for(test: str, device: Device, seconds: float) -> Scene:
    def cycle(time_s: Floats, count: float) -> Floats:
        return np.sin(2 * np.pi * count * time_s / seconds)

    match test:
        case "temperature":
            # Two cycles of the oven, with the field reversed between them.
            world = coil(device, lambda t: np.where(t < seconds / 2, 5e4, -5e4))
            return Scene(
                world=replace(world, intensity=0), temperature=lambda t: 20 + 20 * cycle(t, 2)
            )
        case "cmrr" | "compare":
            return Scene(world=coil(device, lambda t: 2000 * cycle(t, 3)))
        case "bins":
            return Scene(world=coil(device, lambda t: 60 * (t - seconds / 2)))
        case "response":
            return Scene(world=coil(device, lambda t: 1000 * (np.floor(_STEPS * t / seconds) % 2)))
        case "spin":
            return Scene(motion=tumble(12.0))
    return Scene(world=World(diurnal=0))
