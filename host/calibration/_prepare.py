"""Checks a spin's numbers and scales them for the regression."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hal import InputError
from host._arrays import Floats, Indices
from host._vectors.channels import MAX_SENSORS
from host._vectors.sphere import evenly, fit_sphere, usable_rows
from host.calibration._coverage import MIN_SAMPLES
from host.calibration._regression import Samples

_MAX_SENSOR_SAMPLES = 120_000  # more would cost time and memory, and gain next to nothing


@dataclass(frozen=True)
class Spin:
    """The complete rows of a spin, as they came and as the regression takes them."""

    readings: Floats  # (n, k, 3)
    samples: Samples
    chosen: Indices  # the rows to fit
    incomplete: int  # rows that were dropped for a missing value
    centres: Floats  # (k, 3)
    radii: Floats  # (k, 3)
    field: float | None  # nT
    field_varies: bool
    temperatures: Floats | None  # (2, k): each sensor's lowest and highest

    def reverse(self, sensor: int, axis: int) -> None:
        self.samples.readings[:, sensor, axis] *= -1
        self.radii[sensor, axis] *= -1


def prepare(readings: ArrayLike, field: ArrayLike | None, temperatures: ArrayLike | None) -> Spin:
    values = np.asarray(readings, np.float64)
    if values.ndim == 2:
        values = values[:, None]
    if values.ndim != 3 or values.shape[2] != 3 or not 1 <= values.shape[1] <= MAX_SENSORS:
        raise InputError(
            f"readings must have the shape (n, k, 3), for 1 to {MAX_SENSORS} sensors, "
            f"not {values.shape}"
        )
    total, count = values.shape[:2]
    strength = _per_sample("field", 1.0 if field is None else field, (total,))
    warmth = _per_sample(
        "temperatures", 0.0 if temperatures is None else temperatures, (total, count)
    )
    complete = np.isfinite(values).all(axis=(1, 2)) & np.isfinite(warmth).all(axis=1)
    complete &= np.isfinite(strength) & (strength > 0)
    if complete.sum() < MIN_SAMPLES:
        raise InputError(
            f"only {complete.sum()} of {total} samples are complete; at least {MIN_SAMPLES} are "
            "needed, in many orientations"
        )
    values, strength, warmth = values[complete], strength[complete], warmth[complete]

    plausible, thinned = zip(*(usable_rows(values[:, k]) for k in range(count)), strict=True)
    limit = _MAX_SENSOR_SAMPLES // max(count, 4)
    spheres = [
        fit_sphere(values[evenly(np.flatnonzero(thinned[k]), limit), k]) for k in range(count)
    ]
    scaled = np.stack([sphere.normalise(values[:, k]) for k, sphere in enumerate(spheres)], axis=1)
    typical = float(np.median(strength))

    extremes = np.percentile(warmth, [0.5, 99.5], axis=0)
    warmth = (warmth - extremes.mean(axis=0)) / np.maximum(np.ptp(extremes, axis=0) / 2, 0.5)
    return Spin(
        readings=values,
        samples=Samples(scaled.clip(-10, 10), strength / typical, warmth.clip(-10, 10)),
        chosen=evenly(np.flatnonzero(thinned[0] & np.all(plausible, axis=0)), limit),
        incomplete=total - len(values),
        centres=np.array([sphere.centre for sphere in spheres]),
        radii=np.array([[sphere.radius] * 3 for sphere in spheres]),
        field=None if field is None else typical,
        field_varies=bool(np.ptp(strength)),
        temperatures=None if temperatures is None else extremes,
    )


def _per_sample(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, np.float64)
    try:
        return np.broadcast_to(array[:, None] if array.ndim == 1 < len(shape) else array, shape)
    except ValueError:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}") from None
