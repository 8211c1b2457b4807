"""The errors that a survey may have, and the ground that could pass for them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from host._arrays import Floats, Indices
from host._statistics import median
from host.survey.correct._stations import Stations

GROUND, GEOLOGY = KEPT = "ground", "geology"
"""The terms that are fitted but not removed. Geology is broad; the rest of the ground is not."""
_MOST_KNOTS = 32
_LINES_PER_KNOT = 3
_PAUSE_S = 900.0
_PAUSE_IN_LINES = 10
_MOST_SESSIONS = 200
_LONGEST_CYCLE = 32
_FEWEST_PASSES = 4
_SETTLING = 0.3, 1.0  # station intervals
_ZIGZAG_LINES = 2.5


@dataclass(frozen=True)
class Term:
    """Values `design @ shape @ z` at the stations, where the z are independent and alike.

    Without a `shape` it is the identity.
    """

    name: str
    design: sparse.csr_array
    shape: Floats | None = None


def groups(labels: Indices, values: Floats | None = None) -> sparse.csr_array:
    """A column for each label, which holds `values`, or 1, at its stations."""
    labels = np.unique(labels, return_inverse=True)[1]
    values = np.ones(len(labels)) if values is None else values
    return sparse.csr_array((values, labels, np.arange(len(labels) + 1)))


def instrument_terms(stations: Stations, scattered: bool, cycle: int) -> list[Term]:
    """Errors that follow the sensor, the day and, unless readings are scattered, the heading."""
    sensor, day = stations.sensors[stations.line], _sessions(stations, scattered)[stations.line]
    terms = [Term(name, groups(of)) for name, of in [("sensor", sensor), ("day", day)] if of.any()]
    if scattered:
        return terms
    way = stations.headings * np.conj(stations.axis)
    harmonics = np.column_stack([way.real, way.imag, (way**2).real, (way**2).imag])
    terms.append(Term("heading", sparse.csr_array(harmonics)))
    terms += [Term("heading", groups(of, way.real)) for of in (sensor, day) if of.any()]
    if cycle > 1:
        terms.append(Term("sensor", groups(stations.line % cycle)))
    return terms + (_stance_terms(stations) if _zigzag(stations) else [])


def _zigzag(stations: Stations) -> bool:
    """Whether neighbouring lines mostly run opposite ways."""
    ways = stations.line_means(stations.ways)
    ways = ways[np.argsort(stations.line_means(stations.frame.imag))]
    ways = ways[np.abs(ways) > 0.7]
    return len(ways) > _FEWEST_PASSES and bool(np.mean(ways[1:] * ways[:-1] < 0) > 0.6)


def _stance_terms(stations: Stations) -> list[Term]:
    """A heading error that settles after each start, and one that tilts along the lines.

    The second keeps a tilt that all lines share from being added up into a drift.
    """
    settling = np.exp(-stations.distance[:, None] / (stations.interval * np.array(_SETTLING)))
    settling[settling < 1e-3] = 0.0
    forward = stations.ways[:, None] > 0
    lengths = np.maximum(stations.lengths[stations.line], 1e-9)
    tilt = (stations.distance / lengths - 0.5)[:, None] * np.abs(stations.ways[:, None])
    return [
        Term("heading", sparse.csr_array(np.hstack([settling * forward, settling * ~forward]))),
        Term("heading", sparse.csr_array(tilt)),
    ]


def slow_terms(
    stations: Stations, spacing: float | None, gradient: bool, scattered: bool
) -> list[Term]:
    """Drift, and its rivals: a level or a slope, and geology that runs along the lines.

    Lines are mostly taken in order, so all are smooth across them. Drift alone also differs
    between neighbours where they were passed at very different times.
    """
    along, across = stations.frame.real, stations.frame.imag
    terms = [Term(GEOLOGY, sparse.csr_array(np.column_stack([along, across])))]
    if gradient:
        terms.append(Term(GROUND, groups(np.zeros_like(stations.line))))
    lines = np.bincount(stations.sensors)
    passes = max(lines.max() * bool(spacing), stations.lengths.sum() / len(lines) / stations.extent)
    if scattered or passes < _FEWEST_PASSES:
        return terms
    knots = int(min(passes / _LINES_PER_KNOT, _MOST_KNOTS))
    pieces = min(1.5 * knots, np.ptp(across) / (2 * spacing) if spacing else np.inf)
    strike, drift = _spline(across, max(int(pieces), 1)), _spline(_working_time(stations), knots)
    if gradient:  # it sums to zero over any body
        terms.append(Term(GROUND, strike, np.diff(np.eye(strike.shape[1]))))
    terms.append(Term(GEOLOGY, strike, _walk(strike.shape[1])))
    return [*terms, Term("drift", drift, _walk(drift.shape[1]))]


def sensor_cycle(stations: Stations) -> int:
    """After how many lines their levels repeat, or 1: a grid's file names no sensor or heading."""
    count = len(stations.sensors)
    if stations.sensors.any() or count < 2 * _FEWEST_PASSES:
        return 1
    ranked = stations.values[np.lexsort([stations.values, stations.line])]
    levels = ranked[(stations.starts[:-1] + stations.starts[1:]) // 2]
    steps, turns = np.diff(levels), np.diff(stations.line_means(stations.ways))
    if (turned := np.abs(turns) > 1).any():
        steps = steps - turns * np.median(steps[turned] / turns[turned])

    def cost(period: int) -> float:
        cycles = np.append(steps, np.full(-len(steps) % period, np.nan)).reshape(-1, period)
        left = np.nansum(np.abs(cycles - median(cycles, axis=0))) / (len(steps) - period)
        return float(2 * count * np.log(left + 1e-12) + period * np.log(count))

    return min(range(1, min(count // 3, _LONGEST_CYCLE) + 1), key=cost)


def stripe_terms(stations: Stations, spacing: float, length: float) -> list[Term]:
    """Errors that change along a line: its own, over `length` metres, and the heading's.

    The heading error changes with the operator's stance, as at the start of a line or on a slope.
    Where lines run up and down by turns, that gives a pattern which no ground does.
    """
    span = np.ceil(stations.lengths / length).astype(np.intp) + 3
    own = (np.cumsum(span) - span)[stations.line] + stations.distance / length
    terms = [Term("stripes", _in_use(*_splines(own)))]
    if _zigzag(stations):
        along, across = stations.frame.real, stations.frame.imag
        rows, by_row = _splines((along - along.min()) / max(stations.interval, 2 * spacing))
        columns, by_column = _splines((across - across.min()) / (_ZIGZAG_LINES * spacing))
        cells = rows[:, :, None] * (columns.max() + 1) + columns[:, None]
        shares = by_row[:, :, None] * (by_column * stations.ways[:, None])[:, None]
        terms.insert(0, Term("heading", _in_use(cells.reshape(-1, 9), shares.reshape(-1, 9))))
    return terms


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


def _sessions(stations: Stations, scattered: bool) -> Indices:
    """Numbers each line's spell of work: a file, or a part of one between long pauses."""
    spell = np.zeros(len(stations.parts), np.intp)
    if times := _line_seconds(stations):
        order, pauses = _pauses(*times)
        spell[order] = np.cumsum(pauses > max(_PAUSE_S, _PAUSE_IN_LINES * np.median(pauses)))
    sessions = np.unique(stations.parts * len(spell) + spell, return_inverse=True)[1]
    # With a file for each line, or nearly, the lines' own offsets do this work.
    most = _MOST_SESSIONS if scattered else min(_MOST_SESSIONS, max(len(spell) / 2, 2))
    return sessions if sessions.max() < most else np.zeros_like(sessions)


def _working_time(stations: Stations) -> Floats:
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


def _walk(size: int) -> Floats:
    """The shape of a random walk that is smoothed a little, about its mean."""
    walk = np.cumsum(0.5 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size))), axis=0)
    return np.asarray(walk - walk.mean(axis=0))


def _spline(places: Floats, pieces: int) -> sparse.csr_array:
    columns, shares = _splines((places - places.min()) / (np.ptp(places) or 1) * (pieces - 1e-9))
    return _matrix(columns, shares)


def _splines(places: Floats) -> tuple[Indices, Floats]:
    """The three quadratic B-splines, with knots at whole numbers, that reach each place."""
    first = np.floor(places).astype(np.intp)
    part = places - first
    shares = np.column_stack([(1 - part) ** 2 / 2, 0.5 + part * (1 - part), part**2 / 2])
    return first[:, None] + np.arange(3), shares


def _in_use(columns: Indices, shares: Floats) -> sparse.csr_array:
    return _matrix(np.unique(columns, return_inverse=True)[1].reshape(columns.shape), shares)


def _matrix(columns: Indices, shares: Floats) -> sparse.csr_array:
    rows = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((shares.ravel(), columns.ravel(), rows))
