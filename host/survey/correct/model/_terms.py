"""The errors that a survey may have, and the ground that could pass for them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from host._arrays import Floats, Indices
from host.survey.correct._stations import Stations
from host.survey.correct.model._routine import is_zigzag, sessions, working_time

GROUND, GEOLOGY = KEPT = "ground", "geology"
"""The terms that are fitted but not removed. Geology is broad; the rest of the ground is not."""
_MOST_KNOTS = 32
_LINES_PER_KNOT = 3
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
    sensor, day = stations.sensors[stations.line], sessions(stations, scattered)[stations.line]
    terms = [Term(name, groups(of)) for name, of in [("sensor", sensor), ("day", day)] if of.any()]
    if scattered:
        return terms
    way = stations.headings * np.conj(stations.axis)
    harmonics = np.column_stack([way.real, way.imag, (way**2).real, (way**2).imag])
    terms.append(Term("heading", sparse.csr_array(harmonics)))
    terms += [Term("heading", groups(of, way.real)) for of in (sensor, day) if of.any()]
    if cycle > 1:
        terms.append(Term("sensor", groups(stations.line % cycle)))
    return terms + (_stance_terms(stations) if is_zigzag(stations) else [])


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
    strike, drift = _spline(across, max(int(pieces), 1)), _spline(working_time(stations), knots)
    if gradient:  # it sums to zero over any body
        terms.append(Term(GROUND, strike, np.diff(np.eye(strike.shape[1]))))
    terms.append(Term(GEOLOGY, strike, _walk(strike.shape[1])))
    return [*terms, Term("drift", drift, _walk(drift.shape[1]))]


def stripe_terms(stations: Stations, spacing: float, length: float) -> list[Term]:
    """Errors that change along a line: its own, over `length` metres, and the heading's.

    The heading error changes with the operator's stance, as at the start of a line or on a slope.
    Where lines run up and down by turns, that gives a pattern which no ground does.
    """
    span = np.ceil(stations.lengths / length).astype(np.intp) + 3
    own = (np.cumsum(span) - span)[stations.line] + stations.distance / length
    terms = [Term("stripes", _in_use(*_splines(own)))]
    if is_zigzag(stations):
        along, across = stations.frame.real, stations.frame.imag
        rows, by_row = _splines((along - along.min()) / max(stations.interval, 2 * spacing))
        columns, by_column = _splines((across - across.min()) / (_ZIGZAG_LINES * spacing))
        cells = rows[:, :, None] * (columns.max() + 1) + columns[:, None]
        shares = by_row[:, :, None] * (by_column * stations.ways[:, None])[:, None]
        terms.insert(0, Term("heading", _in_use(cells.reshape(-1, 9), shares.reshape(-1, 9))))
    return terms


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
