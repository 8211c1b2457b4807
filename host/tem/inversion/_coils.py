"""What is known of the coils' errors, and how a survey's own stations tell more.

Every station sees the same errors of gain, direction and position through other objects, so a few
dozen of them fix those errors far better than a rig file's tolerance does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from host._arrays import Floats
from host.tem.array._geometry import Array

_NO_DIPOLE = 0.003
_CUBE_SHIFT = 1 / 3  # m for each unit of `floor`, so 1 mm
_UNSTEADY = 0.2  # the share of each tolerance that may change from one station to the next

Information = tuple[Floats, Floats]
"""A precision matrix of the errors, in units of their tolerances, and it times their estimate."""


@dataclass(frozen=True, eq=False)
class Coils:
    """The errors are each cube's matrix of mixing, each cube's shift, and each loop's strength."""

    array: Array
    tolerance: float
    """Of a gain, and of a direction in radians."""
    mixing: Floats
    """What the coils read of the field's components, (coils, coils)."""
    strengths: Floats
    """Of the three loops, over what the rig states."""
    spread: Floats
    """Each row is an independent error that remains, in units of the tolerances."""

    @classmethod
    def as_stated(cls, array: Array, tolerance: float) -> Self:
        return cls(
            array,
            tolerance,
            np.eye(len(array.coils)),
            np.ones(3),
            np.eye(12 * len(array.cubes) + 3),
        )

    @property
    def floor(self) -> float:
        """The share of a cube's signal that no model of dipoles and coils describes."""
        return min(self.tolerance, max(_NO_DIPOLE, 0.3 * self.tolerance))

    @property
    def shift(self) -> float:
        """The tolerance of a cube's position (m)."""
        return _CUBE_SHIFT * self.floor

    def informed(self, stations: Sequence[Information]) -> tuple[Coils, float]:
        """The coils as these stations show them, and the RMS correction in tolerances."""
        unit = np.eye(len(self.spread))
        covariance = np.linalg.inv(unit + sum(precision for precision, _ in stations))
        errors = covariance @ sum(estimate for _, estimate in stations)
        cubes = len(self.array.cubes)
        mixing, shifts, strengths = np.split(errors, [9 * cubes, 12 * cubes])
        mixing, shifts = mixing.reshape(-1, 3, 3), shifts.reshape(-1, 3)
        blocks = np.einsum("uv,uij->uivj", np.eye(cubes), mixing).reshape(self.mixing.shape)
        corrected = replace(
            self,
            array=replace(self.array, cubes=self.array.cubes + self.shift * shifts),
            mixing=self.mixing @ (np.eye(len(blocks)) + self.tolerance * blocks),
            strengths=self.strengths * (1 + self.tolerance * strengths),
            spread=np.linalg.cholesky(covariance + _UNSTEADY**2 * unit).T,
        )
        return corrected, float(np.sqrt(np.mean(errors**2)))

    def departures(self, stated: Array) -> tuple[float, float, float]:
        """The RMS errors of gain, of direction (degrees) and of position (m) that were found."""
        gains = np.diag(self.mixing) - 1
        turns = np.sum((self.mixing - np.diag(1 + gains)) ** 2) / (2 * len(gains))
        shifts = np.sqrt(np.mean((self.array.cubes - stated.cubes) ** 2))
        return float(np.sqrt(np.mean(gains**2))), float(np.degrees(np.sqrt(turns))), float(shifts)
