"""Spin calibration: from readings in many orientations to each sensor's coefficients."""

from dataclasses import dataclass, replace
from typing import Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from hal import InputError
from host._arrays import Floats, Mask
from host._vectors.sphere import evenly
from host.calibration._coefficients import Scaling, describe
from host.calibration._coverage import MAX_AMPLIFICATION, Coverage, amplification, assess_coverage
from host.calibration._doubts import EARTH_FIELD, doubts
from host.calibration._layout import Layout
from host.calibration._model import DeviceCalibration, Residual, SpinQuality
from host.calibration._prepare import Spin, prepare
from host.calibration._regression import (
    MATRIX,
    Model,
    Residuals,
    covariance,
    held_out,
    model_error,
    refine,
)
from host.calibration._start import START_SAMPLES, check_axes, first_model

_MIN_CUBIC_SAMPLES = 60
_MAX_CUBIC_SCATTER = 0.005  # a noisier sensor's cubic would bend to flatten the noise
_MIN_TEMPERATURE_SPAN = 2.0  # °C
_WORTHWHILE = 0.85  # optional terms must bring a held-out residual down to this fraction

Scale = Literal["reference", "field", "nominal gain", "readings"]


class IncompleteSpin(InputError):
    """The spin cannot determine the model. `coverage.missing` says what to add."""

    def __init__(self, message: str, coverage: Coverage) -> None:
        super().__init__(message)
        self.coverage = coverage


@dataclass(frozen=True, kw_only=True)
class SpinFit:
    """A calibration and, for each complete sample of its spin, how well it fits.

    Attributes:
        magnitude_residuals: (n,) the sensors' mean field less the reference.
        mismatches: (n, k, 3) each sensor's field less that mean.
        clean: (n,) False for a spike.
    """

    calibration: DeviceCalibration
    quality: SpinQuality
    coverage: Coverage
    layout: Layout
    magnitude_residuals: Floats
    mismatches: Floats
    clean: Mask


def fit_spin(
    readings: ArrayLike,
    *,
    field: ArrayLike | None = None,
    layout: Layout | None = None,
    temperatures: ArrayLike | None = None,
    cubic: bool | None = None,
    thermal: bool | None = None,
) -> SpinFit:
    """Calibrates sensors that were turned together, through many orientations, in a uniform field.

    Args:
        readings: (n, k, 3), or (n, 3) for one sensor, in each sensor's own axes and any unit.
        field: nT; one number, or a base magnetometer's reading for each sample. Without it the
            mean gain is held at the layout's nominal gain, or else at 1.
        layout: Positions to keep with the result, and the first sensor's attitude.
        temperatures: °C, (n, k) or (n,).
        cubic: Whether to fit quadratic and cubic terms. By default an array has them, and a lone
            sensor only if they predict held-out samples clearly better.
        thermal: Whether to fit temperature terms. By default, if the spin determines them and
            they predict held-out samples clearly better.

    Raises:
        IncompleteSpin: The orientations cannot determine the model.
        InputError: The readings are not those of rigid sensors turning in a steady field.
    """
    layout = layout or Layout()
    spin = prepare(readings, field, None if thermal is False else temperatures)
    layout.check_count(len(spin.centres))
    coverage = assess_coverage(spin.readings[:, 0], layout=layout)
    if not coverage.enough:
        _refuse(spin, coverage)

    start, scatter = first_model(spin, layout)
    if not (
        coverage := assess_coverage(spin.readings[:, 0], layout=layout, scatter=scatter)
    ).enough:
        _refuse(spin, coverage)
    model, unseen = _fit(spin, start, cubic, thermal)
    residuals = Residuals.of(model, spin.samples)
    clean = residuals.clean(spin.chosen)
    # Spikes may have passed for coverage until the fit could tell them apart.
    coverage = assess_coverage(spin.readings[clean, 0], layout=layout, scatter=scatter)
    if not coverage.enough:
        _refuse(spin, coverage)

    strength, scale = _scale(spin, model, layout)
    errors = covariance(model, spin.samples.take(spin.chosen))
    error = model_error(model, errors)
    calibration = DeviceCalibration(
        unit="reading" if scale == "readings" else "nT",
        sensors=tuple(
            describe(model, k, errors, _scaling(spin, k, strength)) for k in range(len(model.terms))
        ),
    ).mounted(replace(layout, attitudes=None))
    quality = SpinQuality(
        model="cubic" if model.cubic else "linear",
        scale=scale,
        field=strength,
        samples=len(clean) + spin.incomplete,
        rejected=int((~clean).sum()) + spin.incomplete,
        fitted=_rms(residuals, strength, clean),
        held_out=_rms(unseen, strength),
        model_error=Residual(magnitude=strength * error[0], mismatch=strength * error[1] or None),
        coverage=coverage.fraction,
        amplification=coverage.amplification,
    )
    warnings = doubts(calibration, quality, coverage, layout, spin.temperatures)
    quality = quality.model_copy(update={"warnings": tuple(warnings)})
    return SpinFit(
        calibration=calibration.model_copy(update={"spin": quality}),
        quality=quality,
        coverage=coverage,
        layout=layout,
        magnitude_residuals=residuals.magnitude * strength,
        mismatches=residuals.mismatch * strength,
        clean=clean,
    )


def _refuse(spin: Spin, coverage: Coverage) -> NoReturn:
    if any(assess_coverage(spin.readings[:, k]).enough for k in range(1, len(spin.centres))):
        check_axes(spin.readings[:, 0], 0)
    raise IncompleteSpin(
        f"the spin cannot determine the calibration: the field visited {coverage.fraction:.0%} of "
        "the sphere, in too few orientations. Add:\n"
        + "\n".join(f"  - {orientation}" for orientation in coverage.missing),
        coverage,
    )


def _fit(
    spin: Spin, model: Model, cubic: bool | None, thermal: bool | None
) -> tuple[Model, Residuals]:
    """The model with those optional terms that earn their place, and its held-out residuals."""
    samples = spin.samples.take(spin.chosen)
    few = samples.take(evenly(np.arange(len(samples)), START_SAMPLES))

    def fitted(start: Model) -> tuple[Model, Residuals]:
        result = refine(refine(start, few, gentle=True), samples)
        return result, held_out(result, samples)

    def better(current: tuple[Model, Residuals], richer: Model) -> tuple[Model, Residuals]:
        candidate = fitted(richer)
        before, after = _rms(current[1], 1.0), _rms(candidate[1], 1.0)
        if before.mismatch and after.mismatch:
            return candidate if after.mismatch < _WORTHWHILE * before.mismatch else current
        return candidate if after.magnitude < _WORTHWHILE * before.magnitude else current

    may_bend = cubic is None and len(samples) >= _MIN_CUBIC_SAMPLES
    array = len(model.terms) > 1
    obstacle = _thermal_obstacle(spin)
    if thermal and obstacle:
        raise InputError(f"temperature terms cannot be fitted: {obstacle}")
    best = fitted(replace(model, cubic=bool(cubic or (may_bend and array)), thermal=bool(thermal)))
    if thermal is None and not obstacle:
        best = better(best, replace(best[0], thermal=True))
    if may_bend and not array and _rms(best[1], 1.0).magnitude < _MAX_CUBIC_SCATTER:
        best = better(best, replace(best[0], cubic=True))
    return best


def _thermal_obstacle(spin: Spin) -> str | None:
    if spin.temperatures is None:
        return "there are no temperatures"
    span = np.ptp(spin.temperatures, axis=0).min()
    if span < _MIN_TEMPERATURE_SPAN:
        return f"a sensor's temperature spans only {span:.1f} °C; spin again warmer or colder"
    samples = spin.samples.take(spin.chosen)
    if amplification(samples.readings[:, 0], samples.warmth[:, 0].clip(-1, 1)) > MAX_AMPLIFICATION:
        return "temperature and orientation change together; repeat the whole spin at each one"
    return None


def _scale(spin: Spin, model: Model, layout: Layout) -> tuple[float, Scale]:
    """The field's strength in the calibration's unit, and what fixed it."""
    if spin.field is not None:
        return spin.field, "reference" if spin.field_varies else "field"
    sensing = np.linalg.inv(model.terms[:, MATRIX].reshape(-1, 3, 3))
    strength = 1 / float(np.mean(1 / np.abs(np.linalg.norm(sensing, axis=2) * spin.radii)))
    if layout.gain and EARTH_FIELD[0] <= strength * layout.gain <= EARTH_FIELD[1]:
        return strength * layout.gain, "nominal gain"
    return strength, "readings"


def _scaling(spin: Spin, sensor: int, strength: float) -> Scaling:
    extremes = None if spin.temperatures is None else tuple(spin.temperatures[:, sensor].tolist())
    return Scaling(spin.centres[sensor], spin.radii[sensor], strength, extremes)


def _rms(residuals: Residuals, strength: float, clean: Mask | None = None) -> Residual:
    rows = residuals.clean() if clean is None else clean
    count = residuals.mismatch.shape[1]
    magnitude = strength * float(np.sqrt(np.mean(residuals.magnitude[rows] ** 2)))
    if count == 1:
        return Residual(magnitude=magnitude)
    variance = np.mean(residuals.mismatch[rows] ** 2) * count / (count - 1)
    return Residual(magnitude=magnitude, mismatch=strength * float(np.sqrt(variance)))
