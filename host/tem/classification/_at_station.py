"""The answer at a station, while the cart still stands on it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from host.recording import Mark
from host.tem.array._geometry import AXES
from host.tem.array._setup import Setup
from host.tem.classification._dig_list import Dig, in_order
from host.tem.classification._library import Library
from host.tem.classification._ranking import Matcher
from host.tem.classification._stations import judge, sound
from host.tem.inversion._coils import Coils
from host.tem.inversion._problem import merged
from host.tem.inversion._target import Curves
from host.tem.shots._background import subtract_background
from host.tem.shots._ground import Ground
from host.tem.shots._marks import kind_begun, marked
from host.tem.shots._responses import Responses

_BACKGROUNDS = 4
_VISITS = 16  # that may still be given shots
_MOST_SHOTS = 90  # of a visit; then their means take their place
_GROWTH = 1.5  # of a station's shots, after which it is inverted again

State = Literal["measuring", "move on", "measure again"]


@dataclass(frozen=True, eq=False)
class Answer:
    """Its rows' north and east are forward and right of the array."""

    label: str
    state: State
    text: str
    rows: list[Dig] = field(default_factory=list)
    time_ns: int = 0
    """Of its latest shot."""


@dataclass(eq=False)
class _Visit:
    mark: Mark
    kind: str
    end: Mark | None = None
    shots: list[Responses] = field(default_factory=list)
    count: int = 0


class StationWatch:
    """Inverts the latest station as `interpret` would, with the backgrounds so far."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._library = setup, Library.load()
        self._visits: deque[_Visit] = deque(maxlen=_VISITS)
        self._backgrounds: deque[_Visit] = deque(maxlen=_BACKGROUNDS)
        self._station: _Visit | None = None
        self._answer: Answer | None = None
        self._answered = (0, False)
        self._numbered = 0

    def mark(self, mark: Mark) -> None:
        if (kind := kind_begun(mark)) is None:
            return
        if self._visits:
            self._visits[-1].end = mark
        self._visits.append(_Visit(mark, kind))
        if kind == "cued":
            self._numbered += 1
            self._station, self._answered = self._visits[-1], (0, False)
            label = mark.label or str(self._numbered)
            self._answer = Answer(label, "measuring", f"Station {label}: measuring")
        elif kind == "dynamic":
            self._station = self._answer = None

    def feed(self, shot: Responses) -> None:
        """Takes one shot, with its background still in it."""
        visit = next((v for v in reversed(self._visits) if v.mark.time_ns <= shot.time_ns[0]), None)
        if visit is None or visit.kind not in ("background", "cued"):
            return
        shot = marked(shot, [visit.mark, *filter(None, [visit.end])], self._setup.height)
        if shot.kinds[0] != visit.kind:
            return
        if visit.shots and not _alike(visit.shots[0], shot):
            visit.shots = []
        if visit.kind == "background" and visit not in self._backgrounds:
            self._backgrounds.append(visit)
        level = np.array([[1.0, 0, 0, 0]])
        visit.shots.append(
            replace(shot, positions=np.array([[0, 0, -self._setup.height]]), attitudes=level)
        )
        visit.count += 1
        if len(visit.shots) >= _MOST_SHOTS:
            means = merged(Responses.join(visit.shots))
            visit.shots = [means[k : k + 1] for k in range(len(means))]

    def answer(self) -> Answer | None:
        """For the latest station. It is worked out again only when there is more to go on."""
        if not (visit := self._station) or not self._answer:
            return None
        ended, (count, had_ended) = visit.end is not None, self._answered
        whole = len({shot.loops[0] for shot in visit.shots}) == len(AXES)
        due = (visit.count, ended) != (count, had_ended) if ended else visit.count > _GROWTH * count
        if due and (whole or ended):
            self._answered = visit.count, ended
            latest = max((int(shot.time_ns[0]) for shot in visit.shots), default=0)
            self._answer = replace(self._assessed(visit, self._answer.label), time_ns=latest)
        return self._answer

    def _assessed(self, visit: _Visit, label: str) -> Answer:
        def again(cause: str, rows: list[Dig]) -> Answer:
            return Answer(label, "measure again", f"Station {label}: {cause}", rows)

        if not visit.shots:
            return again("no whole stack lay within it; arm the transmitter, and measure again", [])
        shots, setup = Responses.join(visit.shots), self._setup
        clear = [s for each in self._backgrounds for s in each.shots if _alike(s, shots)]
        if not set(shots.loops) <= {shot.loops[0] for shot in clear}:
            return again(
                "take a background over clear ground with every loop, and measure again", []
            )
        backgrounds = Responses.join(clear)
        shots = subtract_background(shots, backgrounds)
        leftover = Ground(setup.array, shots, backgrounds).under(shots)
        coils = Coils.as_stated(setup.array, setup.settings.tolerance)
        station = replace(sound(setup, coils, shots, leftover), placed=False)
        like = Curves.blank(shots.gates, shots.waveform)
        station = judge(station, Matcher(self._library, like, setup.settings.window))
        rows = [row for row in in_order(station.rows) if row.target]
        if station.advice:
            return again(station.advice, rows)
        seen = "; ".join(f"{row.verdict}, {row.position[2]:.2f} m deep" for row in rows)
        return Answer(label, "move on", f"Station {label}: move on ({seen})", rows)


def _alike(first: Responses, second: Responses) -> bool:
    return first.gates.matches(second.gates) and (
        not (first.waveform and second.waveform) or first.waveform.matches(second.waveform)
    )
