"""Cutting one sensor's track into its lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Indices
from host._positioning.strays import stray_positions
from host.survey._line import Flag, Line
from host.survey.read._order import labelled_rows
from host.survey.read._tracks import restore_lines
from host.survey.read._turns import surveyed

_FEWEST_TO_CUT = 40


@dataclass(frozen=True)
class Split:
    """A track with its strays and turns flagged, and the rows of each of its lines.

    Points that follow no track are `scattered`, and make one line. Rows that had been sorted out
    of their order were `restored` to it.
    """

    track: Line
    lines: list[Indices]
    scattered: bool = False
    restored: bool = False


def split_track(track: Line, labels: NDArray[Any] | None, *, keep_turns: bool) -> Split:
    """Finds the lines by their `labels`, or else by the shape of the track."""
    track = _with_strays_flagged(track, [])
    if labels is not None:
        lines = labelled_rows(labels, track.north + 1j * track.east)
        restored = any(rows[-1] - rows[0] != len(rows) - 1 for rows in lines)
        track = _with_strays_flagged(track, lines)
        return Split(
            track, [own for rows in lines for own in _passes(track, rows)], restored=restored
        )
    placed = _placed(track)
    parallel = restore_lines(track.north[placed], track.east[placed])
    if parallel == []:
        return Split(track, [np.arange(len(track))], scattered=True)
    if parallel:
        return Split(track, [placed[rows] for rows in parallel], restored=True)
    track = _with_strays_flagged(track, [np.arange(len(track))])
    placed = _placed(track)
    parts = surveyed(track.north[placed], track.east[placed], keep_turns=keep_turns)
    lines, turning = [placed[rows] for rows in parts], np.zeros(len(track), bool)
    turning[placed] = True
    for rows in lines:
        turning[rows] = False
    return Split(track.flagged(turning, Flag.TURN), lines)


def _passes(track: Line, rows: Indices) -> list[Indices]:
    """A label's rows, cut where they double back, as when it names a whole flight or grid."""
    if len(rows) < _FEWEST_TO_CUT:
        return [rows]
    some = rows[:: len(rows) // 64 + 1]
    points = (track.north[some] + 1j * track.east[some])[track.flags[some] == 0]
    points = points[np.isfinite(points)]
    if not len(points) or np.abs(np.diff(points)).sum() < 1.8 * np.abs(points - points[0]).max():
        return [rows]
    own = replace(track, extra={}).take(rows)
    placed = _placed(own)
    passes = surveyed(own.north[placed], own.east[placed], keep_turns=True)
    return np.split(rows, [placed[each.start] for each in passes[1:]])


def _placed(track: Line) -> Indices:
    sound = track.flags & Flag.STRAY_POSITION.value == 0
    return np.flatnonzero(np.isfinite(track.north + track.east) & sound)


def _with_strays_flagged(track: Line, runs: Sequence[Indices]) -> Line:
    """Flags jumps within each of the `runs` or, given none, positions far from all the others."""
    stray, placed = np.zeros(len(track), bool), np.zeros(len(track), bool)
    placed[_placed(track)] = True
    for run in runs or [np.arange(len(track))]:
        if len(rows := run[placed[run]]):
            stray[rows] = stray_positions(track.north[rows], track.east[rows], ordered=bool(runs))
    return track.flagged(stray, Flag.STRAY_POSITION)
