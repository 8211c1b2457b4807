"""The default method: leakage, geology and dipoles fitted together along the true flight path."""

from dataclasses import dataclass

import numpy as np

import core_c
from hal import InputError
from host._arrays import Floats
from host._progress import Progress, silent
from host.location._dipole import Dipole, local_misfit
from host.location._search import significance
from host.location._solver import Solution, inverse
from host.location.airborne._flight import Flight, to_tensor
from host.location.airborne._model import FlightModel
from host.location.airborne._search import Search

_SWATH = 4.0  # heights; a source farther from the flight cannot be told from geology


@dataclass(frozen=True)
class FlightFit:
    """The result of `fit_flight`.

    Attributes:
        dipoles: The targets, the most significant first.
        deep: Sources that were fitted too, but lie too deep or far to be targets.
        spikes: How many samples were left out as spikes.
        unused: How many lie on lines too short to use.
        points: The short averages that were fitted: their positions, (n, 3).
        cleaned: Their tensors without leakage or geology, (n, 3, 3), nT/m.
        anomaly: What the targets add to those.
    """

    dipoles: tuple[Dipole, ...]
    deep: tuple[Dipole, ...]
    spikes: int
    unused: int
    points: Floats
    cleaned: Floats
    anomaly: Floats


def fit_flight(
    flight: Flight,
    *,
    max_dipoles: int = 40,
    position_error: float | None = None,
    position_bias: float = 0.0,
    false_alarm: float = 1e-3,
    progress: Progress = silent,
) -> FlightFit:
    """Finds the dipoles that lie within one flying height of the ground's level.

    Args:
        flight: One line or many; a dipole is fitted to all that pass it.
        max_dipoles: The most to fit.
        position_error: Standard deviation of each sample's own position error, m. None estimates
            it from the residual.
        position_bias: The same for an error that lasts as long as the flight over a target.
        false_alarm: The chance that a line with no target yields one.
        progress: Told of each stage.
    """
    if not 0 < false_alarm < 1:
        raise InputError(f"the false-alarm rate must lie between 0 and 1, not {false_alarm}")
    model = FlightModel(flight, progress)
    search = Search(model, false_alarm)
    solution = search.run(max_dipoles, progress)
    shallow = solution.positions[:, 2] < flight.ground + model.height
    is_target = shallow & (model.ranges(solution.positions) < _SWATH * model.height)
    anomaly = model.anomaly(solution.positions[is_target], solution.moments[is_target])
    residual = model.residual(solution)
    dipoles = []
    if len(solution):
        covariance = _covariance(model, solution, position_error)
        bias = np.diag([position_bias**2] * 3 + [0.0] * 3)
        evidence = significance(model.problem, solution)
        for i, (position, moment) in enumerate(
            zip(solution.positions, solution.moments, strict=True)
        ):
            clutter = search.clutter_at(position)
            own = model.anomaly(position[None], moment[None])
            power = (own**2).sum(axis=1)
            misfit = local_misfit(power, power, (residual**2).sum(axis=1))
            block = clutter * covariance[6 * i : 6 * i + 6, 6 * i : 6 * i + 6] + bias
            dipoles.append(Dipole(position, moment, block, np.sqrt(evidence[i] / clutter), misfit))
    order = np.argsort([-dipole.snr for dipole in dipoles])
    unmix = np.linalg.inv(model.averages.mixing).T
    return FlightFit(
        tuple(dipoles[i] for i in order if is_target[i]),
        tuple(dipoles[i] for i in order if not is_target[i]),
        model.averages.spikes,
        model.averages.unused,
        model.centres,
        to_tensor((anomaly + residual) @ unmix),
        to_tensor(anomaly @ unmix),
    )


def _covariance(model: FlightModel, solution: Solution, position_error: float | None) -> Floats:
    """That from noise and geology, and that from the samples' errors of position."""
    jacobian = model.problem.jacobian(solution.positions, solution.moments)
    covariance = inverse(jacobian @ jacobian.T)
    slopes = core_c.dipole_response(
        model.points, model.weights, solution.positions, solution.moments
    ).sum(axis=0)
    size = model.averages.segments[0].rows.shape[1]
    if position_error is None:
        variance = _position_variance(model.residual(solution), slopes, model.noise())
    else:
        variance = position_error**2 / size
    shifts = model.problem.project(slopes.reshape(3, -1)).reshape(slopes.shape)
    gain = (covariance @ jacobian).reshape(len(covariance), -1, 5)
    effects = np.einsum("pnc,anc->pna", gain, shifts).reshape(len(covariance), -1)
    return np.asarray(covariance + variance * effects @ effects.T)


def _position_variance(residual: Floats, slopes: Floats, noise: Floats) -> float:
    """Of an average's position, from how far its residual exceeds noise along its `slopes`."""
    slopes = slopes / noise[:, None]
    along = np.einsum("anc,nc->an", slopes, residual / noise[:, None])
    gram = np.einsum("anc,bnc->nab", slopes, slopes)
    return max(float(((along**2).sum() - (slopes**2).sum()) / (gram**2).sum()), 0.0)
