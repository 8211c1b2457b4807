"""How a survey was taken, as its lines show: in which spells, which ways, with how many sensors."""

import numpy as np

from host._arrays import Floats, Indices
from host._statistics import median, robust_sigma
from host.survey.correct._stations import Stations

_PAUSE_S = 900.0
_PAUSE_IN_LINES = 10
_MOST_SESSIONS = 200
_LONGEST_CYCLE = 32
_FEWEST_LINES = 4
_RAGGED = 1.3  # a wave of five lines has 1.18, and independent offsets 1.73
_JUMP = 6.0  # times the usual step between lines
_BESIDE_JUMP = 0.2  # of it, in the steps on either side


def is_zigzag(stations: Stations) -> bool:
    """Whether neighbouring lines mostly run opposite ways."""
    ways = stations.line_means(stations.ways)
    ways = ways[np.argsort(stations.line_means(stations.frame.imag))]
    ways = ways[np.abs(ways) > 0.7]
    return len(ways) > _FEWEST_LINES and bool(np.mean(ways[1:] * ways[:-1] < 0) > 0.6)


def sensor_cycle(stations: Stations) -> int:
    """After how many lines their levels repeat, or 1: a grid's file names no sensor or heading."""
    count = len(stations.sensors)
    if stations.sensors.any() or count < 2 * _FEWEST_LINES:
        return 1
    steps = _level_steps(stations)

    def cost(period: int) -> float:
        cycles = np.append(steps, np.full(-len(steps) % period, np.nan)).reshape(-1, period)
        pattern = median(cycles, axis=0)
        # Ground can repeat too, as furrows or a seeded test site do, but it does so smoothly.
        if period > 1 and np.std(pattern - np.roll(pattern, 1)) < _RAGGED * np.std(pattern):
            return np.inf
        left = np.nansum(np.abs(cycles - pattern)) / (len(steps) - period)
        return float(2 * count * np.log(left + 1e-12) + period * np.log(count))

    return min(range(1, min(count // 3, _LONGEST_CYCLE) + 1), key=cost)


def _level_steps(stations: Stations) -> Floats:
    """From each line's level to the next one's, less what turning round adds."""
    steps = np.diff(stations.line_medians(stations.values))
    turns = np.diff(stations.line_means(stations.ways))
    if (turned := np.abs(turns) > 1).any():
        return np.asarray(steps - turns * np.median(steps[turned] / turns[turned]))
    return steps


def _jumps(stations: Stations) -> Indices:
    """Counts, up to each line, the lasting jumps of level that are too sheer for ground."""
    steps, levels = np.abs(_level_steps(stations)), stations.line_medians(stations.values)
    relief = stations.line_medians(np.abs(stations.values - levels[stations.line]))
    beside = np.maximum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    least = np.maximum(_JUMP * robust_sigma(steps), relief[1:] + relief[:-1])
    return np.cumsum(np.append(False, (steps > least) & (beside < _BESIDE_JUMP * steps)))


def _line_seconds(stations: Stations) -> tuple[Floats, Floats] | None:
    """When each line starts and ends; None unless all have times."""
    seconds, starts = stations.seconds, stations.starts[:-1]
    first, last = np.fmin.reduceat(seconds, starts), np.fmax.reduceat(seconds, starts)
    return (first, last) if np.all(first <= last) and first.min() < last.max() else None


def _pauses(first: Floats, last: Floats) -> tuple[Indices, Floats]:
    """The lines in order of time, and the seconds without readings before each."""
    order = np.argsort(first, kind="stable")
    busy = np.maximum.accumulate(last[order])
    return order, np.maximum(first[order] - np.append(first.min(), busy[:-1]), 0)


def sessions(stations: Stations, scattered: bool) -> Indices:
    """Numbers each line's spell of work: a file, or a part of one between long pauses or jumps."""
    count = len(stations.parts)
    marks = np.array([stations.parts, np.zeros(count, np.intp), np.zeros(count, np.intp)])
    if times := _line_seconds(stations):
        order, pauses = _pauses(*times)
        marks[1, order] = np.cumsum(pauses > max(_PAUSE_S, _PAUSE_IN_LINES * np.median(pauses)))
    if not scattered and count >= 2 * _FEWEST_LINES and not stations.sensors.any():
        marks[2] = _jumps(stations)
    spells = np.unique(marks, axis=1, return_inverse=True)[1].ravel()
    # With a file for each line, or nearly, the lines' own offsets do this work.
    most = _MOST_SESSIONS if scattered else min(_MOST_SESSIONS, max(count / 2, 2))
    return spells if spells.max() < most else np.zeros_like(spells)


def working_time(stations: Stations) -> Floats:
    """Seconds without the long pauses or, failing times, metres that the sensor has travelled."""
    times = _line_seconds(stations)
    if times is None:
        lengths = stations.lengths
        before = np.zeros(len(lengths))
        for sensor in range(stations.sensors.max() + 1):
            own = stations.sensors == sensor
            before[own] = np.cumsum(lengths[own]) - lengths[own]
        return np.asarray(before[stations.line] + stations.distance)
    order, pauses = _pauses(*times)
    idle = np.zeros(len(order))
    idle[order] = np.cumsum(np.maximum(pauses - _PAUSE_S, 0))
    seconds = np.where(np.isnan(stations.seconds), times[0][stations.line], stations.seconds)
    return np.asarray(seconds - idle[stations.line])
