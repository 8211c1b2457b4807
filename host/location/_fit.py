"""Dipoles fitted to observations, with uncertainties."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal import InputError
from host._arrays import Floats
from host.location._background import Background, drop_idle, patterns, without_background
from host.location._dipole import Dipole, local_misfit
from host.location._model import Model
from host.location._noise import serial_inflation
from host.location._observations import Observations
from host.location._search import Search, significance
from host.location._solver import Solution, inverse, refine

MAX_VALUES = 300_000
"""In one fit. A larger survey is fitted in windows, as `magstack process` does."""


@dataclass(frozen=True)
class DipoleFit:
    """The result of `fit_dipoles`.

    Attributes:
        dipoles: The most significant first; empty if nothing stands out of the noise.
        anomaly: What they add to each observation, (n, c).
        residual: Observations less anomaly and background, (n, c).
        noise: Each channel's estimated standard deviation, (c,).
        position_error: The stations' position error as given or estimated, (3,), m.
        spikes: Indices of stations left out because nothing around them agreed with them.
    """

    dipoles: tuple[Dipole, ...]
    anomaly: Floats
    residual: Floats
    noise: Floats
    position_error: Floats
    spikes: NDArray[np.intp]


def fit_dipoles(
    observations: Observations,
    *,
    background: Background | Floats = "none",
    ground: float | None = None,
    max_dipoles: int = 20,
    position_error: ArrayLike | None = None,
    position_bias: ArrayLike = 0.0,
    false_alarm: float = 1e-3,
    starts: ArrayLike = (),
) -> DipoleFit:
    """Finds as many dipoles as the data support, and fits them together.

    Args:
        observations: What was measured, and where.
        background: What else each channel holds: nothing, a constant, a plane in north and east,
            as much of those as the data call for ("auto"), or any mix of the columns of an
            (n, b) array. An (n, c, b) array gives patterns that span the channels.
        ground: The least `down` of a source, m. None allows every side of the sensors. One
            component measured on a plane cannot tell above from below, so give it then.
        max_dipoles: The most to fit.
        position_error: Standard deviation of each station's position, independent from one to
            the next: one value or three, m. None estimates it from the residual.
        position_bias: The same for an error that all stations share, which no residual shows.
        false_alarm: The chance that noise alone yields a dipole.
        starts: Positions (m, 3) of sources already suspected; kept only if the data agree.
            With as many as `max_dipoles` there is no search, which is several times faster.

    Raises:
        InputError: There are too few values to determine a dipole, or too many.
    """
    if not 0 < false_alarm < 1:
        raise InputError(f"the false-alarm rate must lie between 0 and 1, not {false_alarm}")
    _check_size(observations)
    error = None if position_error is None else np.full(3, position_error, dtype=np.float64)
    model = Model(observations, patterns(observations, background), error, ground)
    if model.freedom(1) < 1:
        raise InputError(
            f"{model.valid.sum()} values are too few for a dipole's 6 unknowns and "
            f"{len(model.absorbed)} of the background"
        )
    search = Search(model, false_alarm)
    solution = search.run(max_dipoles, np.asarray(starts, dtype=np.float64).reshape(-1, 3))
    if isinstance(background, str) and background == "auto" and drop_idle(model, solution):
        solution = search.run(max_dipoles, solution.positions)
    if len(solution):
        model.learn_noise(solution, 6)
        solution = refine(model.problem, solution.positions[None])

    anomaly = model.anomaly(solution)
    residual = without_background(model, observations.values - anomaly)
    bias = np.diag(np.append(np.full(3, position_bias, dtype=np.float64), np.zeros(3)) ** 2)
    dipoles = _describe(model, solution, np.where(model.valid, residual, 0), bias)
    spikes = np.isfinite(observations.values).any(axis=1) & ~model.valid.any(axis=1)
    return DipoleFit(
        tuple(sorted(dipoles, key=lambda dipole: -dipole.snr)),
        anomaly,
        residual,
        np.sqrt(model.noise.channels),
        np.sqrt(model.noise.position),
        np.flatnonzero(spikes),
    )


def _check_size(observations: Observations) -> None:
    count = int(np.isfinite(observations.values).sum())
    if count < 7:
        raise InputError(
            f"{count} values are too few for a dipole's 6 unknowns; give more points, or both "
            "the field and the tensor"
        )
    if observations.values.size > MAX_VALUES:
        raise InputError(
            f"{observations.values.size:,} values are more than the {MAX_VALUES:,} that one fit "
            "takes; split them with a shot column, or use magstack process"
        )


def _describe(model: Model, solution: Solution, residual: Floats, bias: Floats) -> list[Dipole]:
    from scipy.special import ndtri, stdtrit

    if not len(solution):
        return []
    freedom = model.freedom(len(solution))
    variance = max(solution.cost / freedom, 1e-12)
    variance *= serial_inflation(solution.residual.reshape(residual.shape))
    # Student's t, because the noise was estimated from these same data.
    widening = (stdtrit(freedom, 0.975) / ndtri(0.975)) ** 2
    jacobian = model.problem.jacobian(solution.positions, solution.moments)
    covariance = variance * widening * inverse(jacobian @ jacobian.T)
    snr = np.sqrt(significance(model.problem, solution) / variance)

    def power(values: Floats) -> Floats:
        return np.asarray((values**2 / model.noise.channels).sum(axis=1))

    total, left = power(model.anomaly(solution)), power(residual)
    dipoles = []
    for i, (position, moment) in enumerate(zip(solution.positions, solution.moments, strict=True)):
        own = power(model.anomaly(Solution(position[None], moment[None], solution.residual)))
        block = covariance[6 * i : 6 * i + 6, 6 * i : 6 * i + 6] + bias
        dipoles.append(
            Dipole(position, moment, block, float(snr[i]), local_misfit(own, total, left))
        )
    return dipoles
