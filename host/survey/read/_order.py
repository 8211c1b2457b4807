"""Putting a table's rows back in the order in which they were taken."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from host._arrays import Indices, Points, Times
from host.survey._line import Line

_LONGER_BY_CHANCE = 1.2
_JUMBLED = 3.0  # times the length of the same points in order
_SHORTEST_RUN = 4


def time_order(track: Line) -> Indices | None:
    """The rows by their times; None if they are so already, or if that makes no track of them,
    as when a stopwatch restarts on each line."""
    if track.time_ns is None:
        return None
    timed = np.flatnonzero(track.time_ns > 0)
    if (np.diff(track.time_ns[timed]) >= 0).all():
        return None
    # A row without a time stays behind the one above it.
    above = timed[np.maximum(np.searchsorted(timed, np.arange(len(track)), "right") - 1, 0)]
    times, points = track.time_ns[above], track.north + 1j * track.east
    backwards = np.median(np.sign(np.diff(np.unique(times, return_index=True)[1]))) < 0
    rows = np.arange(len(track))[:: -1 if backwards else 1]
    order = _onward_within_ticks(points, times, rows[np.argsort(times[rows], kind="stable")])
    return order if _travel(points[order]) <= _LONGER_BY_CHANCE * _travel(points) else None


def _onward_within_ticks(points: Points, times: Times, order: Indices) -> Indices:
    """Orders the readings that share one tick of a coarse clock, if they are jumbled."""
    tick = np.cumsum(np.diff(times[order], prepend=times[order[0]]) > 0)
    if not 0 < 2 * tick[-1] < len(tick):
        return order
    placed, known = np.nan_to_num(points[order]), np.isfinite(points[order])
    sums = np.bincount(tick, placed.real) + 1j * np.bincount(tick, placed.imag)
    centres = sums / np.maximum(np.bincount(tick, known), 1)
    onward = order[np.lexsort(((placed * np.conj(np.gradient(centres))[tick]).real, tick))]
    return onward if _LONGER_BY_CHANCE * _travel(points[onward]) < _travel(points[order]) else order


def with_times_filled(time_ns: Times) -> Times:
    """Gives a row that lacks a time the one between its neighbours', if those are in step."""
    timed = np.flatnonzero(time_ns > 0)
    if len(timed) in (0, 1, len(time_ns)):
        return time_ns
    lacking = np.setdiff1d(np.arange(timed[0], timed[-1]), timed, assume_unique=True)
    pace = np.diff(time_ns[timed]) / np.diff(timed)
    before = np.searchsorted(timed, lacking) - 1
    steady = (pace[before] >= 0) & (pace[before] <= 3 * np.median(pace))
    lacking, before, filled = lacking[steady], before[steady], time_ns.copy()
    elapsed = np.rint(pace[before] * (lacking - timed[before])).astype(np.int64)
    filled[lacking] = time_ns[timed[before]] + elapsed
    return filled


def labelled_rows(labels: NDArray[Any], points: Points) -> list[Indices]:
    """The rows of each run of one label, in order along it. Where lines are mixed up with each
    other, a label's rows are one line."""
    starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    rows = np.arange(len(labels))
    if np.median(np.diff([0, *starts, len(labels)])) < _SHORTEST_RUN:
        rows = np.argsort(labels, kind="stable")
        starts = np.flatnonzero(labels[rows][1:] != labels[rows][:-1]) + 1
    runs: list[Indices] = []
    for run in np.split(rows, starts):
        # One mistyped label within a line makes no line of its own.
        if len(runs) > 1 and len(runs[-1]) == 1 and labels[runs[-2][0]] == labels[run[0]]:
            runs[-2:] = [np.concatenate([*runs[-2:], run])]
        else:
            runs.append(run)
    return [own[_along(points[own])] for own in runs]


def _along(points: Points) -> Indices | slice:
    """The order of a line's points: as they are, unless they jump back and forth."""
    known = points[np.isfinite(points)]
    if len(known) < _SHORTEST_RUN:
        return slice(None)
    centre = known.mean()
    axis = np.exp(-0.5j * np.angle(np.sum((known - centre) ** 2)))
    travel = _travel(known)
    if travel <= _JUMBLED * np.ptp((known * axis).real):
        return slice(None)
    order = np.argsort(((points - centre) * axis).real, kind="stable")
    return order if _JUMBLED * _travel(points[order]) < travel else slice(None)


def _travel(points: Points) -> float:
    return float(np.abs(np.diff(points[np.isfinite(points)])).sum())
