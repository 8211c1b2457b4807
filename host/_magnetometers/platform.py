"""The calibration of sensors on their platform: gains, and the platform's own field."""

import json
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hal import InputError, validate
from host._arrays import Floats
from host._magnetometers.samples import magnitudes
from host._outputs import write_text
from host._records import Record, readable_json
from host._vectors.responses import Dynamics
from host.calibration import Calibration

Model = Literal["gain", "heading", "tolles-lawson"]
TERMS: dict[Model, int] = {"gain": 0, "heading": 4, "tolles-lawson": 16}
"""Each model takes the first so many of `platform_terms`."""

_FORMAT = "magstack-platform-calibration"
_VERSION = 2
_RATE_SPAN_S = 0.04


def platform_terms(time_s: Floats, vectors: Floats, count: int = 16) -> Floats:
    """Tolles and Lawson's terms (count, n), from the field (n, 3) in the platform's frame.

    Of the direction cosines x, y, z: four that turn with the heading, four more permanent and
    induced terms that tilting reveals, and eight of eddy currents (per second).
    """
    from scipy.ndimage import uniform_filter1d

    cosines = vectors.T / magnitudes(vectors)
    x, y, z = cosines
    terms = [x, y, x * x - y * y, x * y]
    if count > len(terms):
        known = np.flatnonzero(np.isfinite(x) & (np.diff(time_s, prepend=-np.inf) > 0))
        rates = np.zeros_like(cosines)
        if len(known) > 2:
            span = round(_RATE_SPAN_S / np.median(np.diff(time_s[known]))) | 1
            steps = np.gradient(cosines[:, known], time_s[known], axis=1)
            rates[:, known] = uniform_filter1d(steps, span, mode="nearest")
        eddies = [cosine * rate for cosine in cosines for rate in rates]
        terms += [z, x * z, y * z, z * z, *eddies[:-1]]
    return np.array(terms[:count]).reshape(count, len(x))


class PlatformSensor(Record):
    """The field is `gain` × reading + `offset` + `terms` · `platform_terms`, in nT.

    `residuals` are what each model left of readings that it was not fitted to (nT).
    """

    gain: float = Field(gt=0.5, lt=2)
    offset: float = 0.0
    terms: Annotated[tuple[float, ...], Field(max_length=16)] = ()
    residuals: dict[Model, float] = Field(default_factory=dict)

    @property
    def model(self) -> Model:
        return next(name for name, count in TERMS.items() if count >= len(self.terms))

    def apply(self, time_s: Floats, readings: Floats, vectors: Floats) -> Floats:
        field = self.gain * readings + self.offset
        if self.terms:
            field += self.terms @ platform_terms(time_s, vectors, len(self.terms))
        return field


class PlatformCalibration(Record):
    """What a figure of eight showed of each sensor of each device.

    A device's `dynamics`, from the bench, are applied first; they came with version 2.
    """

    format: Literal["magstack-platform-calibration"] = "magstack-platform-calibration"
    version: int = _VERSION
    devices: Annotated[dict[str, tuple[PlatformSensor, ...]], Field(min_length=1)]
    dynamics: dict[str, Dynamics] = Field(default_factory=dict)

    def save(self, path: Path | str) -> None:
        content = self.model_dump(mode="json", exclude_none=True)
        if not self.dynamics:  # so that a release that knows only version 1 can read it
            content = {key: content[key] for key in content if key != "dynamics"} | {"version": 1}
        write_text(Path(path), readable_json(content, "") + "\n")

    def apply(
        self, device: str, time_ns: NDArray[np.int64], readings: Floats, vectors: Floats
    ) -> Floats:
        """A device's total fields (n, k) from its readings (n, k) and vectors (n, k, 3)."""
        sensors = self.devices.get(device, ())
        if len(sensors) != readings.shape[1]:
            raise InputError(
                f"the calibration has {len(sensors)} sensors of {device}, and the recording "
                f"{readings.shape[1]}; it is for {', '.join(self.devices)}"
            )
        time_s = (time_ns - time_ns[0]) / 1e9
        return np.array(
            [each.apply(time_s, readings[:, k], vectors[:, k]) for k, each in enumerate(sensors)]
        ).T


def dynamics_of(
    calibration: Calibration | PlatformCalibration | None, device: str
) -> Dynamics | None:
    """The bin steps and transfer functions that either kind of calibration holds for a device."""
    if isinstance(calibration, Calibration):
        return calibration.device(device).dynamics
    return calibration.dynamics.get(device) if calibration else None


def parse_calibration(text: str, source: object) -> Calibration | PlatformCalibration:
    """Either kind of file that `magstack calibrate` writes."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        return Calibration.from_json(text, source=str(source))
    if isinstance(version := content.get("version"), int) and version > _VERSION:
        raise InputError(f"{source}: is a calibration of version {version}; upgrade magstack")
    return validate(PlatformCalibration, content, str(source))
