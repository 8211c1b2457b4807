"""How far a magnetometer's clock is from the clock of its positions.

With the wrong offset, passes in opposite directions show the same anomalies at different places.
The right one makes neighbouring passes most alike.
"""

from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host._statistics import spread

REACH_S = 30.0
"""The offsets that are tried, each way."""

_STEP_S = 0.05
_MOST_PLACES = 4000
_FEWEST_PLACES = 100
_SAME_LINE_DEG = 20.0
_BACKGROUND_IN_SPACINGS = 12.0
_LEAST_LIKENESS = 0.3
_LEAST_PROMINENCE = 2.0  # in spreads of the likeness over all offsets
_RIVAL_SHARE = 0.7
_RIVAL_SURPRISE = 4.0
_GPS_AHEAD_S = 18.0


@dataclass(frozen=True)
class ClockOffset:
    """Add `seconds` to the magnetometer's times. `rivals` fit about as well."""

    seconds: float
    rivals: tuple[float, ...]


def estimate_offset(
    track_s: Floats, track: Floats, reading_s: Floats, field: Floats
) -> ClockOffset | None:
    """`track` is (n, 2) metres at rising times. None if the passes do not show the offset."""
    from scipy import ndimage, signal

    abreast_s, crossing_s = _abreast(track_s, track)
    if abreast_s.shape[1] < _FEWEST_PLACES:
        return None
    even_s = np.arange(track_s[0] - REACH_S, track_s[-1] + REACH_S + _STEP_S, _STEP_S)
    anomaly = _anomaly(even_s, reading_s, field, crossing_s)
    reach = round(REACH_S / _STEP_S)
    rows = np.rint((abreast_s - even_s[0]) / _STEP_S).astype(np.intp)
    likeness = np.zeros(2 * reach + 1)
    for step in range(-reach, reach + 1):
        one, left, right = anomaly.take(rows - step, mode="clip")
        other = left + right
        likeness[reach + step] = one @ other / (np.sqrt((one @ one) * (other @ other)) or 1.0)
    likeness = ndimage.gaussian_filter1d(likeness, 1.0)
    least = max(
        _LEAST_LIKENESS, _LEAST_PROMINENCE * spread(likeness), _RIVAL_SHARE * likeness.max()
    )
    peaks = signal.find_peaks(likeness, height=least, prominence=least / 2)[0]
    if not len(peaks):
        return None
    before, top, after = (likeness[peaks + step] for step in (-1, 0, 1))
    between = (before - after) / (2 * np.minimum(before - 2 * top + after, -1e-12))
    # A regular pattern of lines looks the same a whole line later, so the likeliest offset wins.
    best, *others = sorted(((peaks + between - reach) * _STEP_S).tolist(), key=_surprise)
    rivals = [each for each in others if _surprise(each) < _RIVAL_SURPRISE * _surprise(best)]
    return ClockOffset(best, tuple(rivals))


def _surprise(seconds: float) -> float:
    """Clocks are mostly near UTC, and now and then on GPS time to within a fraction of a second."""
    return min(abs(seconds), 2 + 4 * abs(seconds + _GPS_AHEAD_S))


def _abreast(time_s: Floats, track: Floats) -> tuple[Floats, float]:
    """(3, n) times at which a pass and the opposite ones on both its sides were level; and the time
    that it takes to cover the distance between passes. Both sides, as an anomaly may lie askew."""
    from scipy.spatial import KDTree

    velocity = np.gradient(track, time_s, axis=0)
    speed, course = np.hypot(*velocity.T), np.degrees(np.arctan2(velocity[:, 1], velocity[:, 0]))
    counts, edges = np.histogram(course % 180, 36, (0, 180), weights=speed)
    along = np.cos(np.radians(course - edges[counts.argmax()] - 2.5))
    cruising = speed > 0.5 * np.quantile(speed, 0.9)
    out, back = (
        np.flatnonzero(cruising & (sign * along > np.cos(np.radians(_SAME_LINE_DEG))))
        for sign in (1, -1)
    )
    if min(len(out), len(back)) < _FEWEST_PLACES / 2:
        return np.empty((3, 0)), 0.0
    spacing = float(np.median(KDTree(track[back]).query(track[out])[0]))
    abreast = []
    for own, opposite in ((out, back), (back, out)):
        own, tree = own[:: 2 * len(own) // _MOST_PLACES + 1], KDTree(track[opposite])
        sideways = spacing * velocity[own, ::-1] * [1, -1] / speed[own, None]
        times, level = [time_s[own]], np.ones(len(own), bool)
        for side in (sideways, -sideways):
            distance, nearest = tree.query(track[own] + side)
            beside = opposite[nearest]
            ahead = np.vecdot(track[own] - track[beside], velocity[beside]) / speed[beside] ** 2
            level &= (np.abs(ahead) <= np.gradient(time_s)[beside]) & (distance < spacing)
            times.append(time_s[beside] + ahead)
        abreast.append(np.array(times)[:, level])
    return np.hstack(abreast), spacing / float(np.median(speed[out]))


def _anomaly(even_s: Floats, reading_s: Floats, field: Floats, crossing_s: float) -> Floats:
    """The field at even times, with only the wavelengths that neighbouring passes share."""
    from scipy import ndimage

    cells = np.rint((reading_s - even_s[0]) / _STEP_S).astype(np.intp)
    inside = (cells >= 0) & (cells < len(even_s))
    counts = np.bincount(cells[inside], minlength=len(even_s))
    sums = np.bincount(cells[inside], field[inside], len(even_s))
    if not counts.any():
        return np.zeros(len(even_s))
    even = np.interp(even_s, even_s[counts > 0], sums[counts > 0] / counts[counts > 0])
    width = max(crossing_s, 0.2) / _STEP_S
    window = 2 * round(_BACKGROUND_IN_SPACINGS * width / 2) + 1
    # A median follows the steps that each turn's heading error makes.
    background = ndimage.median_filter(even, min(window, 1001), mode="nearest")
    anomaly = ndimage.gaussian_filter1d(even - background, width / 4)
    # No single anomaly should decide alone.
    return np.asarray(np.arcsinh(anomaly / (np.quantile(np.abs(anomaly), 0.9) or 1.0)))
