"""Thermal drift, from how the gradients at one base station change between visits."""

import numpy as np

from host._arrays import Floats

_MIN_WARMING = 0.5  # °C between visits; with less, the rate per degree is mostly noise
_MAX_OVERSHOOT = 1.0  # of the change between two visits
_MIN_TURN = 0.005  # radians RMS
_STATIONS_PER_PATTERN = 8


def base_weights(
    times: Floats, temperatures: Floats, base_times: Floats, base_temperatures: Floats
) -> Floats:
    """(n, visits): each station's drift as a mix of what the visits to the base showed.

    Between two visits drift is linear in temperature. Where the temperature is unknown (NaN), ends
    where it began or strays far between them, drift is linear in time instead.
    """
    visits = len(base_times)
    weights = np.zeros((len(times), visits))
    legs = (np.searchsorted(base_times, times) - 1).clip(0, visits - 2)
    for leg in np.unique(legs):
        rows = np.flatnonzero(legs == leg)
        share = np.interp(times[rows], base_times[leg : leg + 2], [0.0, 1.0])
        warming = base_temperatures[leg + 1] - base_temperatures[leg]
        if abs(warming) >= _MIN_WARMING:
            by_temperature = (temperatures[rows] - base_temperatures[leg]) / warming
            if (np.abs(by_temperature - 0.5) <= 0.5 + _MAX_OVERSHOOT).all():
                share = by_temperature
        weights[rows, leg], weights[rows, leg + 1] = 1 - share, share
    return weights


def leakage_patterns(fields: Floats, warmth: Floats) -> Floats:
    """(n, b) shapes in which drifted gains and angles leak the Earth's field as the array turns.

    A base station has one attitude, so it cannot show these. `fields` (n, 3) are in the array's
    frame, and `warmth` (n,) is anything that drift is linear in. A small survey affords none.
    """
    directions = fields / np.linalg.norm(fields, axis=1, keepdims=True)
    shapes, sizes, _ = np.linalg.svd(directions - directions.mean(axis=0), full_matrices=False)
    turns = shapes[:, sizes > _MIN_TURN * np.sqrt(len(fields))]
    warming = (warmth - warmth.mean()) / (warmth.std() or 1.0)
    patterns: Floats = np.hstack([turns, turns * warming[:, None]]) * np.sqrt(len(fields))
    return patterns if len(fields) >= _STATIONS_PER_PATTERN * patterns.shape[1] else patterns[:, :0]
