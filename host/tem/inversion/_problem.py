"""The data of an inversion, and what a source at any place would put into them.

The data are linear in each source's polarizability tensor. They are divided by their noise, and
their gates are reduced to a few smooth patterns in time, the modes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hal import rotation_matrix
from host._arrays import Floats
from host.tem.inversion._coils import Coils
from host.tem.inversion._decays import DecayModel
from host.tem.shots._noise import separable_noise
from host.tem.shots._responses import Responses

_UNIT = np.eye(3)
_PAIRS = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)])
_PRODUCTS = _UNIT[_PAIRS[:, 0], :, None] * _UNIT[_PAIRS[:, 1], None, :]
_SUMS = _PRODUCTS + _PRODUCTS.swapaxes(1, 2)
BASIS = _SUMS / np.linalg.norm(_SUMS, axis=(1, 2), keepdims=True)
"""An orthonormal basis (6, 3, 3) of the symmetric tensors."""
ANISOTROPIC = np.eye(6) - np.outer(*2 * [np.trace(BASIS, axis1=1, axis2=2)]) / 3
"""Takes a tensor's coefficients to those of its traceless part."""

STEP = 1e-6  # m, for derivatives
NUDGES = np.vstack([np.zeros(3), STEP * np.eye(3)])

_MOST_CURVES = 6  # any further pattern in time is noise
_NEAREST = 0.03  # m below the cubes
_ABOVE_GROUND = 0.1  # m: a source may seem this far down from the cubes, if the ground is lower
_FARTHEST = 4.0  # m


def merged(shots: Responses) -> Responses:
    """One shot for each loop and pose: the weighted mean of its repeats."""
    keys = np.column_stack([shots.loops, shots.positions, shots.attitudes])
    _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(firsts) == len(shots):
        return shots
    weights = separable_noise(shots)[0].mean(axis=1) ** -2
    shares = (groups.ravel() == np.arange(len(firsts))[:, None]) * weights
    shares /= shares.sum(axis=1, keepdims=True)
    return replace(
        shots[firsts],
        values=np.tensordot(shares, shots.values, 1),
        errors=np.sqrt(np.tensordot(shares**2, shots.errors**2, 1)),
    )


class Problem:
    """A row is one channel of one shot. Positions are north, east and down from `origin`."""

    def __init__(self, coils: Coils, shots: Responses) -> None:
        self.coils, self.shots = coils, merged(shots)
        array, shots = coils.array, self.shots
        self.wiring = array.wiring(shots.channels) @ coils.mixing
        self.row_noise, self.gate_noise = separable_noise(shots)
        self.decays = DecayModel(shots.gates)
        data = (shots.values / self.row_noise[..., None]).reshape(-1, len(shots.gates))
        self.gate_noise = self.gate_noise * _excess_noise(data / self.gate_noise)
        smooth = self.decays.basis(self.gate_noise) / self.gate_noise[:, None]
        turn = np.linalg.eigh((data @ smooth).T @ (data @ smooth))[1][:, ::-1]
        self.to_modes: Floats = smooth @ turn
        """(gates, modes), with the data's strongest mode first."""
        self.data: Floats = (data @ self.to_modes).T
        """(modes, rows), with noise of variance 1."""

        poses, pose_of = np.unique(
            np.hstack([shots.positions, shots.attitudes]), axis=0, return_inverse=True
        )
        self.pose_of = pose_of.ravel()
        self.rotations = rotation_matrix(poses[:, 3:])
        centres = (poses[:, :3] + self.rotations @ array.centre)[self.pose_of]
        power = np.sum(shots.values**2, axis=(1, 2)) + 1e-300
        self.origin: Floats = centres[0] + np.average(centres - centres[0], axis=0, weights=power)
        """The array's centre, where the signal is strongest."""
        self._places = poses[:, :3] - self.origin
        top = float(np.clip(-self.origin[2] / 2, _NEAREST, _ABOVE_GROUND))
        self.bounds = np.array([[-_FARTHEST, -_FARTHEST, top], 3 * [_FARTHEST]])
        turns = self.rotations[self.pose_of]
        self._in_body = np.einsum("sia,kij,sjb->sakb", turns, BASIS, turns)
        self._in_body *= coils.strengths[shots.loops, None, None, None]

    def couplings(self, positions: Floats) -> tuple[Floats, Floats]:
        """For sources at (n, 3), in each shot's body frame: the moment (shots, n, 6, 3) that each
        tensor of `BASIS` gives, and the coils' sensitivity (shots, n, coils, 3) to a moment."""
        offsets = (positions - self._places[:, None]) @ self.rotations
        primary, sensitivity = self.coils.array.couplings(offsets)
        moments = primary[self.pose_of, :, self.shots.loops] @ self._in_body.reshape(-1, 3, 18)
        if len(self.rotations) > 1:
            sensitivity = sensitivity[self.pose_of]
        return moments.reshape(len(self.shots), -1, 6, 3), sensitivity

    def design(self, positions: Floats) -> Floats:
        """What each tensor of `BASIS` at `positions` (..., 3) gives, (..., 6, rows)."""
        moments, sensitivity = self.couplings(positions.reshape(-1, 3))
        channels = moments @ (sensitivity.swapaxes(-1, -2) @ self.wiring.T)
        rows = np.divide(channels.transpose(1, 2, 0, 3), self.row_noise, order="C")
        return np.asarray(rows.reshape(*positions.shape[:-1], 6, -1))

    def design_and_slopes(self, positions: Floats) -> tuple[Floats, Floats]:
        """`design`, and its derivatives by position, (..., 3, 6, rows)."""
        designs = self.design(positions[..., None, :] + NUDGES)
        return designs[..., 0, :, :], (designs[..., 1:, :, :] - designs[..., :1, :, :]) / STEP

    def as_values(self, rows: Floats) -> Floats:
        """(rows, gates) over the rows' noise, in the shape and the units of the shots."""
        return np.asarray(rows.reshape(self.shots.values.shape) * self.row_noise[..., None])


def _excess_noise(data: Floats) -> float:
    """The factor, 1 or more, by which (rows, gates) scatter more than their errors say."""
    rows, gates = np.array(data.shape) - _MOST_CURVES
    if min(rows, gates) <= _MOST_CURVES:
        return 1.0
    rest = np.linalg.svd(data, compute_uv=False)[_MOST_CURVES:]
    return max(1.0, float(np.sqrt(np.sum(rest**2) / (rows * gates))))
