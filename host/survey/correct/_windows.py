"""Tying the windows' estimates of bias together. Arrays hold a row of stations for each line.

A line alone cannot tell its bias from a broad anomaly. Its neighbours can: they see the same
ground with another bias.
"""

import numpy as np

from host._arrays import Floats
from host._statistics import biweight, mean, median, row_scale, spread
from host.survey.correct._bias import mode
from host.survey.correct._profiles import STATIONS, Layout

_TIE_ROUNDS = 4
_TIE_DAMPING = 0.7
_CLEAN = 0.25
_SIGNIFICANT = 2.5
_FEWEST_STATIONS = STATIONS // 8


def refine_bias(
    layout: Layout, values: Floats, bias: Floats, *, order: int, microlevel: float
) -> Floats:
    """Improves each line's own estimate of its `bias`.

    Lines that agree as they are lose only one constant. `microlevel` is the shortest stripe that
    is removed, in metres along the line, or 0.
    """
    if layout.spacing is None:
        return bias
    if _lines_agree(layout, values, bias):
        return np.full_like(bias, np.nanmedian(values))
    bias = bias + _ties(layout, values - bias, order)
    if order > 0:
        bias -= _shared_shape(layout, bias, order)
        bias += _regional_plane(layout, values - bias)
    bias += _quiet_level(layout, values - bias)
    bias += _ties(layout, values - bias, order)
    if microlevel > 0:
        bias += _short_stripes(layout, values - bias, microlevel)
    return bias


def _fit_rows(values: Floats, order: int, trust: Floats | float = 1.0) -> Floats:
    """A robust polynomial along each row; zero for a row with too few stations."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, values.shape[1]), order)
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    # Holds the higher terms back where stations cover only a part of the line.
    damping = np.diag([1e-9] + [0.01] * order)
    level = np.nan_to_num(median(values))[:, None]
    known, fit = np.nan_to_num(values - level), np.zeros_like(values)
    for _ in range(3):
        residuals = values - level - fit
        weights = trust * biweight(residuals / row_scale(residuals))
        normal = (weights @ products).reshape(-1, order + 1, order + 1)
        normal += damping * (weights.sum(axis=1) + 1e-9)[:, None, None]
        fit = np.linalg.solve(normal, ((weights * known) @ basis)[..., None])[..., 0] @ basis.T
    enough = np.sum(~np.isnan(values), axis=1, keepdims=True) >= _FEWEST_STATIONS
    return np.where(enough, level + fit, 0.0)


def _mismatch(layout: Layout, values: Floats) -> tuple[Floats, Floats]:
    """Each station less its neighbours, and a weight that is small where they disagree."""
    beside = layout.beside(values, 4)
    expected = median(beside, axis=0)
    unrest = mean(np.abs(beside - expected), axis=0)
    usual = max(float(median(unrest.ravel())), 1e-12)
    return values - expected, np.nan_to_num(1 / (1 + (unrest / (2 * usual)) ** 2))


def _ties(layout: Layout, values: Floats, order: int) -> Floats:
    """The polynomial by which each line still differs from its neighbours."""
    total = np.zeros_like(values)
    for _ in range(_TIE_ROUNDS):
        mismatch, trust = _mismatch(layout, values - total)
        total += _TIE_DAMPING * _fit_rows(mismatch, order, trust)
    return total


def _lines_agree(layout: Layout, values: Floats, bias: Floats) -> bool:
    """Whether stripes and drift are both small beside the variation of the ground itself."""
    ground = spread(values - bias)
    stripes = _fit_rows(values - mean(layout.beside(values, 2), axis=0), 2)
    size = np.sqrt(np.mean(stripes**2, axis=1))
    return bool(
        np.median(size) < 2 * _CLEAN * ground
        and size.max() < 2 * ground
        and spread(median(values)) < 2 * _CLEAN * ground
    )


def _shared_shape(layout: Layout, bias: Floats, order: int) -> Floats:
    """The rise and fall of the bias that neighbouring lines have in common, which is ground."""
    slopes = np.diff(np.concatenate([bias[None], layout.beside(bias)]), axis=2)
    count = np.sum(~np.isnan(slopes), axis=0)
    common = mean(slopes, axis=0)
    variance = mean((slopes - common) ** 2, axis=0) / np.where(count > 2, count - 1, np.nan)
    signal = mean(np.where(count > 2, common**2, np.nan))
    share = np.nan_to_num(1 - _SIGNIFICANT**2 * mean(variance) / np.maximum(signal, 1e-30))
    shape = np.cumsum(np.insert(common, 0, 0.0, axis=1), axis=1)
    shape -= shape.mean(axis=1, keepdims=True)
    return np.clip(share, 0, 1)[:, None] * shape


def _regional_plane(layout: Layout, values: Floats) -> Floats:
    """The slope along the lines that most of the survey has, as a rise along each line."""
    steps = np.diff(layout.points, axis=1)
    axis = np.sqrt(np.nansum(steps**2))
    if axis == 0:
        return np.zeros_like(values)
    along = (layout.points * np.conj(axis / abs(axis))).real
    half = STATIONS // 4
    run = along[:, half:] - along[:, :-half]
    run[np.abs(run) <= layout.lengths[:, None] / 8] = np.nan
    slope = mode(((values[:, half:] - values[:, :-half]) / run).reshape(1, -1))
    rate = np.nan_to_num(slope * mean(np.diff(along, axis=1)))
    return np.asarray(rate[:, None] * (np.arange(STATIONS) - (STATIONS - 1) / 2))


def _quiet_level(layout: Layout, values: Floats) -> Floats:
    """The level of each line's undisturbed ground."""
    return np.broadcast_to(np.nan_to_num(mode(values))[:, None], values.shape)


def _short_stripes(layout: Layout, values: Floats, shortest: float) -> Floats:
    """Weak differences from the neighbours that persist for `shortest` metres."""
    from scipy.ndimage import gaussian_filter1d, median_filter

    total = np.zeros_like(values)
    widths = np.clip(shortest * STATIONS / np.maximum(layout.lengths, 1e-9), 3, STATIONS)
    widths = widths.astype(int) | 1
    for _ in range(2):
        mismatch = np.nan_to_num(_mismatch(layout, values - total)[0])
        limit = 3 * spread(mismatch)
        for width in np.unique(widths):
            rows = widths == width
            lasting = median_filter(mismatch[rows], (1, width), mode="reflect")
            smooth = gaussian_filter1d(np.clip(lasting, -limit, limit), width / 6, axis=1)
            total[rows] += _TIE_DAMPING * smooth
    return total
