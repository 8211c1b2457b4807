"""A line's own estimate of its bias, after Kass, Auken, Larsen and Christiansen."""

import numpy as np

from host._arrays import Floats
from host._statistics import biweight, median, row_scale

_FEWEST_IN_WINDOW = 8
_WINDOWS_IN_SHORT_LINE = 5


def window_bias(
    distance: Floats,
    values: Floats,
    *,
    window: float = 30.0,
    sigma: float = 2.0,
    iterations: int = 4,
    order: int = 2,
) -> Floats:
    """The bias at each reading: a polynomial through the clipped means of half-overlapping windows.

    `distance` rises along the line (m). In each window, readings more than `sigma` standard
    deviations from the mean are rejected, `iterations` times over. A line too short for five
    windows gets narrower ones, and one with few readings a lower order.
    """
    length = distance[-1] - distance[0]
    count = max(round(2 * length / window) - 1, _WINDOWS_IN_SHORT_LINE)
    count = min(count, 2 * len(values) // _FEWEST_IN_WINDOW - 1)
    if count < 2 or length <= 0:
        return np.full(len(values), np.median(values))
    place = 2 * (distance - distance[0]) / length - 1
    edges = np.searchsorted(place, np.linspace(-1, 1, count + 2))
    edges[-1] = len(place)
    filled = edges[2:] - edges[:-2] >= _FEWEST_IN_WINDOW // 2
    starts, stops = edges[:-2][filled], edges[2:][filled]
    # A long stop fills one window with readings; a sample of them serves as well.
    every = np.ceil((stops - starts) / (4 * np.median(stops - starts))).astype(int)[:, None]
    rows = starts[:, None] + every * np.arange(np.max(-((starts - stops) // every[:, 0])))
    inside, rows = rows < stops[:, None], np.minimum(rows, len(place) - 1)
    windows = np.where(inside, values[rows], np.nan)

    # The first cut is about the median: a large anomaly drags a mean too far for four cuts to undo.
    level = median(windows)[:, None]
    scatter = row_scale(windows - level)
    kept = inside
    for _ in range(iterations):
        within = np.abs(windows - level) <= sigma * scatter
        kept = np.where(within.any(axis=1, keepdims=True), within, kept)
        level = np.mean(windows, axis=1, where=kept, keepdims=True)
        scatter = np.std(windows, axis=1, where=kept, keepdims=True, mean=level)
    centres = np.mean(place[rows], axis=1, where=kept)

    # Windows that an anomaly fills stay scattered, and count for little.
    weights = 1 / np.maximum(scatter[:, 0], max(np.median(scatter), 1e-12))
    degree = min(order, (len(centres) - 1) // 2)
    design = np.vander(centres, degree + 1) * weights[:, None]
    return np.polyval(np.linalg.lstsq(design, level[:, 0] * weights)[0], place)


def mode(values: Floats) -> Floats:
    """The value about which each row is most crowded."""
    ordered = np.sort(values, axis=1)
    third = np.sum(~np.isnan(values), axis=1, keepdims=True) // 3
    ahead = np.minimum(np.arange(values.shape[1]) + third, values.shape[1] - 1)
    upper = np.take_along_axis(ordered, ahead, 1)
    widths = np.where(ahead - np.arange(values.shape[1]) == third, upper - ordered, np.nan)
    best = np.nan_to_num(widths, nan=np.inf).argmin(axis=1)[:, None]
    width = np.maximum(np.take_along_axis(widths, best, 1), 1e-12)
    centre = np.take_along_axis(ordered, best, 1) + width / 2
    for _ in range(4):
        weights = biweight((values - centre) / width)
        shift = np.sum(weights * np.nan_to_num(values - centre), axis=1)
        centre += (shift / np.maximum(weights.sum(axis=1), 1e-12))[:, None]
    return np.asarray(centre[:, 0])
