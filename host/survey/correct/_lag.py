"""The lag of readings behind their positions, from lines travelled in opposite directions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from host._arrays import Floats
from host._statistics import median, spread
from host.survey._line import Line
from host.survey.correct._profiles import STATIONS, Layout

_MOST_PAIRS = 160
_FEWEST_PAIRS = 4
_SHIFTS = 60
_SIGNIFICANT = 3.5


@dataclass(frozen=True)
class Lag:
    """How far behind its stated position each reading was taken, and the standard error (m)."""

    distance: float
    error: float
    pairs: int

    @property
    def significant(self) -> bool:
        return abs(self.distance) > max(_SIGNIFICANT * self.error, 0.02)


def opposite_pairs(layout: Layout) -> list[tuple[int, int]]:
    """A sample of the pairs of adjacent lines that run opposite ways, by their rows."""
    pairs = set()
    headings = layout.headings.ravel()
    for places in layout.neighbours[:2]:
        facing = (headings[np.nan_to_num(places).astype(int)] * layout.headings.conj()).real < 0
        facing &= ~np.isnan(places)
        others = np.sort(np.where(facing, places // STATIONS, np.inf), axis=1)[:, STATIONS // 4]
        for row in np.flatnonzero(np.isfinite(others)):
            pairs.add((min(int(row), int(others[row])), max(int(row), int(others[row]))))
    ordered = sorted(pairs)
    chosen = np.random.default_rng(0).permutation(len(ordered))[:_MOST_PAIRS]
    return [ordered[index] for index in sorted(chosen)]


def estimate_lag(pairs: Iterable[tuple[Line, Line]], *, spacing: float) -> Lag | None:
    """The lag that best aligns pairs of opposite lines `spacing` metres apart; None if too few.

    A feature that crosses the lines obliquely also shifts from one to the next, but it does so
    in opposite senses for a neighbour on the left and one on the right, so the two are averaged.
    """
    reach = max(4.0, 2 * spacing)
    shifts = np.linspace(-reach, reach, 4 * _SHIFTS + 1)
    sides: tuple[list[Floats], list[Floats]] = [], []
    for first, second in pairs:
        if compared := _correlation(first, second, shifts):
            sides[compared[0]].append(compared[1])
    if min(map(len, sides)) < _FEWEST_PAIRS // 2:
        return None
    lags = [_agreed([np.array(side)[:, kind] for side in sides], shifts) for kind in range(2)]
    return min(lags, key=lambda lag: lag.error)


def _agreed(sides: list[Floats], shifts: Floats) -> Lag:
    """The lag from each side's curves of likeness, and its error from resampling them."""
    random = np.random.default_rng(0)
    estimates = np.zeros(201)
    for side in sides:
        counts = random.multinomial(len(side), np.full(len(side), 1 / len(side)), len(estimates))
        counts[0] = 1
        estimates += peak_places(counts.astype(float) @ side, shifts) / 4
    return Lag(float(estimates[0]), float(estimates.std()), sum(map(len, sides)))


def _correlation(first: Line, second: Line, shifts: Floats) -> tuple[int, Floats] | None:
    """On which side the second line lies, and how like the first it is at each shift.

    Likeness is measured twice: by the values, and by their power. Compact anomalies change sign
    from one close line to the next, and gait may swamp the rest.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import correlate

    origin = complex(first.north[0], first.east[0])
    chord = complex(first.north[-1], first.east[-1]) - origin
    if not chord:
        return None
    tracks = [(n.north + 1j * n.east - origin) * abs(chord) / chord for n in (first, second)]
    step = shifts[1] - shifts[0]
    axis = np.arange(max(t.real.min() for t in tracks), min(t.real.max() for t in tracks), step)
    if len(axis) < len(shifts):
        return None
    details = []
    for track, line in zip(tracks, (first, second), strict=True):
        order = np.argsort(track.real)
        values = np.interp(axis, track.real[order], line.value[order])
        values = gaussian_filter1d(values, 3, mode="nearest")
        detail = values - gaussian_filter1d(values, _SHIFTS, mode="nearest")
        # Compressed, so that no single large anomaly decides.
        detail = np.arcsinh(detail / (5 * spread(detail) or 1.0))
        details.append([detail / (np.linalg.norm(detail) or 1.0), detail**2 - np.mean(detail**2)])
    centre, half = len(axis) - 1, len(shifts) // 2
    likeness = np.array([correlate(*pair) for pair in zip(*details, strict=True)])
    likeness = likeness[:, centre - half : centre + half + 1]
    return int(median(tracks[1].imag) > median(tracks[0].imag)), likeness


def peak_places(curves: Floats, shifts: Floats) -> Floats:
    """Where each row peaks, between its samples."""
    top = np.clip(curves.argmax(axis=1), 1, len(shifts) - 2)
    before, at, after = (curves[np.arange(len(curves)), top + k] for k in (-1, 0, 1))
    fraction = np.clip((after - before) / np.maximum(2 * (2 * at - before - after), 1e-30), -1, 1)
    return np.asarray(shifts[top] + fraction * (shifts[1] - shifts[0]))


def shifted(line: Line, *, seconds: float = 0.0, metres: float = 0.0) -> Line:
    """The line with each reading moved back along its track by a time and a distance."""
    if len(line) < 2:
        return line
    if seconds and line.time_ns is not None:
        line = _moved_back(line, (line.time_ns - line.time_ns[0]) / 1e9, seconds)
    return _moved_back(line, line.distance, metres) if metres else line


def _moved_back(line: Line, clock: Floats, lag: float) -> Line:
    """Positions at `clock - lag`. Beyond its ends the track goes on at its mean velocity."""
    if clock[-1] <= clock[0]:
        return line
    share = (clock - lag - np.clip(clock - lag, clock[0], clock[-1])) / (clock[-1] - clock[0])
    north, east = (
        np.interp(clock - lag, clock, axis) + share * (axis[-1] - axis[0])
        for axis in (line.north, line.east)
    )
    return replace(line, north=north, east=east)
