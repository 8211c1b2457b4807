"""Fixes that cannot be where they claim."""

import numpy as np

from host._arrays import Floats, Mask


def stray_positions(north: Floats, east: Floats, *, ordered: bool = True) -> Mask:
    """Positions far outside the survey and, in an `ordered` track, brief jumps away from it."""
    from scipy.ndimage import median_filter

    points = north + 1j * east
    radius = np.abs(points - complex(np.median(north), np.median(east)))
    limit = 10 * np.quantile(radius, 0.9, method="lower") + 50
    stray = np.asarray(radius > limit)
    # A track that walks out there, rather than jumps, has really been there.
    for start, stop in np.flatnonzero(np.diff(stray, prepend=False, append=False)).reshape(-1, 2):
        steps = np.abs(np.diff(points[max(start - 1, 0) : stop + 1]))
        stray[start:stop] = stop - start < 4 or steps.max() > limit / 2
    kept = np.flatnonzero(~stray)
    if ordered and len(kept) > 9:
        track = [median_filter(axis[kept], 9, mode="nearest") for axis in (north, east)]
        step = np.quantile(np.abs(np.diff(points[kept])), 0.75)
        stray[kept] = np.abs(points[kept] - (track[0] + 1j * track[1])) > max(12 * step, 2.0)
    return stray
