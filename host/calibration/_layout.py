"""What is known of an instrument before it is calibrated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hal import Device, InputError
from host._arrays import Floats

_EDGE_TOLERANCE = 0.05
_TESSA_GAIN = 100.0  # nT/V; the other drivers give nT


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The nominal geometry and scale of k three-axis sensors.

    Attributes:
        positions: (k, 3) metres in the array's frame, or None if unknown.
        attitudes: (k, 3, 3) rotations from each sensor's axes to the array's. The first is taken
            on trust and fixes the frame; the others only serve to check the result.
        gain: nT for one unit of the readings, or None if unknown.
    """

    positions: Floats | None = None
    attitudes: Floats | None = None
    gain: float | None = None

    @classmethod
    def of(cls, device: Device | None) -> Self:
        """What a rig says of a device, in the device's own frame."""
        if device is None:
            return cls(gain=1.0)
        gain = _TESSA_GAIN if device.driver == "tessa" else 1.0
        if not device.sensors:
            return cls(gain=gain)
        return cls(
            positions=np.array([sensor.position for sensor in device.sensors]),
            attitudes=np.array([sensor.rotation for sensor in device.sensors]),
            gain=gain,
        )

    @property
    def frame(self) -> Floats:
        """The rotation from the first sensor's axes to the array's."""
        return np.eye(3) if self.attitudes is None else self.attitudes[0]

    def check_count(self, count: int) -> None:
        """Refuses a layout that describes some other number of sensors."""
        for values in (self.positions, self.attitudes):
            if values is not None and len(values) != count:
                raise InputError(f"the rig has {len(values)} sensors where {count} are needed")

    def tetrahedron_vertices(self) -> Floats | None:
        """Unit vectors from the centroid to each sensor, if they form a regular tetrahedron."""
        if self.positions is None or len(self.positions) != 4:
            return None
        first, second = np.triu_indices(4, 1)
        edges = np.linalg.norm(self.positions[first] - self.positions[second], axis=1)
        if np.ptp(edges) >= _EDGE_TOLERANCE * edges.mean():
            return None
        spokes = self.positions - self.positions.mean(axis=0)
        return np.asarray(spokes / np.linalg.norm(spokes, axis=1, keepdims=True))
