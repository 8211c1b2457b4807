"""Fixes that cannot be where they claim."""

import numpy as np

from host._arrays import Floats, Mask, Points

_NEAR = 50.0  # m
_WINDOW = 9
_SPOTS = 20_000


def stray_positions(north: Floats, east: Floats, *, ordered: bool = True) -> Mask:
    """Positions far outside the survey and, in an `ordered` track, brief jumps away from it."""
    from scipy.ndimage import median_filter

    points = north + 1j * east
    stray = np.zeros(len(points), bool)
    if len(points) > 4 and np.hypot(np.ptp(north), np.ptp(east)) > _NEAR:
        stray = _far_off(points)
    kept = np.flatnonzero(~stray)
    if ordered and len(kept) > _WINDOW:
        steps = np.abs(np.diff(points[kept]))
        some = np.sort(steps[:: len(steps) // _SPOTS + 1])
        limit = max(12 * some[3 * len(some) // 4], 2.0)
        # Only a long step can take a position that far from those around it.
        if steps.max() * _WINDOW * 0.75 > limit:
            track = [median_filter(axis[kept], _WINDOW, mode="nearest") for axis in (north, east)]
            stray[kept] = np.abs(points[kept] - (track[0] + 1j * track[1])) > limit
    return stray


def _far_off(points: Points) -> Mask:
    spots = points[:: len(points) // _SPOTS + 1]
    middle = len(spots) // 2
    centre = complex(np.sort(spots.real)[middle], np.sort(spots.imag)[middle])
    limit = 10 * np.sort(np.abs(spots - centre))[int(0.9 * (len(spots) - 1))] + _NEAR
    stray = np.asarray(np.abs(points - centre) > limit)
    # A track that walks out there, rather than jumps, has really been there.
    for start, stop in np.flatnonzero(np.diff(stray, prepend=False, append=False)).reshape(-1, 2):
        steps = np.abs(np.diff(points[max(start - 1, 0) : stop + 1]))
        stray[start:stop] = stop - start < 4 or steps.max() > limit / 2
    return stray
