"""The geometry of a TEM array: transmitter loops, receiver cubes and the channels they feed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core_c import loop_field
from hal import InputError
from host._arrays import Floats

Integers = NDArray[np.int64]

AXES = "xyz"
MU0 = 400 * np.pi  # nT per A/m


def rectangle(centre: ArrayLike, side_a: ArrayLike, side_b: ArrayLike) -> Floats:
    """Corners (4, 3) of a loop whose positive current makes a field along side_a × side_b."""
    signs = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
    return np.asarray(np.asarray(centre, float) + signs @ np.array([side_a, side_b], float))


def _square(centre: ArrayLike, axes: Floats, normal: int, side: float) -> Floats:
    return rectangle(centre, side * axes[:, (normal + 1) % 3], side * axes[:, (normal + 2) % 3])


def standard_loops() -> Floats:
    """Corners (3, 4, 3) of 1 m loops: Z round the cubes, X and Y standing above them."""
    centres = [(0, 0, -0.56), (0, 0, -0.56), (0, 0, 0)]
    return np.array([_square(centres[axis], np.eye(3), axis, 1.0) for axis in range(3)])


@dataclass(frozen=True, eq=False, kw_only=True)
class Array:
    """Where the loops and cubes are, in the body frame (forward, right, down; metres).

    Cube k has the coils `sk_x`, `sk_y` and `sk_z`. A channel is named after its coil, or after two
    coils if it was differenced in hardware: `s1_z-s2_z`.
    """

    cubes: Floats
    """Centres, (k, 3)."""
    cube_axes: Floats
    """Rotations from each cube to the body, (k, 3, 3)."""
    loops: Floats
    """Corners of the X, Y and Z loops, (3, 4, 3)."""
    turns: tuple[int, int, int] = (16, 16, 16)
    coil_side: float = 0.1
    uniform_field: float | None = None
    """If given, each loop is so large that it makes this field (A/m per A) everywhere."""

    @classmethod
    def cruciform(cls, cubes: int = 5, *, baseline: float = 0.3) -> Array:
        """Four cubes `baseline` apart in pairs; a fifth between them; four more twice as far."""
        if cubes not in (4, 5, 9) or not baseline > 0:
            raise InputError("a cruciform has 4, 5 or 9 cubes and a positive baseline")
        arms = baseline / 2 * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
        centres = np.vstack([arms, np.zeros(3), 2 * arms])[:cubes]
        return cls(
            cubes=centres, cube_axes=np.tile(np.eye(3), (cubes, 1, 1)), loops=standard_loops()
        )

    @cached_property
    def coils(self) -> tuple[str, ...]:
        """The name of every coil, cube by cube."""
        return tuple(f"s{k + 1}_{axis}" for k in range(len(self.cubes)) for axis in AXES)

    @cached_property
    def centre(self) -> Floats:
        """The point at which the field and its tensor are estimated."""
        return np.asarray(self.cubes.mean(axis=0))

    @cached_property
    def baseline(self) -> float:
        """Twice the distance from the centre to the nearest cube that is not on it."""
        distances = np.linalg.norm(self.cubes - self.centre, axis=1)
        outer = distances[distances > 0.2 * distances.max()]
        return 2 * float(outer.min()) if outer.size else 0.0

    @cached_property
    def normals(self) -> Floats:
        """The direction that each coil senses, (coils, 3)."""
        return self.cube_axes.transpose(0, 2, 1).reshape(-1, 3)

    @cached_property
    def _wires(self) -> Floats:
        pairs = zip(self.cubes, self.cube_axes, strict=True)
        coils = [_square(at, axes, i, self.coil_side) for at, axes in pairs for i in range(3)]
        return np.concatenate([self.loops, coils])

    def wiring(self, channels: Sequence[str]) -> Floats:
        """The matrix (channels, coils) that turns the coils' signals into these channels."""
        matrix = np.zeros((len(channels), len(self.coils)))
        for row, channel in zip(matrix, channels, strict=True):
            parts = channel.split("-")
            if len(parts) > 2 or len(set(parts)) < len(parts) or not set(parts) <= set(self.coils):
                raise InputError(
                    f"channel {channel!r} is neither a coil of this array "
                    f"({self.coils[0]} to {self.coils[-1]}) nor the difference of two"
                )
            row[[self.coils.index(part) for part in parts]] = (1, -1)[: len(parts)]
        return matrix

    def couplings(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """How the array couples to objects at body-frame `points` (..., 3).

        Returns each loop's field there (..., 3, 3) in A/m per A, and each coil's mean field
        (..., coils, 3) in nT per A·m² of moment there. By reciprocity the second is the coil's own
        field over its area, which is exact for a coil of any size.
        """
        fields = loop_field(points, self._wires)
        primary = fields[..., :3, :] * np.array(self.turns)[:, None]
        if self.uniform_field is not None:
            primary = np.broadcast_to(self.uniform_field * np.eye(3), primary.shape)
        return primary, fields[..., 3:, :] * (MU0 / self.coil_side**2)

    def image_fields(self, height: float, down: Floats) -> Floats:
        """What each coil reads (loops, coils) of the loops' images in a plane, in nT per A.

        The plane is `height` (m) from the origin, along the unit vector `down`. Ground of a small
        susceptibility χ returns χ / 2 of this.
        """
        if self.uniform_field is not None:
            return np.asarray(MU0 * self.uniform_field * self.normals.T)
        images = self.loops + 2 * (height - self.loops @ down)[..., None] * down
        centres = np.repeat(self.cubes, 3, axis=0)[:, None]
        gauss_points = centres + (self._wires[3:] - centres) / np.sqrt(3)
        fields = loop_field(gauss_points, images).mean(axis=1)
        return np.asarray(MU0 * np.einsum("cli,ci,l->lc", fields, self.normals, self.turns))

    def response(self, points: ArrayLike, polarizability: ArrayLike) -> Floats:
        """What each coil reads (..., loops, coils) from an object at body-frame `points`.

        A `polarizability` rate (3, 3) in m³/s gives nT/s per A; a volume in m³ gives nT per A.
        """
        primary, sensitivity = self.couplings(points)
        return np.asarray(primary @ np.asarray(polarizability) @ sensitivity.swapaxes(-1, -2))
