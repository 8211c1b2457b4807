"""What an airborne gradiometer records, and how its channels relate to the tensor."""

from __future__ import annotations

from dataclasses import dataclass, field as attribute

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal import InputError
from host._arrays import Floats
from host._tensors import UPPER

BASIS = np.array(
    [
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        np.diag([-1, -1, 2]) / np.sqrt(3),
    ]
) / np.sqrt(2)
"""Five orthonormal tensors, symmetric and traceless. A gradient's `components` are on these."""

TENSOR_RESPONSE: Floats = BASIS[:, UPPER[0], UPPER[1]].T
"""The `Flight.response` of the channels gxx, gxy, gxz, gyy, gyz, gzz."""

_LINE_BREAK = 3.0  # heights; a longer step between samples starts a new line


def channel_response(axes: ArrayLike, baselines: ArrayLike) -> Floats:
    """`Flight.response` for channels that each measure one field component's change.

    `axes` (c, 3) are the directions of those components and `baselines` (c, 3) of the change.
    Neither need be orthogonal or of unit length.
    """
    pairs = np.array([axes, baselines], dtype=np.float64)
    lengths = np.linalg.norm(pairs, axis=-1, keepdims=True)
    if not (lengths > 0).all():
        raise InputError("a channel's axis or baseline has no length")
    axis, baseline = pairs / lengths
    return np.asarray(np.einsum("ci,kij,cj->ck", axis, BASIS, baseline))


def to_tensor(components: Floats) -> Floats:
    """(..., 5) to (..., 3, 3)."""
    return np.tensordot(components, BASIS, 1)


def to_components(tensor: Floats) -> Floats:
    """(..., 3, 3) to (..., 5)."""
    return np.tensordot(tensor, BASIS, ((-2, -1), (1, 2)))


@dataclass(frozen=True)
class Flight:
    """Samples in the order flown, all finite.

    Attributes:
        points: North, east, down, (n, 3), m.
        field: The whole field, on whichever axes it leaks into the channels from, (n, 3), nT.
        channels: The gradients, (n, c), nT/m.
        response: Each channel's response to each `BASIS` tensor in north, east, down, (c, 5).
            The default suits the six columns of the tensor.
        line: A label for each sample; None breaks the flight into lines where it jumps.
        ground: The ground's down, m.
    """

    points: Floats
    field: Floats
    channels: Floats
    response: Floats = attribute(default_factory=TENSOR_RESPONSE.copy)
    line: NDArray[np.generic] | None = None
    ground: float = 0.0

    def __post_init__(self) -> None:
        n, c = self.channels.shape
        if {self.points.shape, self.field.shape} != {(n, 3)} or self.response.shape != (c, 5):
            raise ValueError(f"points and field must have shape ({n}, 3), and response ({c}, 5)")
        if not all(np.isfinite(a).all() for a in (self.points, self.field, self.channels)):
            raise InputError("a sample is not a finite number")
        if np.linalg.matrix_rank(self.response, rtol=1e-3) < 5:
            raise InputError("the channels do not determine the tensor's five independent terms")
        if not n or self.height <= 0:
            raise InputError(
                f"the flight is not above the ground, whose down is {self.ground:g} m; down is "
                "negative upwards, and --ground gives another level"
            )

    @property
    def height(self) -> float:
        """The median height above the ground, m."""
        return self.ground - float(np.median(self.points[:, 2]))

    def lines(self) -> list[NDArray[np.intp]]:
        """The indices of each line's samples."""
        rows = np.arange(len(self.points))
        labels = np.zeros(len(rows)) if self.line is None else self.line
        found = []
        for first in np.sort(np.unique(labels, return_index=True)[1]):
            line = rows[labels == labels[first]]
            steps = np.linalg.norm(np.diff(self.points[line], axis=0), axis=1)
            found += np.split(line, np.flatnonzero(steps > _LINE_BREAK * self.height) + 1)
        return found

    def unmixing(self, noise: Floats) -> tuple[Floats, Floats]:
        """The best matrix (5, c) from channels to components, and the noise (5, 5) of those.

        `noise` (c, c) is the channels' covariance.
        """
        weighted = np.linalg.solve(noise, self.response).T
        covariance = np.linalg.inv(weighted @ self.response)
        return covariance @ weighted, covariance
