"""Three ways to the full gradient tensor from a survey that does not measure it.

Tensors are (..., 3, 3) in nT/m, north, east and down, at the height of the lower sensors.
"""

import numpy as np

import core_c
from host._arrays import Floats
from host._statistics import median
from host.location import Observations
from host.survey.map._filters import tensor_component

_DAMPINGS = np.geomspace(1e-6, 1, 19)  # of the largest eigenvalue


def lanczos_tensor(places: Floats, fields: Floats, span: float = 0.4) -> Floats:
    """By differences along and across one pass of an array, for each of its (n, k) readings.

    `places` (n, k, 2) are north and east, with the k sensors in order across the track; `fields`
    (n, k, 3) are in the world's frame. Lanczos's derivative is taken over `span` metres. A change
    in the attitude's error turns the Earth's field, and passes for a gradient along the track.
    """
    from scipy.ndimage import correlate1d

    tensors = np.full((*fields.shape, 3), np.nan)
    step = median(np.linalg.norm(np.diff(places[:, 0], axis=0), axis=1)) if len(places) > 2 else 0
    if not step > 0:
        return tensors
    half = int(np.clip(np.rint(span / step / 2), 1, len(places)))
    # Each sensor's bias, like the Earth's own field, is the same all along a straight line.
    both = np.concatenate([places, fields - median(fields, axis=0)], axis=2)
    offsets = np.arange(-half, half + 1.0)
    along = correlate1d(both, offsets, axis=0, mode="nearest")
    across = correlate1d(np.gradient(both, axis=1), np.hanning(len(offsets) + 2), 0, mode="nearest")
    area = along[..., [0]] * across[..., [1]] - along[..., [1]] * across[..., [0]]
    area[area == 0] = np.nan
    tensors[..., 0] = (along[..., 2:] * across[..., [1]] - across[..., 2:] * along[..., [1]]) / area
    tensors[..., 1] = (across[..., 2:] * along[..., [0]] - along[..., 2:] * across[..., [0]]) / area
    tensors[..., 0, 1] = tensors[..., 1, 0] = (tensors[..., 0, 1] + tensors[..., 1, 0]) / 2
    tensors[..., :2, 2] = tensors[..., 2, :2]
    tensors[..., 2, 2] = -tensors[..., 0, 0] - tensors[..., 1, 1]
    return tensors


def hilbert_tensor(
    values: Floats, cell: float, direction: Floats, separation: float | None = None
) -> Floats:
    """By Nabighian's Hilbert transforms of a grid of the total-field anomaly or, given a
    `separation`, of its vertical gradient. `direction` is the Earth's field's unit vector."""
    tensors = np.empty((*values.shape, 3, 3))
    for row, column in zip(*np.triu_indices(3), strict=True):
        tensors[..., row, column] = tensors[..., column, row] = tensor_component(
            values, cell, direction, separation, (int(row), int(column))
        )
    return tensors


def equivalent_source_tensor(
    readings: Floats,
    points: Floats,
    sources: Floats,
    direction: Floats,
    separation: float | None = None,
) -> Floats:
    """At `points` (m, 3), from a layer of dipoles at `sources` (s, 3) that fits the readings.

    `readings` (n, 4) are north, east, height and the total-field anomaly or its gradient.
    """
    lifts, combination = ([0, separation], [1, -1]) if separation else ([0], [1])
    sensors = readings[:, None, :3] * [1, 1, -1] - np.outer(lifts, [0, 0, 1])
    sensed = Observations.total_field(
        sensors, readings[:, 3], direction, combination=np.divide(combination, separation or 1)
    )
    responses = core_c.dipole_response(sensed.points, sensed.weights, sources)[..., 0]
    design = direction @ responses
    values = sensed.values[:, 0]
    powers, modes = np.linalg.eigh(design @ design.T)
    seen = modes.T @ (design @ values)
    inverses = 1 / (powers + _DAMPINGS[:, None] * powers[-1])
    # The damping under which the readings are likeliest, if strengths and noise are Gaussian.
    left = np.maximum(values @ values - inverses @ seen**2, 1e-300)
    costs = len(values) * np.log(left) - np.log(inverses * _DAMPINGS[:, None]).sum(axis=1)
    strengths = modes @ (seen * inverses[costs.argmin()])
    return core_c.dipole_tensor(points, sources, strengths[:, None] * direction)
