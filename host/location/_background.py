"""What the channels hold besides dipoles: patterns that may be present in any amount."""

from typing import Literal

import numpy as np

from host._arrays import Floats
from host.location._model import Model
from host.location._noise import like_channels
from host.location._observations import Observations
from host.location._solver import Solution, inverse, refine

Background = Literal["none", "constant", "plane", "auto"]

_SPARE_VALUES = 9  # "auto" allows constants only if so many values are left for a dipole
_PLANE_STATIONS = 36  # and slopes only with so many stations


def patterns(observations: Observations, background: Background | Floats) -> Floats:
    """The background as (b, n, c) patterns: every channel's constant first, then its slopes."""
    n, c = observations.values.shape
    if isinstance(background, str):
        level = observations.points[:, :, :2].mean(axis=1)
        plane = np.column_stack([np.ones(n), level - level.mean(axis=0)])
        shapes = plane[:, : _terms(observations, background)]
    elif np.ndim(background) == 3:
        return np.moveaxis(np.asarray(background, dtype=np.float64).reshape(n, c, -1), 2, 0)
    else:
        shapes = np.asarray(background, dtype=np.float64).reshape(n, -1)
    result: Floats = np.einsum("nb,dc->bdnc", shapes, np.eye(c)).reshape(-1, n, c)
    return result


def _terms(observations: Observations, background: Background) -> int:
    n, c = observations.values.shape
    affordable = int(np.isfinite(observations.values).sum() - c >= _SPARE_VALUES)
    auto = 3 if affordable and n >= _PLANE_STATIONS else affordable
    terms = {"none": 0, "constant": 1, "plane": 3, "auto": auto}
    if background not in terms:
        raise ValueError(f"unknown background {background!r}; choose from {', '.join(terms)}")
    return terms[background]


def drop_idle(model: Model, solution: Solution) -> bool:
    """Removes the slopes, then the constants, of field or gradients if the fit is as good."""
    from scipy.special import fdtri

    full, channels = model.background, model.values.shape[1]
    if not len(full):
        return False
    order, channel = np.divmod(np.arange(len(full)), channels)
    freedom = max(model.freedom(len(solution)), 1)
    kept = np.ones(len(full), dtype=bool)
    for alike in np.unique(like_channels(model.weights) > 0, axis=0):
        for least_order in (1, 0):
            group = alike[channel] & (order >= least_order)
            if not group.any():
                continue
            model.background = full[~group]
            model.whiten()
            rise = refine(model.problem, solution.positions[None], gain=0.1).cost - solution.cost
            if rise > group.sum() * fdtri(group.sum(), freedom, 0.999) * solution.cost / freedom:
                break
            kept[group] = False
    model.background = full[kept]
    model.whiten()
    return not kept.all()


def without_background(model: Model, values: Floats) -> Floats:
    """`values` (n, c) less the background that fits them best."""
    shapes = (model.background * model.valid).reshape(len(model.background), values.size)
    known = np.where(model.valid, values, 0).ravel()
    amounts = inverse(shapes @ shapes.T) @ (shapes @ known)
    return values - np.tensordot(amounts, model.background, 1)
