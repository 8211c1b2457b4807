"""How large an object could lie beneath a station's strongest source and go unseen."""

from __future__ import annotations

import numpy as np

from host._arrays import Floats
from host.tem.inversion._problem import Problem
from host.tem.inversion._sources import Fit, unexplained
from host.tem.inversion._weights import Weights

DEPTHS = np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0, 1.4, 2.0])
"""Below the ground (m)."""

_SEEN = 70.0  # the χ² that outweighs the odds against one more source, with room for chance
_RODS = np.hstack([0.2 + 0.8 * np.eye(3), np.zeros((3, 3))])  # along north, east and down


def least_visible(
    problem: Problem, weights: Weights, fit: Fit, beneath: Floats, window: tuple[float, float]
) -> Floats:
    """At each of `DEPTHS`, the first beta (m³) of a rod that would be seen in any attitude."""
    downs = (DEPTHS + max(-problem.origin[2], 0)).clip(problem.bounds[0, 2])
    places = np.column_stack([np.tile(beneath[:2], (len(downs), 1)), downs])
    curve = problem.decays.curves(problem.decays.mean)
    curve /= curve @ problem.shots.gates.weights(window) * (window[1] - window[0])
    rods = (_RODS @ problem.design(places))[:, :, None] * (curve @ problem.to_modes)[:, None]
    powers = np.diag(unexplained(fit, weights.whole(rods.reshape(-1, problem.data.size))))
    weakest = powers.reshape(len(DEPTHS), -1).min(axis=1).clip(1e-30)
    return np.asarray(np.sqrt(_SEEN * max(1.0, fit.variance) / weakest))


def seen_to(least: Floats, beta: float) -> float:
    """The depth (m) to which a rod with this first beta would be seen, from `least_visible`."""
    # It is also hard to see right beside the source, but there the same hole finds it.
    rising = np.minimum.accumulate(least[::-1])[::-1]
    return float(np.interp(np.log(beta), np.log(rising), DEPTHS, left=0.0))
