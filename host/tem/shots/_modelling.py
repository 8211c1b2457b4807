"""Modelled shots, for design studies. Recordings come from the emulators instead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hal import quaternion_from_euler, rotation_matrix
from host._arrays import Floats
from host.tem.array._gates import WINDOW, Gates
from host.tem.array._geometry import Array
from host.tem.array._polarizability import STANDARD_TARGET, Principal
from host.tem.shots._responses import Responses

ONE_GATE = Gates(np.array(WINDOW[:1]), np.array(WINDOW[1:]))


@dataclass(frozen=True)
class Body:
    """A modelled object. Its first principal axis is north until `attitude` turns it."""

    position: tuple[float, float, float]
    attitude: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw, in degrees."""
    decays: Principal = STANDARD_TARGET

    def tensors(self, gates: Gates) -> Floats:
        """The polarizability's rate of fall (m³/s) after a step off, (gates, 3, 3)."""
        axes = rotation_matrix(quaternion_from_euler(self.attitude))
        curves = np.array([decay.gated(gates) for decay in self.decays])
        return np.asarray(np.einsum("ia,ag,ja->gij", axes, curves, axes))


def model_shots(
    array: Array,
    bodies: Sequence[Body],
    positions: ArrayLike,
    loops: ArrayLike,
    gates: Gates = ONE_GATE,
) -> Responses:
    """Noiseless shots of a level array that faces north. `positions` and `loops` broadcast."""
    origins = np.reshape(np.asarray(positions, float), (-1, 3))
    count = max(len(origins), np.size(loops))
    origins, fired = np.broadcast_to(origins, (count, 3)), np.broadcast_to(loops, count)
    values = np.zeros((count, len(array.coils), len(gates)))
    for body in bodies:
        primary, sensitivity = array.couplings(np.array(body.position) - origins)
        moments = np.einsum("gij,nj->nig", body.tensors(gates), primary[np.arange(count), fired])
        values += sensitivity @ moments
    return Responses.of(values, channels=array.coils, gates=gates, loops=fired, positions=origins)


def with_noise(
    shots: Responses, noise: float, rng: np.random.Generator, window: tuple[float, float] = WINDOW
) -> Responses:
    """Adds white noise that is `noise` (nT/s per A) in a channel's mean over `window`."""
    widths = shots.gates.end - shots.gates.start
    errors = np.broadcast_to(noise * np.sqrt((window[1] - window[0]) / widths), shots.values.shape)
    return replace(shots, values=rng.normal(shots.values, errors), errors=errors.copy())


def as_built(
    array: Array,
    rng: np.random.Generator,
    *,
    gain: float = 0.01,
    alignment: float = 0.5,
    position: float = 0.001,
) -> tuple[Array, Floats]:
    """An array with misplaced cubes, and the matrix by which its coils mix the true components.

    The errors are standard deviations: a share, degrees and metres.
    """
    count = len(array.coils)
    same_cube = np.kron(np.eye(len(array.cubes)), np.ones((3, 3))) - np.eye(count)
    mixing = np.eye(count) + same_cube * rng.normal(0, np.radians(alignment), (count, count))
    gains = rng.normal(1, gain, (count, 1))
    return replace(array, cubes=rng.normal(array.cubes, position)), gains * mixing
