"""The coefficients of sensors and devices, and how they turn readings into fields."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from core_c import apply_calibration, attitude_matrix, orthogonality_matrix
from hal import InputError
from host._arrays import Floats
from host._records import Record, Triple
from host._vectors.responses import Dynamics
from host.calibration._angles import attitude_angles
from host.calibration._layout import Layout

_ZERO = (0.0, 0.0, 0.0)


class Uncertainty(Record):
    """Standard errors, in the coefficients' units. `attitude` is about the array's x, y and z."""

    offset: Triple
    gain: Triple
    quadratic: Triple
    cubic: Triple
    orthogonality: Triple
    attitude: Triple


class ThermalTerms(Record):
    """Adds (T - reference) (matrix B + offset) to the field B in the array's frame; T in °C.

    The matrix's symmetric part is the drift of gains and axis angles; the rest is of attitude.
    """

    reference: float
    span: tuple[float, float]
    matrix: tuple[Triple, Triple, Triple]
    offset: Triple
    matrix_error: tuple[Triple, Triple, Triple] | None = None
    offset_error: Triple | None = None


class SensorCalibration(Record):
    """One three-axis sensor. Each triple is for x, y, z unless it says otherwise.

    Attributes:
        offset, gain, quadratic, cubic: The axis polynomial, from a reading to a field.
        orthogonality: α (x to y), β (z to the corrected y) and γ (z to x), degrees.
        attitude: δ, ε, ζ about Z, Y' and Z'', degrees, from the sensor's axes to the array's.
        position: Metres in the array's frame.
    """

    offset: Triple = _ZERO
    gain: Triple = (1.0, 1.0, 1.0)
    quadratic: Triple = _ZERO
    cubic: Triple = _ZERO
    orthogonality: Triple = (90.0, 90.0, 90.0)
    attitude: Triple = _ZERO
    position: Triple | None = None
    thermal: ThermalTerms | None = None
    uncertainty: Uncertainty | None = None

    @model_validator(mode="after")
    def _axes_span_space(self) -> Self:
        alpha, beta, gamma = np.radians(self.orthogonality)
        if np.sin(alpha) < 1e-3 or np.cos(beta) ** 2 + np.cos(gamma) ** 2 > 1 - 1e-6:
            raise ValueError("the orthogonality angles put the three axes in one plane")
        if 0.0 in self.gain:
            raise ValueError("a gain is zero")
        return self

    @property
    def polynomial(self) -> Floats:
        """(3, 4): each axis's coefficients in ascending powers."""
        return np.array([self.offset, self.gain, self.quadratic, self.cubic]).T

    @property
    def alignment(self) -> Floats:
        """(3, 3): the orthogonality correction followed by the attitude correction."""
        return attitude_matrix(self.attitude) @ orthogonality_matrix(self.orthogonality)

    def matrix_and_bias(self) -> tuple[Floats, Floats]:
        """M (3, 3) and b (3,) of field = M (reading - b): soft and hard iron, as IMUs store them.

        Raises:
            InputError: The calibration has terms that this form cannot hold.
        """
        if any(self.quadratic + self.cubic) or self.thermal is not None:
            raise InputError(
                "the calibration has cubic or temperature terms, which a matrix and a bias cannot "
                "hold; calibrate with --model linear --temperature off"
            )
        return self.alignment * self.gain, -np.divide(self.offset, self.gain)


class Residual(Record):
    """RMS misfit without spikes, in the calibration's unit.

    Attributes:
        magnitude: Of the sensors' mean field against the reference.
        mismatch: Of one component of one sensor against the others; None for a lone sensor.
    """

    magnitude: float
    mismatch: float | None = None


class SpinQuality(Record):
    """What a spin showed of the coefficients fitted to it.

    Attributes:
        scale: What fixed the size of the field, which is `field`.
        rejected: Samples that were incomplete or spikes.
        held_out: Of alternate blocks of samples, each from a fit to the others.
        model_error: What the coefficients' uncertainty adds, over all attitudes, seen or not.
        coverage, amplification: See `Coverage`.
    """

    model: Literal["linear", "cubic"]
    scale: Literal["reference", "field", "nominal gain", "readings"]
    field: float
    samples: int
    rejected: int
    fitted: Residual
    held_out: Residual
    model_error: Residual
    coverage: float
    amplification: float
    warnings: tuple[str, ...] = ()


class DeviceCalibration(Record):
    """The sensors of one rigid instrument.

    Attributes:
        unit: Of the calibrated field; "reading" where nothing gave the scale.
        spin: Present if the coefficients came from a spin.
        dynamics: Corrections that come before `apply`, which needs them done by a `Corrector`.
    """

    unit: Literal["nT", "reading"] = "nT"
    sensors: Annotated[tuple[SensorCalibration, ...], Field(min_length=1)]
    spin: SpinQuality | None = None
    dynamics: Dynamics | None = None

    @classmethod
    def nominal(cls, layout: Layout, count: int) -> Self:
        """`count` perfect sensors, mounted as the layout says."""
        gain = layout.gain or 1.0
        attitudes = [np.eye(3)] * count if layout.attitudes is None else list(layout.attitudes)
        sensors = tuple(
            SensorCalibration(gain=(gain, gain, gain), attitude=tuple(attitude_angles(attitude)))
            for attitude in attitudes
        )
        return cls(unit="nT" if layout.gain else "reading", sensors=sensors).mounted(layout)

    @property
    def positions(self) -> Floats | None:
        """(k, 3) metres in the array's frame, if every sensor has one."""
        places = [sensor.position for sensor in self.sensors]
        return None if None in places else np.array(places, np.float64)

    @property
    def thermal(self) -> bool:
        return any(sensor.thermal is not None for sensor in self.sensors)

    def apply(self, readings: ArrayLike, temperatures: ArrayLike | None = None) -> Floats:
        """Fields (n, k, 3) in the array's frame, from readings (n, k, 3).

        Temperatures are (n, k) or (n, 1), in °C; without them, thermal terms are left out.
        """
        values, count = np.asarray(readings, np.float64), len(self.sensors)
        if values.shape[1:] != (count, 3):
            raise InputError(f"readings must have the shape (n, {count}, 3), not {values.shape}")
        fields = apply_calibration(values, *_arrays(self.sensors))
        if temperatures is None:
            return fields
        warmth = np.asarray(temperatures, np.float64)
        if warmth.shape not in ((len(values), count), (len(values), 1)):
            raise InputError(
                f"temperatures must have the shape ({len(values)}, {count}), not {warmth.shape}"
            )
        warmth = np.broadcast_to(warmth, (len(values), count))
        for k, sensor in enumerate(self.sensors):
            if sensor.thermal is not None:
                drift = fields[:, k] @ np.array(sensor.thermal.matrix).T + sensor.thermal.offset
                fields[:, k] += (warmth[:, [k]] - sensor.thermal.reference) * drift
        return fields

    def mounted(self, layout: Layout) -> Self:
        """The same sensors at the layout's positions, in the frame that its first sensor fixes."""
        layout.check_count(len(self.sensors))
        turn = np.eye(3)
        if layout.attitudes is not None:
            turn = layout.frame @ attitude_matrix(self.sensors[0].attitude).T
        places = (
            [None] * len(self.sensors) if layout.positions is None else layout.positions.tolist()
        )
        sensors = tuple(
            _mounted(sensor, turn, place)
            for sensor, place in zip(self.sensors, places, strict=True)
        )
        return self.model_copy(update={"sensors": sensors})


@lru_cache(maxsize=64)
def _arrays(sensors: tuple[SensorCalibration, ...]) -> tuple[Floats, Floats]:
    """Polynomials and alignments; cached, as a live stream asks for each block."""
    return np.array([s.polynomial for s in sensors]), np.array([s.alignment for s in sensors])


def _mounted(
    sensor: SensorCalibration, turn: Floats, position: list[float] | None
) -> SensorCalibration:
    values = sensor.model_dump()
    values["position"] = position or sensor.position
    if not np.allclose(turn, np.eye(3), rtol=0, atol=1e-12):
        values["attitude"] = attitude_angles(turn @ attitude_matrix(sensor.attitude)).tolist()
        if sensor.thermal is not None:
            values["thermal"] |= {
                "matrix": (turn @ np.array(sensor.thermal.matrix) @ turn.T).tolist(),
                "offset": (turn @ sensor.thermal.offset).tolist(),
            }
    return SensorCalibration.model_validate(values)
