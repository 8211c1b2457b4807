"""The spin report's table 1: how much false gradient each kind of coefficient is worth."""

from dataclasses import dataclass

import numpy as np

from core_c import attitude_matrix
from host._arrays import Floats
from host.calibration._layout import Layout
from host.calibration._model import DeviceCalibration


@dataclass(frozen=True)
class GradientEffect:
    """One kind of coefficient, over all axes of all sensors.

    Attributes:
        spread: Their standard deviation.
        uncalibrated: The false gradient between sensors 1 m apart, one of them wrong by `spread`.
        calibrated: The same for the RMS standard error; NaN if there is none.
    """

    name: str
    count: int
    mean: float
    spread: float
    uncalibrated: float
    calibrated: float


def gradient_effects(
    calibration: DeviceCalibration, layout: Layout, field: float = 50_000.0
) -> list[GradientEffect]:
    """In a `field` that all three axes share equally.

    An attitude counts as its turns about x, y and z away from the layout's, if that has any.
    """
    sensors = calibration.sensors
    values = {
        name: np.array([getattr(sensor, name) for sensor in sensors])
        for name in ("offset", "gain", "quadratic", "cubic", "orthogonality")
    }
    values["gain"] = np.abs(values["gain"])
    if layout.attitudes is not None and len(sensors) > 1:
        values["attitude"] = _mounting_errors(calibration, layout.attitudes)[1:]
    component = field / np.sqrt(3)
    reading = component / values["gain"].mean()
    weights = [1.0, reading, reading**2, reading**3, *np.radians([component] * 2)]

    effects = []
    for (name, each), weight in zip(values.items(), weights, strict=False):
        errors = [getattr(s.uncertainty, name, [np.nan] * 3) for s in sensors[-len(each) :]]
        spread, error = float(each.std(ddof=1)), np.sqrt(np.mean(np.square(errors)))
        if each.any():
            effects.append(
                GradientEffect(
                    name, each.size, float(each.mean()), spread, spread * weight, error * weight
                )
            )
    return effects


def _mounting_errors(calibration: DeviceCalibration, nominal: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    fitted = attitude_matrix([sensor.attitude for sensor in calibration.sensors])
    return np.asarray(Rotation.from_matrix(fitted @ nominal.mT).as_rotvec(degrees=True))
