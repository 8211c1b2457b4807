"""Completes each position and heading from the other messages of its epoch."""

import numpy as np

from core_c._navigation import FULL_RANK, PositionChooser, Records, blank_reports, joined
from protocols._gnss_reports import (
    BARE_HEADINGS,
    FULL_HEADINGS,
    FULL_POSITIONS,
    LESSER_POSITIONS,
    Doubt,
    Message,
    Quality,
    among,
)
from protocols.gps_time import DAY, SECOND

WORST_HEADING = 10.0  # degrees

_RANKS = dict.fromkeys(FULL_POSITIONS, FULL_RANK) | {
    message: rank for rank, message in enumerate(reversed(LESSER_POSITIONS), 1)
}
_WITH_STATUS = (Message.NAV_PVT, Message.NAV_SOL, Message.NAV_STATUS)
_WITHOUT_STATUS = (Message.NAV_POSLLH, Message.NAV_POSECEF, Message.NAV_HPPOSECEF)
_BORROWERS = frozenset({Message.NAV_HPPOSLLH, *_WITHOUT_STATUS})
_IS_BORROWER = among(*_BORROWERS)
_IS_FULL_HEADING = among(*FULL_HEADINGS)
_RECENT = 3 * SECOND // 2


class _Latest:
    """Copies fields from the latest report of one sort into later reports of another."""

    def __init__(
        self, sources: tuple[Message, ...], targets: tuple[Message, ...], fields: list[str]
    ) -> None:
        self._sources, self._is_source = frozenset(sources), among(*sources)
        self._targets, self._is_target = frozenset(targets), among(*targets)
        self._fields = fields
        self._last, self._has_begun = blank_reports(1), False

    def fill(self, reports: Records, present: set[int]) -> None:
        has_sources, has_targets = (
            not each.isdisjoint(present) for each in (self._sources, self._targets)
        )
        self._has_begun |= has_sources
        if not has_sources and not (has_targets and self._has_begun):
            return
        is_source = self._is_source[reports["message"]]
        if has_targets:
            sources = joined(self._last, reports.compress(is_source))
            targets = np.flatnonzero(self._is_target[reports["message"]])
            latest = sources.take(np.cumsum(is_source)[targets])
            age = (reports["time_of_day"][targets] - latest["time_of_day"] + _RECENT) % DAY
            recent = (latest["message"] >= 0) & (age <= 2 * _RECENT)
            for name in self._fields:
                reports[name][targets[recent]] = latest[name][recent]
        if has_sources:
            self._last = reports.take(is_source.nonzero()[0][-1:])


class Completer:
    """Chooses each epoch's position, and gives messages what others say of the same solution.

    GGA gets the accuracies of GST, u-blox positions that have no status get that of their epoch,
    and HDT and THS share the doubt of a heading that says how it was solved.
    """

    def __init__(self) -> None:
        self.chooser = PositionChooser(_RANKS.items(), _WITH_STATUS, _WITHOUT_STATUS)
        accuracies = ["horizontal_accuracy", "vertical_accuracy"]
        self._accuracy = _Latest((Message.GST,), (Message.GGA,), accuracies)
        self._quality = _Latest(
            (Message.NAV_PVT, Message.GGA),
            (Message.NAV_HPPOSLLH,),
            ["quality", "satellites", "pdop"],
        )
        self._doubt = _Latest(FULL_HEADINGS, BARE_HEADINGS, ["doubt"])
        self._has_full_headings = False

    def complete(self, reports: Records, *, last: bool = False) -> Records:
        """The reports that are settled. Those that speak for the position have `is_position`."""
        reports = self.chooser.choose(reports, last=last)
        messages = reports["message"]
        present = set(messages.tolist())
        self._accuracy.fill(reports, present)
        self._quality.fill(reports, present)
        if not _BORROWERS.isdisjoint(present):
            reports["valid"][_IS_BORROWER[messages] & (reports["quality"] == Quality.NONE)] = 0
            precise = messages == Message.NAV_HPPOSLLH
            reports["quality"][precise & (reports["quality"] < 0)] = Quality.STAND_ALONE
        if not present.isdisjoint(FULL_HEADINGS):
            _doubt_loose_headings(reports)
            self._has_full_headings = True
        if self._has_full_headings:
            own = reports["doubt"].copy()
            self._doubt.fill(reports, present)
            np.copyto(reports["doubt"], own, where=own > 0)
        return reports


def _doubt_loose_headings(reports: Records) -> None:
    """Two antennas a metre apart give a heading only once the carrier's cycles are fixed."""
    unfixed = (reports["quality"] >= 0) & (reports["quality"] != Quality.RTK_FIXED)
    loose = _IS_FULL_HEADING[reports["message"]] & (reports["valid"] == 1) & (reports["doubt"] == 0)
    loose &= unfixed | (reports["heading_accuracy"] > WORST_HEADING)
    reports["doubt"][loose] = Doubt.LOOSE_HEADING
