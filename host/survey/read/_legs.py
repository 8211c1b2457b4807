"""A recording's time, divided into lines and what lies between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from host._positioning.navigation import Navigation
from host.recording import Recording
from host.survey.read._settings import LineSettings
from host.survey.read._turns import surveyed

_LONGEST_TURN_NS = 120 * 10**9
_LONGEST_LINE_NS = 900 * 10**9
_END_OF_TIME = 2**62


@dataclass(frozen=True)
class Leg:
    start_ns: int
    stop_ns: int
    number: int | str
    turn: bool


def find_legs(recording: Recording, navigation: Navigation, settings: LineSettings) -> list[Leg]:
    """Legs that hold every sample once: by the operator's marks, or else by the track's shape.

    Very long ones come in pieces, which bounds the memory that one takes.
    """
    spans = recording.spans("line")
    lines: list[tuple[int, int, int | str]]
    if len(spans) > 1 and not settings.detect:
        lines = [(s.start_ns, s.end_ns, s.mark.label or str(n)) for n, s in enumerate(spans, 1)]
        unnumbered: int | str = ""
    else:
        lines, unnumbered = list(_straights(navigation, settings.keep_turns)), 0
    legs, reached = [], 0
    for start, stop, number in [*lines, (_END_OF_TIME, _END_OF_TIME, unnumbered)]:
        start = max(start, reached)
        legs += _pieces(Leg(reached, start, unnumbered, not settings.keep_turns), recording)
        legs += _pieces(Leg(start, stop, number, False), recording)
        reached = max(start, stop)
    return legs


def _straights(navigation: Navigation, keep_turns: bool) -> Iterator[tuple[int, int, int]]:
    time_ns, (north, east) = navigation.antenna.time_ns, navigation.antenna.values.T
    parts = surveyed(north, east, keep_turns=keep_turns)
    for number, (rows, following) in enumerate(pairwise([*parts, slice(None)]), 1):
        last = rows.stop if following.start == rows.stop else rows.stop - 1
        yield int(time_ns[rows.start]), int(time_ns[last]), number


def _pieces(leg: Leg, recording: Recording) -> list[Leg]:
    if leg.stop_ns <= leg.start_ns:
        return []
    first, last = max(leg.start_ns, recording.start_ns), min(leg.stop_ns, recording.end_ns)
    count = max(-((first - last) // (_LONGEST_TURN_NS if leg.turn else _LONGEST_LINE_NS)), 1)
    cuts = [first + (last - first) * piece // count for piece in range(1, count)]
    edges = pairwise([leg.start_ns, *cuts, leg.stop_ns])
    return [Leg(start, stop, leg.number, leg.turn) for start, stop in edges]
