"""The lag of readings behind their positions, from lines travelled in opposite directions."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from host._arrays import Floats
from host.survey._line import Line
from host.survey.correct._profiles import SIDES, STATIONS, Layout

_MOST_PAIRS = 160
_FEWEST_PAIRS = 4
_SHIFTS = 60  # either way
_TREND = 73  # shifts: the width of the moving mean that is applied twice, and taken out
_PROBES = 5  # stations of a line at which its neighbours are sought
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
    points, headings = layout.points.ravel(), layout.headings.ravel()
    rows = np.random.default_rng(0).permutation(len(layout.points))[:_MOST_PAIRS]
    probes = (rows[:, None] * STATIONS + np.linspace(8, STATIONS - 9, _PROBES).astype(int)).ravel()
    probes = probes[np.isfinite(points[probes] + headings[probes])]
    votes: Counter[tuple[int, int]] = Counter()
    for side in SIDES[:2]:
        places = layout.abeam(probes, side)
        own, other = probes[~np.isnan(places)], places[~np.isnan(places)].astype(int)
        facing = (headings[other] * headings[own].conj()).real < 0
        votes.update(zip(*(np.array([own, other])[:, facing] // STATIONS).tolist(), strict=True))
    pairs = sorted({(min(pair), max(pair)) for pair, count in votes.items() if count > 1})
    chosen = np.random.default_rng(0).permutation(len(pairs))[:_MOST_PAIRS]
    return [pairs[index] for index in sorted(chosen)]


def estimate_lag(pairs: Iterable[tuple[Line, Line]], *, spacing: float) -> Lag | None:
    """The lag that best aligns pairs of opposite lines `spacing` metres apart; None if too few.

    A feature that crosses the lines obliquely also shifts from one to the next, but it does so
    in opposite senses for a neighbour on the left and one on the right, so the two are averaged.
    """
    reach = max(4.0, 2 * spacing)
    shifts = np.linspace(-reach, reach, 2 * _SHIFTS + 1)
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
    from scipy import fft
    from scipy.ndimage import uniform_filter1d

    origin = complex(first.north[0], first.east[0])
    chord = complex(first.north[-1], first.east[-1]) - origin
    if not chord:
        return None
    tracks = [(n.north + 1j * n.east - origin) * abs(chord) / chord for n in (first, second)]
    step = shifts[1] - shifts[0]
    axis = np.arange(max(t.real.min() for t in tracks), min(t.real.max() for t in tracks), step)
    if len(axis) < len(shifts):
        return None
    values = np.empty((2, len(axis)))
    for row, track, line in zip(values, tracks, (first, second), strict=True):
        order = np.argsort(track.real, kind="stable")
        row[:] = np.interp(axis, track.real[order], line.value[order])
    trend = values = uniform_filter1d(values, 5, mode="nearest")
    for _ in range(2):
        trend = uniform_filter1d(trend, _TREND, mode="nearest")
    detail = values - trend
    usual = np.partition(np.abs(detail), len(axis) // 2)[:, len(axis) // 2, None]
    # Compressed, so that no single large anomaly decides.
    detail = np.arcsinh(detail / np.where(usual > 1e-9, 7.5 * usual, 1.0))
    power = detail**2
    total = power.sum(axis=1, keepdims=True)
    size = fft.next_fast_len(len(axis) + _SHIFTS, True)
    waves = fft.rfft([detail / np.sqrt(total + 1e-12), power - total / len(axis)], size)
    likeness = fft.irfft(waves[:, 0] * waves[:, 1].conj(), size)
    side = int(tracks[1].imag.mean() > tracks[0].imag.mean())
    return side, likeness[:, np.arange(-_SHIFTS, _SHIFTS + 1)]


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
