"""Whether a table's heights above a datum are good enough to give the ground's shape."""

import numpy as np

from host._arrays import Floats
from host._statistics import white_noise

_COARSEST = 0.15  # m
_WORST_MISMATCH = 0.3  # m
_SPOTS = 5000
_NEIGHBOURS = 24


def elevation_fault(north: Floats, east: Floats, elevation: Floats) -> str | None:
    """Why these elevations (m) would do depths more harm than good; None if they would not."""
    known = np.isfinite(north + east + elevation)
    if known.sum() < 0.9 * np.isfinite(north + east).sum() or known.sum() <= _NEIGHBOURS:
        return "are missing for many readings"
    plane, elevation = np.column_stack([north[known], east[known]]), elevation[known]
    steps = np.diff(np.unique(elevation[:100_000]))
    if len(steps) and steps.min() > _COARSEST:
        return f"come in steps of {steps.min():g} m"
    stride = float(np.median(np.hypot(*np.diff(plane[:100_000], axis=0).T)))
    if white_noise(elevation[:100_000]) > _COARSEST * max(stride, 1):
        return "jump from one reading to the next"
    if (mismatch := _mismatch(plane, elevation)) > _WORST_MISMATCH:
        return f"differ by {mismatch:.1f} m between neighbouring passes"
    return None


def _mismatch(plane: Floats, elevation: Floats) -> float:
    """By how much more heights differ between passes than they do over as far along one."""
    from scipy.spatial import KDTree

    every = len(plane) // _SPOTS + 1
    plane, elevation = plane[::every] - plane[0], elevation[::every]
    design = np.column_stack([plane, np.ones(len(plane))])
    elevation = elevation - design @ np.linalg.lstsq(design, elevation)[0]
    apart, others = KDTree(plane).query(plane, _NEIGHBOURS)
    elsewhen = np.abs(others - np.arange(len(plane))[:, None]) > _NEIGHBOURS
    rows = np.flatnonzero(elsewhen.any(axis=1))
    stride = np.median(np.hypot(*np.diff(plane, axis=0).T))
    if not len(rows) or not stride:
        return 0.0
    nearest = elsewhen[rows].argmax(axis=1)
    across = np.median(np.abs(elevation[rows] - elevation[others[rows, nearest]]))
    lag = int(np.clip(np.median(apart[rows, nearest]) / stride, 1, _NEIGHBOURS))
    along = np.median(np.abs(elevation[lag:] - elevation[:-lag]))
    return float(across) if across > 3 * along else 0.0


def bridged(values: Floats, fallback: float) -> Floats:
    """Fills the rows that have no value from those around them."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) == len(values):
        return values
    if not len(known):
        return np.full(len(values), fallback)
    return np.interp(np.arange(len(values)), known, values[known])
