"""How well a dig list's order finds the ordnance, where the truth is known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats


@dataclass(frozen=True)
class Roc:
    """`hits` (n,) says which digs, in order, find one of the site's `ordnance` items."""

    hits: NDArray[np.bool_]
    ordnance: int

    @property
    def found_share(self) -> Floats:
        """After each dig. Ordnance that no target is near keeps this below 1."""
        return np.asarray(np.cumsum(self.hits) / self.ordnance)

    @property
    def false_digs(self) -> NDArray[np.intp]:
        return np.cumsum(~self.hits)

    @property
    def area(self) -> float:
        """Under the curve: 1 is perfect, 0.5 is chance. NaN if every dig finds ordnance."""
        return float(self.found_share[~self.hits].mean()) if not self.hits.all() else np.nan


def score(targets: Floats, ordnance: Floats, radius: float) -> Roc:
    """Digs `targets` (n, 2) in order; each finds the nearest of `ordnance` (m, 2) that is still in
    the ground within `radius`."""
    from scipy.spatial import KDTree

    buried = np.ones(len(ordnance), dtype=bool)
    hits = np.zeros(len(targets), dtype=bool)
    tree = KDTree(ordnance)
    for dig, target in enumerate(targets):
        if near := [item for item in tree.query_ball_point(target, radius) if buried[item]]:
            buried[near[np.linalg.norm(ordnance[near] - target, axis=1).argmin()]] = False
            hits[dig] = True
    return Roc(hits, len(ordnance))
