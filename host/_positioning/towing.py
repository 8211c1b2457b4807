"""Where a towed sensor is, given the track of what tows it."""

import numpy as np

from host._arrays import Floats, Indices, Points

_KNOTS_ALONG_CABLE = 10
_LEAST_STRIDE = 0.5  # m; shorter steps would count the positions' noise as travel
_BREAK_STEPS = 20


def stride_knots(points: Points, stride: float) -> Indices:
    """The first point, and each that lies more than `stride` from the one taken before it."""
    knots, last = [0], complex(points[0])
    for index, point in enumerate(points.tolist()):
        if abs(point - last) > stride:
            knots.append(index)
            last = point
    return np.array(knots)


def laid_back(north: Floats, east: Floats, metres: float) -> tuple[Floats, Floats]:
    """The places `metres` back along a track, since a cable in water follows its own path.

    Where the track starts, or resumes after a jump, the cable lies straight astern.
    """
    points = north + 1j * east
    known = np.flatnonzero(np.isfinite(points))
    steps = np.abs(np.diff(points[known]))
    if steps.any():
        jumps = np.flatnonzero(steps > _BREAK_STEPS * np.median(steps[steps > 0])) + 1
        for run in _joined(points, np.split(known, jumps)):
            points[run] = _behind(points[run], metres)
    return points.real.copy(), points.imag.copy()


def _joined(points: Points, runs: list[Indices]) -> list[Indices]:
    """Joins runs across gaps that lie straight ahead."""
    joined = runs[:1]
    for run in runs[1:]:
        last = points[joined[-1][-_BREAK_STEPS:]]
        if abs(np.angle((points[run[0]] - last[-1]) * np.conj(last[-1] - last[0]))) < 0.3:
            joined[-1] = np.concatenate([joined[-1], run])
        else:
            joined.append(run)
    return joined


def _behind(points: Points, metres: float) -> Points:
    knots = stride_knots(points, max(metres / _KNOTS_ALONG_CABLE, _LEAST_STRIDE))
    if len(knots) < 2:
        return points
    path = points[knots]
    legs = np.diff(path)
    headings, reached = legs / np.abs(legs), np.concatenate([[0], np.cumsum(np.abs(legs))])
    leg = np.minimum(np.searchsorted(knots, np.arange(len(points)), "right") - 1, len(legs) - 1)
    along = reached[leg] + ((points - path[leg]) / headings[leg]).real - metres
    leg = np.clip(np.searchsorted(reached, along) - 1, 0, len(legs) - 1)
    ahead = path[min(_KNOTS_ALONG_CABLE // 2, len(legs))] - path[0] or legs[0]
    direction = np.where(along < 0, ahead / abs(ahead), headings[leg])
    return np.asarray(path[leg] + (along - reached[leg]) * direction)
