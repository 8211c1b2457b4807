"""Objects near one another: two fits of one, and what one puts into the shots over another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hal import rotation_matrix
from host._arrays import Floats
from host.tem.array._setup import Setup
from host.tem.inversion._target import Target
from host.tem.inversion._tracking import SAME_OBJECT
from host.tem.shots._responses import Responses

_LEAST_SEPARATION = 0.15  # m: fits this close, from different shots, are of one object
_REACH = 5.0  # m


def apart(first: Floats, second: Floats) -> Floats:
    """The horizontal distance."""
    return np.asarray(np.linalg.norm((first - second)[..., :2], axis=-1))


def same_object(first: Target | None, second: Target | None) -> bool:
    """Whether two fits, to different shots, agree on a place."""
    if not (first and second):
        return False
    spread = 3 * np.linalg.norm([first.sigma_position, second.sigma_position])
    reach = np.clip(spread, _LEAST_SEPARATION, SAME_OBJECT)
    return bool(np.linalg.norm(first.position - second.position) < reach)


def distinct(fits: list[list[Target]]) -> list[Target]:
    """The targets of all `fits`, with the more certain one for an object that several hold."""
    kept: list[Target] = []
    places = np.empty((0, 3))
    for found in fits:
        free = np.ones(len(kept), bool)
        for new in found:
            distances = np.where(
                free, np.linalg.norm(places[: len(free)] - new.position, axis=1), np.inf
            )
            if free.any() and same_object(kept[index := int(distances.argmin())], new):
                kept[index] = min(kept[index], new, key=lambda t: np.linalg.norm(t.sigma_position))
                free[index] = False
            else:
                kept.append(new)
                places = np.vstack([places, new.position])
    return kept


def without(targets: list[Target], shots: Responses, setup: Setup) -> Responses:
    """`shots`, less what these objects put into them."""
    places = np.reshape([target.position for target in targets], (-1, 3))
    turns, wiring = rotation_matrix(shots.attitudes), setup.array.wiring(shots.channels)
    for index in np.flatnonzero(apart(places, shots.positions.mean(axis=0)) < _REACH):
        target = targets[index]
        offsets = np.einsum("ni,nij->nj", target.position - shots.positions, turns)
        primary, sensitivity = setup.array.couplings(offsets)
        axes = target.axes @ turns
        excited = axes @ primary[np.arange(len(shots)), shots.loops, :, None]
        coils = sensitivity @ axes.swapaxes(1, 2) @ (excited * target.curves.values)
        shots = replace(shots, values=shots.values - wiring @ coils)
    return shots
