"""Sensor-pair gradients: each sensor's field less the first's, over their distance."""

from dataclasses import dataclass

import numpy as np

from core_c import array_tensor
from host._arrays import Floats


@dataclass(frozen=True)
class Pairs:
    """The k - 1 pairs of an array. Their gradients are (n, k - 1, 3), in nT/m."""

    positions: Floats  # (k, 3) m

    @property
    def lengths(self) -> Floats:
        return np.asarray(np.linalg.norm(self.positions[1:] - self.positions[0], axis=1))

    @property
    def directions(self) -> Floats:
        return np.asarray((self.positions[1:] - self.positions[0]) / self.lengths[:, None])

    @property
    def midpoints(self) -> Floats:
        """Where each pair's gradient most probably lies."""
        return np.asarray((self.positions[1:] + self.positions[0]) / 2)

    def gradients(self, fields: Floats) -> Floats:
        return np.asarray((fields[:, 1:] - fields[:, :1]) / self.lengths[:, None])

    def relative_fields(self, gradients: Floats) -> Floats:
        """(n, k, 3) fields with the first sensor's taken as zero."""
        return np.pad(gradients * self.lengths[:, None], ((0, 0), (1, 0), (0, 0)))

    def tensor_by_regression(self, gradients: Floats) -> Floats:
        """The symmetric, traceless tensors (n, 3, 3) that fit best."""
        return array_tensor(self.relative_fields(gradients), self.positions).tensor

    def tensor_by_rotation(self, gradients: Floats) -> Floats:
        """All nine components, from the baselines turned onto the axes; noise breaks symmetry.

        A planar array has no baseline across its plane, and takes that column from the regression.
        """
        fitted = self.tensor_by_regression(gradients)
        excess = gradients.mT - fitted @ self.directions.T
        return np.asarray(fitted + excess @ np.linalg.pinv(self.directions.T, rcond=0.01))

    def levelled(self, gradients: Floats, rotations: Floats) -> Floats:
        """What the array would have measured, had it not been turned by `rotations` (n, 3, 3)."""
        tensor = rotations @ self.tensor_by_regression(gradients) @ rotations.mT
        swing = self.directions - self.directions @ rotations.mT
        return np.asarray(gradients @ rotations.mT + swing @ tensor)
