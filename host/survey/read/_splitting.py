"""Cutting a whole track into its lines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Indices
from host._positioning.strays import stray_positions
from host.survey._line import Flag, Line
from host.survey.read._tracks import find_lines, restore_lines

_LEAST_ON_LINES = 0.4  # of the readings; a track with fewer wanders, and has no turns to drop
_WANDER_PIECE = 100.0  # m


def split_track(
    track: Line, labels: NDArray[Any] | None = None, *, keep_turns: bool = False
) -> list[Line] | None:
    """One sensor's readings as lines, by their `labels` or else by the shape of the track.

    Readings on no line come back flagged, as line 0 if they have no label. Gives None for
    readings that follow no track.
    """
    if labels is not None:
        track = _with_strays_flagged(track, [])
        groups = _labelled(labels)
        track = _with_strays_flagged(track, groups)
        return [replace(track.take(rows), number=labels[rows[:1]].tolist()[0]) for rows in groups]
    track = _with_strays_flagged(track, [])
    placed = _placed(track)
    restored = restore_lines(track.north[placed], track.east[placed])
    if restored == []:
        return None
    if restored is None:
        track = _with_strays_flagged(track, [np.arange(len(track))])
        placed = _placed(track)
        groups = [placed[rows] for rows in travelled(track.take(placed), keep_turns)]
    else:
        groups = [placed[rows] for rows in restored]
    lines = [replace(track.take(rows), number=count) for count, rows in enumerate(groups, 1)]
    turning, rest = np.zeros(len(track), bool), np.ones(len(track), bool)
    turning[placed] = True
    for rows in groups:
        turning[rows] = rest[rows] = False
    return [*lines, replace(track.flagged(turning, Flag.TURN).take(rest), number=0)]


def scattered_line(track: Line) -> Line:
    """Readings that follow no track, as the one line of a scattered survey."""
    return replace(_with_strays_flagged(track, []), number=1)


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


def _labelled(labels: NDArray[Any]) -> list[Indices]:
    """The rows of each run of one label; of each label, if the rows of lines are interleaved."""
    rows = np.arange(len(labels))
    if np.mean(labels[1:] != labels[:-1]) > 0.3:
        rows = np.argsort(labels, kind="stable")
    return np.split(rows, np.flatnonzero(labels[rows][1:] != labels[rows][:-1]) + 1)


def travelled(track: Line, keep_turns: bool) -> Iterator[slice]:
    """The lines of a track in the order travelled, or pieces of one that wanders."""
    if not len(track):
        return
    lines = find_lines(track.north, track.east)
    moving = np.diff(track.north + 1j * track.east, prepend=np.inf) != 0
    on_lines = sum(moving[line].sum() for line in lines)
    if not keep_turns and on_lines >= _LEAST_ON_LINES * moving.sum():
        yield from lines
    elif keep_turns and lines:
        middles = [(one.stop + other.start) // 2 for one, other in pairwise(lines)]
        yield from (slice(*ends) for ends in pairwise([0, *middles, len(track)]))
    else:
        cuts = np.flatnonzero(np.diff(track.distance // _WANDER_PIECE)) + 1
        yield from (slice(*ends) for ends in pairwise([0, *cuts, len(track)]))
