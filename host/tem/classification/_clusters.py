"""What a site's own targets teach: what its scrap is like, and what the library may lack.

A cluster of alike, axially symmetric objects that match nothing may be unknown ordnance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from host._arrays import Floats, Mask
from host.tem.array._geometry import Integers
from host.tem.classification._ranking import Match, Matcher
from host.tem.inversion._target import Curves

_UNLIKE = 0.35  # the distance from every entry of interest, beyond which a target teaches scrap
_LEAST_SCRAP, _LEAST_RODS = 30, 10
_LOG_RANGE = 9.0  # curves that fall further are too unlike the rest to be learnt with them
_LEAST_MEMBERS = 3
_ALIKE = 3.0  # decimal logarithm of how much worse another's make may suit a target than its own
_CHANCE = 8.0  # decimal logarithm of the odds that scrap must be beaten by, for a cluster
_LUMPY = 1.5  # the same for each member, since scrap is not spread as evenly as its model
_MOST_SEEDS = 400
_MATCHED = 0.85  # a cluster's score against any entry
_ROUND = 0.15  # how much the logarithms of the two lesser curves may differ, beyond their errors
_ELONGATED = 0.2  # by how much that of the first exceeds them
_VAGUE = 0.3  # relative error


@dataclass(frozen=True, eq=False)
class Cluster:
    members: list[Curves]
    """The most typical first."""
    curves: Curves
    """Their median."""
    match: Match
    log_odds: float
    """The decimal logarithm of the odds that they are one make, and not the site's scrap."""


def adapted(matcher: Matcher, targets: Sequence[Curves]) -> tuple[Matcher, list[Cluster]]:
    """The matcher for a site with these targets, and their clusters, the clearest first."""
    site = _Site(matcher, targets)
    clusters = [cluster for cluster in site.clusters() if cluster.match.best_score < _MATCHED]
    clusters.sort(key=lambda cluster: -cluster.log_odds)
    members = {member for cluster in clusters for member in cluster.members}
    matcher = site.matcher_without(np.array([curves in members for curves in targets], bool))
    return matcher.with_makes([cluster.curves for cluster in clusters]), clusters


class _Site:
    def __init__(self, matcher: Matcher, targets: Sequence[Curves]) -> None:
        self._matcher, self._targets = matcher, targets
        bands = matcher.bands
        self._logs = np.reshape([bands.logs(c)[0] for c in targets], (-1, 3, len(bands.gates)))
        self._rods = np.array([_is_axial(*bands.of(curves)) for curves in targets], bool)
        self._scrap = np.array(
            [not curves.vague and matcher.distance(curves) > _UNLIKE for curves in targets], bool
        )
        self._scrap &= np.ptp(self._logs, axis=(1, 2)) < _LOG_RANGE

    def matcher_without(self, others: Mask) -> Matcher:
        """One that has learnt scrap from the clear targets that match nothing, but for `others`."""
        scrap = self._scrap & ~others
        if scrap.sum() < _LEAST_SCRAP:
            return self._matcher
        rods = scrap & self._rods
        groups = [scrap, rods] if rods.sum() >= _LEAST_RODS else [scrap]
        return self._matcher.with_scrap([self._logs[group] for group in groups])

    def clusters(self) -> Iterator[Cluster]:
        """A cluster is more targets about one rod-like shape than the other scrap accounts for."""
        if len(rods := np.flatnonzero(self._rods)) < _LEAST_MEMBERS:
            return
        weighed = [self._matcher.weigh(self._targets[k]) for k in rods.tolist()]
        seeds = np.array([_symmetric(logs) for logs in self._logs[rods]])
        tried = seeds[:: 1 + len(seeds) // _MOST_SEEDS]
        near = np.array(
            [
                each.of_makes(tried) > each.of_makes(own[None]) - _ALIKE
                for each, own in zip(weighed, seeds, strict=True)
            ]
        )
        free = np.ones(len(rods), bool)
        while (counts := near[free].sum(axis=0)).max() >= _LEAST_MEMBERS:
            group = free & near[:, counts.argmax()]
            free &= ~group
            middle, members = np.median(seeds[group], axis=0)[None], rods[group]
            matcher = self.matcher_without(np.isin(np.arange(len(self._targets)), members))
            odds = np.array([matcher.weigh(self._targets[k]).of_makes(middle)[0] for k in members])
            odds -= np.log10(len(self._targets) / len(members))
            members = members[np.argsort(-odds)][: np.count_nonzero(odds > 0)]
            # A middle that is fitted to its members is worth about one of them.
            log_odds = float((odds - _LUMPY).clip(0).sum() - (odds - _LUMPY).max())
            if len(members) >= _LEAST_MEMBERS and log_odds > _CHANCE:
                yield self._cluster(members, log_odds)

    def _cluster(self, members: Integers, log_odds: float) -> Cluster:
        alike = [self._targets[k] for k in members]
        values, sigmas = np.median([(curves.values, curves.sigmas) for curves in alike], axis=0)
        values = np.exp(_symmetric(np.log(values.clip(1e-30))))
        curves = replace(alike[0], values=values, sigmas=sigmas)
        return Cluster(alike, curves, self._matcher.match(curves), log_odds)


def _symmetric(logs: Floats) -> Floats:
    return np.array([logs[0], *2 * [logs[1:].mean(axis=0)]])


def _is_axial(values: Floats, sigmas: Floats) -> bool:
    """Whether it is a rod: one large curve, and two lesser ones that are alike."""
    clear = np.all(sigmas < _VAGUE * values, axis=0)
    if clear.mean() < 0.5:
        return False
    first, second, third = np.log(values[:, clear])
    allowed = _ROUND**2 + np.sum((sigmas[1:, clear] / values[1:, clear]) ** 2, axis=0) * 2
    alike = np.mean((second - third) ** 2 / allowed) < 1
    return bool(alike and np.mean(first - (second + third) / 2) > _ELONGATED)
