"""Anomalies: peaks of the analytic signal that stand out from the rest of the map."""

from dataclasses import dataclass

import numpy as np

from core_c import Grid
from host._arrays import Floats, Points
from host.survey.map._filters import analytic_signal

_DYNAMIC_RANGE = 1e4  # a peak this much weaker than the strongest may be the filter's ripple
_DIRECTIONS: Points = np.exp(2j * np.pi * np.arange(8) / 8)
_RING: Points = np.exp(2j * np.pi * np.arange(32) / 32)
_RIDGE_WIDTHS = 2.5
_WIDEST = 48  # cells
_BAND = 512  # rows


@dataclass(frozen=True)
class Anomaly:
    """A peak of the analytic signal.

    `width` is its half-width at half height (m), `amplitude` the map's range of values within
    twice that, and `contrast` its height over the median of the whole analytic signal. `ridge` is
    the share of its height that the signal keeps on two opposite sides: near 0 for a compact
    source, near 1 on a ditch or a pipe.
    """

    north: float
    east: float
    width: float
    amplitude: float
    contrast: float
    ridge: float

    @property
    def place(self) -> Floats:
        return np.array([self.north, self.east])


def pick_anomalies(grid: Grid, *, spacing: float, contrast: float = 4.0) -> list[Anomaly]:
    """The anomalies on a map whose lines are `spacing` metres apart, the strongest first.

    The map is searched twice: continued upward a little, to part close shallow sources, and
    further, to raise deep ones out of the noise.
    """
    from scipy.spatial import KDTree

    height = max(spacing / 2, grid.cell)
    sharp, broad = (_peaks(grid, k * height, contrast) for k in (1, 3))
    if sharp:
        tree = KDTree([anomaly.place for anomaly in sharp])
        broad = [each for each in broad if tree.query(each.place)[0] > each.width]
    return sorted(sharp + broad, key=lambda anomaly: -anomaly.amplitude)


def _peaks(grid: Grid, height: float, contrast: float) -> list[Anomaly]:
    from scipy.ndimage import maximum_filter

    signal = analytic_signal(grid.values, grid.cell, height)
    sample = signal.ravel()[:: signal.size // 500_000 + 1]
    sample = sample[~np.isnan(sample)]
    if not sample.size:
        return []
    usual = max(float(np.median(sample)), float(sample.max()) / _DYNAMIC_RANGE, 1e-9)
    np.nan_to_num(signal, copy=False)
    reach = max(round(height / grid.cell), 1)
    anomalies = []
    for first in range(0, len(signal), _BAND):
        start = max(first - reach, 0)
        band = signal[start : first + _BAND + reach]
        tops = (band == maximum_filter(band, 2 * reach + 1)) & (band > contrast * usual)
        for row, column in np.argwhere(tops[first - start :][:_BAND]) + np.array([first, 0]):
            width = _half_width(signal, row, column)
            span = round(2 * width)
            near = grid.values[
                max(row - span, 0) : row + span + 1, max(column - span, 0) : column + span + 1
            ]
            anomalies.append(
                Anomaly(
                    north=float(grid.north[row]),
                    east=float(grid.east[column]),
                    width=width * grid.cell,
                    amplitude=float(np.nanmax(near) - np.nanmin(near)),
                    contrast=float(signal[row, column] / usual),
                    ridge=_ridge(signal, row, column, _RIDGE_WIDTHS * width),
                )
            )
    return anomalies


def _half_width(signal: Floats, row: int, column: int) -> float:
    """The usual number of cells, over eight directions, to half height or to a saddle."""
    profiles = _around(signal, row, column, _DIRECTIONS[:, None] * np.arange(_WIDEST + 1))
    ended = (profiles[:, 1:] < signal[row, column] / 2) | (np.diff(profiles) > 0)
    ended[:, -1] = True
    return float(np.median(ended.argmax(axis=1) + 1))


def _ridge(signal: Floats, row: int, column: int, radius: float) -> float:
    ring = _around(signal, row, column, radius * _RING)
    opposite = np.max([np.roll(ring, len(ring) // 2 + bend) for bend in range(-2, 3)], axis=0)
    return float(np.minimum(ring, opposite).max() / signal[row, column])


def _around(signal: Floats, row: int, column: int, offsets: Points) -> Floats:
    rows = np.clip(np.rint(row + offsets.real).astype(int), 0, signal.shape[0] - 1)
    columns = np.clip(np.rint(column + offsets.imag).astype(int), 0, signal.shape[1] - 1)
    return np.asarray(signal[rows, columns])
