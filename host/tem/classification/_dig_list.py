"""The dig list: its rows, their classes and their order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from host._arrays import Floats
from host.tem.classification._clusters import Cluster
from host.tem.classification._ranking import LIKELY_ODDS, UNLIKELY_ODDS, Match
from host.tem.inversion._target import Target


class Verdict(StrEnum):
    """The classes, in the order of digging."""

    CANNOT_ANALYSE = "cannot analyse"
    LIKELY_ORDNANCE = "likely ordnance"
    UNDECIDED = "undecided"
    LIKELY_SCRAP = "likely scrap"

    @classmethod
    def of(cls, log_odds: float) -> Verdict:
        if log_odds < UNLIKELY_ODDS:
            return cls.LIKELY_SCRAP
        return cls.LIKELY_ORDNANCE if log_odds > LIKELY_ODDS else cls.UNDECIDED

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)


@dataclass(frozen=True, eq=False)
class Dig:
    """One row of the dig list."""

    verdict: Verdict
    position: Floats
    """North, east and down (m). Without a target it is the station's, and down is NaN."""
    label: str
    notes: tuple[str, ...]
    station: int | None = None
    """The number of its cued station."""
    target: Target | None = None
    match: Match | None = None
    cluster: int | None = None
    repeats: bool = False
    """Its station shows only objects that other stations' rows describe better."""

    def in_cluster(self, number: int, size: int) -> Dig:
        note = f"one of {size} alike, axially symmetric objects that match nothing in the library"
        verdict = min(self.verdict, Verdict.UNDECIDED, key=lambda each: each.rank)
        return replace(self, verdict=verdict, cluster=number, notes=(*self.notes, note))


def in_order(rows: Iterable[Dig], clusters: Sequence[Cluster] = ()) -> list[Dig]:
    """By class, and in a class the most dangerous first. No member of a cluster is likely scrap."""
    numbers = {member: n for n, cluster in enumerate(clusters, 1) for member in cluster.members}
    marked = []
    for row in rows:
        if row.target and (number := numbers.get(row.target.curves)):
            row = row.in_cluster(number, len(clusters[number - 1].members))
        marked.append(row)
    return sorted(
        marked, key=lambda row: (row.verdict.rank, -row.match.log_odds if row.match else 0)
    )


def stop_after(verdicts: Sequence[str]) -> int:
    """How many rows come before the likely scrap."""
    return max((n for n, each in enumerate(verdicts, 1) if each != Verdict.LIKELY_SCRAP), default=0)
