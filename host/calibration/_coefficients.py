"""From the regression's scaled terms to the coefficients of the spin report, with their errors."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from host._arrays import Floats
from host.calibration._angles import attitude_angles
from host.calibration._model import SensorCalibration
from host.calibration._regression import (
    CUBIC,
    MATRIX,
    OFFSET,
    QUADRATIC,
    WARM_MATRIX,
    WARM_OFFSET,
    Model,
)

_NAMES = ("offset", "gain", "quadratic", "cubic", "orthogonality")
_STEP = 1e-6


@dataclass(frozen=True)
class Scaling:
    """How one sensor's numbers were brought near 1 for the regression."""

    centre: Floats  # (3,) in the readings' unit
    radius: Floats  # (3,), negative for an axis that is wired in reverse
    field: float
    temperatures: tuple[float, float] | None  # the lowest and highest, which became -1 and 1


def _physical(terms: Floats, rotation: Floats, scaling: Scaling) -> tuple[Floats, Floats]:
    """The rows of `_NAMES` (5, 3), and the attitude matrix."""
    matrix = terms[MATRIX].reshape(3, 3)
    # Row j of the inverse is the direction that axis j senses, over its gain.
    sensing = np.linalg.inv(matrix)
    gains = 1 / np.linalg.norm(sensing, axis=1)
    axes = sensing * gains[:, None]
    orthogonality = np.linalg.cholesky(axes @ axes.T)
    angles = np.degrees(np.arccos(orthogonality[[1, 2, 2], [0, 1, 0]]))

    scaled = np.array([sensing @ terms[OFFSET], np.ones(3), terms[QUADRATIC], terms[CUBIC]])
    polynomials = np.zeros((4, 3))
    for axis in range(3):
        reading = Polynomial([-scaling.centre[axis], 1]) / scaling.radius[axis]
        expanded = Polynomial(scaled[:, axis] * gains[axis] * scaling.field)(reading).coef
        polynomials[: len(expanded), axis] = expanded
    return np.vstack([polynomials, angles]), rotation @ np.linalg.solve(axes, orthogonality)


def describe(model: Model, sensor: int, covariance: Floats, scaling: Scaling) -> SensorCalibration:
    """One sensor's coefficients. `covariance` is that of all the model's free parameters."""
    terms, rotation, basis = model.terms[sensor], model.rotations[sensor], model.basis(sensor)
    first = sum(model.basis(earlier).shape[1] for earlier in range(sensor))
    own = slice(first, first + basis.shape[1])
    values, attitude = _physical(terms, rotation, scaling)

    changes = []
    for direction in basis.T:
        moved, turned = _physical(terms + _STEP * direction, rotation, scaling)
        turn = (turned @ attitude.T - attitude @ turned.T) / 2
        changes.append(np.append(moved - values, np.degrees(turn[[2, 0, 1], [1, 2, 0]])) / _STEP)
    errors = _errors(np.transpose(changes), covariance[own, own]).reshape(6, 3)
    if sensor == 0:
        errors[-1] = 0.0  # its attitude is an assumption, not a measurement

    record = dict(zip(_NAMES, values.tolist(), strict=True))
    record["attitude"] = attitude_angles(attitude).tolist()
    record["uncertainty"] = dict(zip((*_NAMES, "attitude"), errors.tolist(), strict=True))
    if model.thermal and scaling.temperatures is not None:
        low, high = scaling.temperatures
        slopes = np.array([terms, _errors(basis, covariance[own, own])]) / ((high - low) / 2)
        matrix, matrix_error = slopes[:, WARM_MATRIX].reshape(2, 3, 3).tolist()
        offset, offset_error = (slopes[:, WARM_OFFSET] * scaling.field).tolist()
        record["thermal"] = {
            "reference": (low + high) / 2,
            "span": (low, high),
            "matrix": matrix,
            "offset": offset,
            "matrix_error": matrix_error,
            "offset_error": offset_error,
        }
    return SensorCalibration.model_validate(record)


def _errors(derivatives: Floats, covariance: Floats) -> Floats:
    return np.asarray(np.sqrt(np.abs(((derivatives @ covariance) * derivatives).sum(axis=1))))
