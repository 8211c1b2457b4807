"""What a user should know about a calibration that did not fail."""

from collections.abc import Iterator

import numpy as np

from core_c import attitude_matrix
from host._arrays import Floats
from host.calibration._angles import angle_between
from host.calibration._coverage import Coverage
from host.calibration._layout import Layout
from host.calibration._model import DeviceCalibration, SpinQuality

EARTH_FIELD = (20_000.0, 70_000.0)  # nT, anywhere on the surface
_MAX_MISMOUNT = 5.0  # degrees
_MAX_WARMING = 5.0  # °C
_MAX_REJECTED = 0.1


def doubts(
    calibration: DeviceCalibration,
    quality: SpinQuality,
    coverage: Coverage,
    layout: Layout,
    temperatures: Floats | None,
) -> Iterator[str]:
    """Warnings, in words. `temperatures` are each sensor's extremes, (2, k)."""
    if quality.scale == "nominal gain":
        yield (
            f"no field was given, so the mean gain is held at the nominal {layout.gain:g} and the "
            "scale of all results is only as good as that; give --field or a reference"
        )
    elif quality.scale == "readings":
        yield "no field was given, so results stay in the readings' own unit; give --field for nT"
    elif not EARTH_FIELD[0] <= quality.field <= EARTH_FIELD[1]:
        yield f"the field is taken as {quality.field:g} nT, which is not the Earth's; is it in nT?"
    if coverage.missing:
        yield (
            f"in its worst direction the fit is {coverage.amplification:.0f} times less certain "
            f"than an even spin's; for better, add {'; '.join(coverage.missing)}"
        )
    if quality.rejected > _MAX_REJECTED * quality.samples:
        yield f"{quality.rejected} of {quality.samples} samples were incomplete or did not fit"
    if temperatures is not None and not calibration.thermal:
        span = np.ptp(temperatures, axis=0).max()
        if span > _MAX_WARMING:
            yield (
                f"the temperature changed by {span:.1f} °C, but the spin does not establish "
                "temperature terms; for those, repeat the whole spin at each temperature"
            )
    yield from _mounting(calibration, layout)


def _mounting(calibration: DeviceCalibration, layout: Layout) -> Iterator[str]:
    astray = []
    for index, sensor in enumerate(calibration.sensors):
        if min(sensor.gain) < 0:
            axis = "xyz"[int(np.argmin(sensor.gain))]
            yield f"sensor {index + 1} is left-handed; its {axis} axis was given a negative gain"
        if layout.attitudes is not None:
            angle = angle_between(attitude_matrix(sensor.attitude), layout.attitudes[index])
            if angle > _MAX_MISMOUNT:
                astray.append(f"sensor {index + 1} by {angle:.0f}°")
    if astray:
        yield (
            f"fitted attitudes differ from the rig's ({', '.join(astray)}). The fitted ones are "
            "used, but the tensor is right only if the rig's positions and sensor 1's attitude are"
        )
