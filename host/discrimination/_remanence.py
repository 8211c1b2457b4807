"""How much of a moment no piece of ordnance could have acquired by induction (Billings's method).

Impact tends to demagnetise a shell, while scrap often keeps a permanent moment.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from host._arrays import Floats
from host.location import Ordnance as Ordnance

_DRAWS = 400


@dataclass(frozen=True)
class Remanence:
    """(n,) each, and NaN where the moment, or for a sigma its uncertainty, is unknown.

    Attributes:
        angle: Between the moment and the Earth's field, degrees.
        share: The least remanent moment that any of the ordnance would need, over the moment.
        likest: The index of that ordnance; -1 if unknown.
    """

    angle: Floats
    sigma_angle: Floats
    share: Floats
    sigma_share: Floats
    likest: NDArray[np.intp]


def along_and_across(moments: Floats, earth: Floats) -> tuple[Floats, Floats]:
    """The parts of `moments` (..., 3) parallel and perpendicular to the field."""
    direction = earth / np.linalg.norm(earth)
    return moments @ direction, np.linalg.norm(np.cross(moments, direction), axis=-1)


def least_remanence(
    moments: ArrayLike, earth: ArrayLike, ordnance: Sequence[Ordnance], sigma: ArrayLike = np.nan
) -> Remanence:
    """Compares `moments` (n, 3), A·m², with what the field `earth` (3,), nT, can induce.

    `sigma` (n, 3) holds the moments' standard deviations, which are taken as independent.
    With no `ordnance`, only the angles are known.
    """
    known, field = np.array(moments, dtype=np.float64), np.asarray(earth, dtype=np.float64)
    known[~np.isfinite(known).all(axis=1) | ~known.any(axis=1)] = np.nan
    circles = [each.circle(float(np.linalg.norm(field))) for each in ordnance] or [(np.nan, np.nan)]
    centres, radii = np.array(circles).T

    def measure(moment: Floats) -> tuple[Floats, Floats]:
        along, across = (part[:, None] for part in along_and_across(moment, field))
        shares = np.abs(np.hypot(along - centres, across) - radii) / np.hypot(along, across)
        return np.degrees(np.arctan2(across, along))[:, 0], shares

    angle, shares = measure(known)
    share = shares.min(axis=1)
    squares = np.zeros((2, len(known)))
    for draw in np.random.default_rng(0).normal(size=(_DRAWS, 3)):
        drawn_angle, drawn_shares = measure(known + draw * np.asarray(sigma))
        squares += np.square([drawn_angle - angle, drawn_shares.min(axis=1) - share])
    sigma_angle, sigma_share = np.sqrt(squares / _DRAWS)
    likest = np.where(np.isnan(share), -1, shares.argmin(axis=1))
    return Remanence(angle, sigma_angle, share, sigma_share, likest)
