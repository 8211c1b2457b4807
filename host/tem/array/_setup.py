"""What a rig file says about a TEM system: its receiver's array, and the `[tem]` table."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from drivers import load_rig
from drivers._tem_array import TemArray, TemLoop
from drivers.tem_receiver import TemReceiver
from hal import Device, InputError, Rig, Settings, validate
from host._arrays import Floats
from host.tem.array._gates import WINDOW, Gates, Gating
from host.tem.array._geometry import Array, Integers, rectangle

_RECEIVER = "tem_receiver"
_TESLA = 1e9  # nT


class TemSettings(Settings):
    """The rig's `[tem]` table. Times are seconds after turn-off."""

    height: float | None = Field(None, ge=0, le=100)
    """Of the receiver's origin above the ground (m). Default: its height on the platform."""
    blanking: float = Field(Gating.blanking, ge=0)
    gate_fraction: float = Field(Gating.fraction, ge=0, le=1)
    gates: tuple[tuple[float, float], ...] = ()
    """The start and end of fixed gates, in place of proportional ones."""
    window: tuple[float, float] = WINDOW
    """The stretch of the decay used for detection and for the three beta values."""
    threshold_db: float = Field(15.0, ge=6, le=120)
    """How far above its noise the strongest channel must be for a detection."""
    balance: bool = False
    """Match the channels on the interference that they share. Its source must be far away."""
    tolerance: float = Field(0.01, ge=0, le=0.5)
    """The error of a coil's gain, and of its direction in radians, for the uncertainties."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """A TEM system, ready for processing."""

    receiver: Device
    array: Array
    settings: TemSettings
    gating: Gating
    channels: tuple[str, ...]
    inputs: Integers
    """The receiver's input that carries each channel."""
    rate_per_volt: Floats
    """nT/s per volt, for each channel."""
    filter_delay: float

    @property
    def height(self) -> float:
        """Of the receiver's origin above the ground, in metres."""
        stated = self.settings.height
        return -self.receiver.lever_arm[2] if stated is None else stated

    @property
    def gates(self) -> Gates:
        """The gates that the receiver's settings lead to."""
        wanted: Any = TemReceiver.check_settings(self.receiver)
        delay = wanted.delay_s - self.filter_delay
        return self.gating.plan(delay, wanted.interval_s, wanted.samples)[0]

    def matches(self, other: Setup) -> bool:
        """Whether both describe the same loops, cubes and wiring, mounted alike."""
        ours, theirs = (
            (r.sensors, r.lever_arm, r.attitude, r.settings.get("array"))
            for r in (self.receiver, other.receiver)
        )
        return ours == theirs

    @classmethod
    def from_rig(cls, rig: Rig | str | Path) -> Setup:
        """From a rig, a rig file or a preset that has one `tem_receiver`."""
        rig = rig if isinstance(rig, Rig) else load_rig(rig)
        receivers = [device for device in rig.devices.values() if device.driver == _RECEIVER]
        if len(receivers) != 1:
            raise InputError(f"{rig.source}: has {len(receivers)} {_RECEIVER} devices, not one")
        receiver, settings = receivers[0], rig.section("tem", TemSettings)
        place = f"devices.{receiver.name}"
        described = validate(
            TemArray, receiver.settings.get("array", {}), rig.source, f"{place}.array"
        )
        try:
            if not receiver.sensors:
                raise InputError(f"{place}: list the cubes as sensors")
            carried = described.inputs(len(receiver.sensors))
            gating = Gating(
                blanking=settings.blanking, fraction=settings.gate_fraction, fixed=settings.gates
            )
        except ValueError as error:
            raise InputError(f"{rig.source}: {error}") from None
        channels = tuple(filter(None, carried))
        gains = np.array([described.difference_gain if "-" in name else 1 for name in channels])
        return cls(
            receiver=receiver,
            array=_array(receiver, described),
            settings=settings,
            gating=gating,
            channels=channels,
            inputs=np.flatnonzero([bool(name) for name in carried]),
            rate_per_volt=_TESLA / (described.effective_area * gains),
            filter_delay=described.filter_delay,
        )


def _corners(loop: TemLoop, axis: int) -> Floats:
    sides = np.zeros(3)
    sides[np.arange(3) != axis] = loop.size
    edges = np.diag(sides)
    return rectangle(loop.centre, edges[(axis + 1) % 3], edges[(axis + 2) % 3])


def _array(receiver: Device, described: TemArray) -> Array:
    x_loop, y_loop, z_loop = described.loops
    return Array(
        cubes=np.array([sensor.position for sensor in receiver.sensors]),
        cube_axes=np.array([sensor.rotation for sensor in receiver.sensors]),
        loops=np.array([_corners(loop, axis) for axis, loop in enumerate(described.loops)]),
        turns=(x_loop.turns, y_loop.turns, z_loop.turns),
        coil_side=described.coil_side,
        uniform_field=described.uniform_field,
    )
