"""The dipole that comes nearest to an anomaly, however badly it fits."""

import numpy as np

import core_c
from host._arrays import Floats
from host.location import Dipole, Observations, local_misfit


def nearest_dipole(observations: Observations, start: Floats, low: Floats, high: Floats) -> Dipole:
    """Least squares with a level of its own, for a source between the corners `low` and `high`.

    No test of significance applies: the caller knows that something is there.
    """
    from scipy.optimize import least_squares

    values = observations.values[:, 0] - observations.values.mean()

    def response(position: Floats, moment: Floats | None = None) -> Floats:
        moments = None if moment is None else moment[None]
        points, weights = observations.points, observations.weights
        rows = core_c.dipole_response(points, weights, position[None], moments)[0, :, :, 0]
        return np.asarray((rows - rows.mean(axis=1, keepdims=True)).T)

    def solved(shift: Floats) -> tuple[Floats, Floats]:
        design = response(start + shift)
        moment = np.linalg.lstsq(design, values)[0]
        return moment, values - design @ moment

    bounds = low - start, high - start
    shift = least_squares(lambda s: solved(s)[1], np.zeros(3), bounds=bounds, max_nfev=20).x
    position, (moment, residual) = start + shift, solved(shift)
    jacobian = np.hstack([response(position, moment), response(position)])
    # What is left is the anomaly's own shape, so its readings count as few independent ones.
    independent = max((residual**2).sum() ** 2 / max((residual**4).sum(), 1e-300), 1.0)
    variance = max(float(residual @ residual), 1e-300) / independent
    power = (values - residual) ** 2
    return Dipole(
        position,
        moment,
        variance * np.linalg.pinv(jacobian.T @ jacobian, hermitian=True),
        float(np.sqrt(power.sum() / variance)),
        local_misfit(power, power, residual**2),
    )
