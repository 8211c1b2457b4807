"""Choosing between a first-order and a second-order response."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host._vectors.responses import AxisResponse

_LAGS = (0.02, 300.0)  # the time constant, in samples
_SHARP = 0.1
_WORTH_A_SECOND_POLE = 0.5


@dataclass(frozen=True)
class AxisFit:
    """`lateness` is in seconds, for each edge or window; only differences between axes count."""

    response: AxisResponse
    lateness: Floats
    misfit: float
    """RMS, as a share of the stimulus."""
    curve: tuple[Floats, Floats]
    """What was measured, for a plot."""


def fit_response(
    residuals: Callable[[AxisResponse, Floats], Floats],
    rate: float,
    lag_s: float,
    others: Floats,
    binned: bool,
) -> tuple[AxisResponse, Floats]:
    """Minimises `residuals(response, others)`, starting from a time constant of `lag_s`."""
    from scipy.optimize import least_squares

    def solve(start: list[float], others: Floats) -> tuple[float, AxisResponse, Floats]:
        order = len(start)

        def response(values: Floats) -> AxisResponse:
            lag = np.exp(values[0].clip(*np.log(_LAGS))) / rate
            ratio = np.exp(values[1].clip(-7, 4)) if order == 2 else 0.0
            return AxisResponse(time_constant_s=lag, second_order_s2=ratio * lag**2)

        # From zero, so that the first step is 1 whatever the start is.
        origin = np.append(start, others)
        fit = least_squares(
            lambda change: residuals(response(origin + change), (origin + change)[order:]),
            np.zeros(len(origin)),
            ftol=1e-3,
            gtol=None,
            max_nfev=40,
        )
        return fit.cost, response(origin + fit.x), (origin + fit.x)[order:]

    cost, single, rest = solve([np.log(np.clip(lag_s * rate, 0.2, _LAGS[1] / 2))], others)
    # Deconvolving bins with a filter that is not there can mimic that very filter.
    if binned and (sharp := solve([np.log(_SHARP)], others))[0] < 1.1 * cost:
        cost, single, rest = sharp
    # Noise is white, so what is left of a first-order fit is smooth only if the model is wrong.
    left = residuals(single, rest)
    if left[1:] @ left[:-1] < 0.3 * left @ left or single.time_constant_s * rate < 2 * _SHARP:
        return single, rest
    lower, double, moved = solve([np.log(single.time_constant_s * rate), np.log(0.3)], rest)
    return (double, moved) if lower < _WORTH_A_SECOND_POLE * cost else (single, rest)
