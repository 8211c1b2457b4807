"""Groups of alike, axially symmetric objects that the library lacks: perhaps unknown ordnance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from host._arrays import Floats
from host.tem.classification._ranking import Match, Matcher, distances
from host.tem.inversion._target import Curves

_LEAST_MEMBERS = 3
_ALIKE = 0.16  # RMS logarithmic distance from a cluster's middle
_MATCHED = 0.85  # a cluster's score against any entry
_ROUND = 0.15  # how much the logarithms of the two lesser curves may differ, beyond their errors
_ELONGATED = 0.2  # by how much that of the first exceeds them
_VAGUE = 0.3  # relative error


@dataclass(frozen=True, eq=False)
class Cluster:
    members: list[int]
    """Indices of targets, the most typical first."""
    curves: Curves
    """Their median."""
    match: Match


def find_clusters(targets: Sequence[Curves | None], matcher: Matcher) -> list[Cluster]:
    """The largest first."""
    banded = {k: matcher.bands.of(curves) for k, curves in enumerate(targets) if curves}
    numbers = np.array([k for k, each in banded.items() if _is_axial(*each)], int)
    values = np.array([banded[k][0] for k in numbers])
    apart = np.array([distances(*banded[k], values)[:, 0] for k in numbers])
    free, found = np.ones(len(numbers), bool), []
    while free.any():
        near = (apart < _ALIKE) & free & free[:, None]
        members = np.flatnonzero(near[near.sum(axis=1).argmax()])
        if len(members) < _LEAST_MEMBERS:
            break
        middle = np.median(values[members], axis=0)
        off = np.array([distances(*banded[k], middle[None])[0, 0] for k in numbers])
        members = np.union1d(members, np.flatnonzero(free & (off < _ALIKE)))
        free[members] = False
        own = [c for k in numbers[members] if (c := targets[k])]
        median = np.median([each.values for each in own], axis=0)
        curves = replace(own[0], values=median, sigmas=np.median([c.sigmas for c in own], axis=0))
        if (match := matcher.match(curves)).best_score < _MATCHED:
            found.append(
                Cluster(numbers[members[np.argsort(off[members])]].tolist(), curves, match)
            )
    return sorted(found, key=lambda cluster: -len(cluster.members))


def _is_axial(values: Floats, sigmas: Floats) -> bool:
    """Whether it is a rod: one large curve, and two lesser ones that are alike."""
    clear = np.all(sigmas < _VAGUE * values, axis=0)
    if clear.mean() < 0.5:
        return False
    first, second, third = np.log(values[:, clear])
    allowed = _ROUND**2 + np.sum((sigmas[1:, clear] / values[1:, clear]) ** 2, axis=0) * 2
    alike = np.mean((second - third) ** 2 / allowed) < 1
    return bool(alike and np.mean(first - (second + third) / 2) > _ELONGATED)
