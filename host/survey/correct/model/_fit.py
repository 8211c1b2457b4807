"""Fitting the errors to the contrasts, by least squares that is reweighted against anomalies."""

from collections.abc import Collection

import numpy as np

from host._arrays import Floats
from host._statistics import robust_sigma
from host.survey.correct._stations import Stations
from host.survey.correct.model._broad import BroadFit
from host.survey.correct.model._ground import NEIGHBOURS, Contrasts, find_contrasts, learn_ground
from host.survey.correct.model._offsets import LineOffsets
from host.survey.correct.model._routine import sensor_cycle
from host.survey.correct.model._stripes import StripeFit
from host.survey.correct.model._terms import (
    KEPT,
    Term,
    instrument_terms,
    slow_terms,
    stripe_terms,
)

_ROUNDS = 2
_STRIPE_ROUNDS = 3
_LARGEST_GRADIENT = 1000.0  # nT/m
_WIDEST_CART_SPACING = 1.0  # m
_FREEDOM = 4  # of Student's t, for a contrast about the scale of its neighbours
_QUIETEST = 0.25  # of the usual scale


def fit_errors(
    stations: Stations,
    *,
    scattered: bool,
    spacing: float | None,
    quantity: str | None,
    stripe_length: float,
    allowed: Collection[str],
) -> dict[str, Floats]:
    """Each admitted kind of error, at the stations. `spacing` is that of parallel lines."""
    ground = learn_ground(stations) if len(stations) > 2 * NEIGHBOURS else None
    if ground is None:
        return {}
    cycle = sensor_cycle(stations) if spacing else 1
    gradient = quantity == "gradient" or (quantity is None and _is_cart(stations, spacing, cycle))
    contrasts = find_contrasts(stations, ground, gradient)
    values = stations.values - np.median(stations.values)
    seen, weights = contrasts.matrix @ values, contrasts.worth

    offsets = LineOffsets(stations, contrasts, spacing)
    for _ in range(_ROUNDS):
        weights = _weights(seen - offsets.design @ offsets.free(seen, weights), contrasts)

    def offered(terms: list[Term]) -> list[Term]:
        return [term for term in terms if term.name in (*KEPT, *allowed)]

    terms = instrument_terms(stations, scattered, cycle)
    terms += slow_terms(stations, spacing, gradient, scattered)
    broad = BroadFit(stations, contrasts, offered(terms), offsets, gradient)
    for _ in range(_ROUNDS):
        errors = broad.fit(values, weights)
        left = contrasts.matrix @ (values - sum(errors.values()))
        weights = _weights(left, contrasts)

    if spacing and stripe_length and "stripes" in allowed:
        terms = stripe_terms(stations, spacing, stripe_length)
        errors |= _stripes(terms, contrasts, left, weights)
    if scattered:
        errors.pop("line", None)
    errors = {name: error for name, error in errors.items() if name in allowed}
    return {} if _negligible(errors, left, contrasts) else errors


def _stripes(
    terms: list[Term], contrasts: Contrasts, left: Floats, weights: Floats
) -> dict[str, Floats]:
    fits = [fit for term in terms if (fit := StripeFit(term, contrasts, left, weights)).usual]
    if not fits:
        return {}
    found = np.zeros((len(fits), contrasts.matrix.shape[1]))
    for _ in range(_STRIPE_ROUNDS):
        for fit, stripes in zip(fits, found, strict=True):
            left = left + contrasts.matrix @ stripes
            stripes[:] = fit.fit(left, weights)
            left -= contrasts.matrix @ stripes
        weights = _weights(left, contrasts)
    return {"stripes": found.sum(axis=0)}


def _is_cart(stations: Stations, spacing: float | None, cycle: int) -> bool:
    """Several sensors close together that do not see the Earth's field are gradiometers."""
    several = cycle > 2 or stations.sensors.any()
    small = abs(np.median(stations.values)) < _LARGEST_GRADIENT
    return bool(several and small and spacing and spacing <= _WIDEST_CART_SPACING)


def _weights(left: Floats, contrasts: Contrasts) -> Floats:
    """The inverse variance of each contrast, from what is `left` of it and of its neighbours."""
    usual = max(robust_sigma(left), 1e-3)
    nearby = np.mean(np.abs(left)[contrasts.neighbours], axis=1) ** 2 * np.pi / 2
    nearby = np.maximum(nearby, (_QUIETEST * usual) ** 2)
    weights = (_FREEDOM + 1) / (_FREEDOM * nearby + left**2)
    return np.asarray(contrasts.worth * weights / max(robust_sigma(left * weights**0.5), 0.5) ** 2)


def _negligible(errors: dict[str, Floats], left: Floats, contrasts: Contrasts) -> bool:
    """Whether the lines differ only by less than the ground does from one station to the next.

    Such errors do not show on a map, and these terms are the likeliest to take some ground.
    """
    if not errors or not errors.keys() <= {"line", "stripes", "drift"}:
        return False
    own = contrasts.matrix.diagonal()
    roughness = robust_sigma(left[: len(own)][own > 0] / own[own > 0])
    total = np.abs(sum(errors.values()))
    return bool(np.mean(total**2) ** 0.5 < roughness / 2 and np.max(total) < 1.5 * roughness)
