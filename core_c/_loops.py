"""The fields of loops of straight wire."""

import numpy as np
from numpy.typing import ArrayLike

from core_c._arrays import Floats, floats, pointer
from core_c._native import lib


def loop_field(points: ArrayLike, corners: ArrayLike) -> Floats:
    """H (A/m) of one ampere-turn round each polygon, by the Biot-Savart law for straight wires.

    `points` (..., 3) and `corners` (loops, k, 3) in metres give (..., loops, 3).
    """
    places = floats("points", points, 3, stacked=True)
    wires = floats("corners", corners, None, None, 3)
    loops, sides, _ = wires.shape
    out = np.empty((*places.shape[:-1], loops, 3))
    lib.mag_loop_fields(
        pointer(places), places.size // 3, pointer(wires), loops, sides, pointer(out)
    )
    return out
