"""What a simulated TEM array is surveying, and how imperfect it is."""

from pydantic import Field

from hal import Settings

_Triple = tuple[float, float, float]
_Curve = tuple[float, float, float, float]
_LONG: _Curve = (3349.21e-6, 776.11e-6, 1.337, 0.733)
_ACROSS: _Curve = (1363.97e-6, 86.23e-6, 1.337, 6.60)


class TemObject(Settings):
    """A buried conductor. By default it is the 60 mm spheroid of George and Snyder."""

    position: _Triple
    """North, east and down, in metres."""
    attitude: _Triple = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw of its principal axes, in degrees."""
    curves: tuple[_Curve, _Curve, _Curve] = (_LONG, _ACROSS, _ACROSS)
    """For each axis: k (m³), α (s), β and γ (1/s) of their equation A-9."""
    after_s: float = 0.0
    """It is absent until then, so that a rig that stands still can take a background."""


class TemPhysics(Settings):
    """The receiver's `sim.physics` table. Voltages are at the converter."""

    objects: tuple[TemObject, ...] = Field((), max_length=1000)
    thermal_noise: float = Field(0.4e-6, ge=0)
    """V/√Hz in each channel."""
    mains_hz: float = Field(60.0, gt=0)
    mains: float = Field(10_000.0, ge=0)
    """nT/s RMS in each component, uniform over the array, spread over the odd harmonics."""
    radio: float = Field(5_000.0, ge=0)
    """The amplitude (nT/s) of the horizontal field of a 60 kHz station."""
    loop_coupling: float = Field(0.1, ge=0)
    """The share of the radio field that the standing loops' currents make at the array's origin."""
    vibration: float = Field(0.3, ge=0)
    """°/s RMS of shaking about each axis, at a speed of 1 m/s."""
    gain_error: float = Field(0.01, ge=0, le=0.5)
    """This and the next two are standard deviations."""
    alignment_error: float = Field(0.5, ge=0, le=20)
    """Degrees."""
    position_error: float = Field(0.001, ge=0, le=0.1)
    background: float = Field(100.0, ge=0)
    """The response (nT/s per A) of the cart at 1 ms."""
    drift: float = Field(0.03, ge=0)
    """The share by which the background changes in a minute."""
    soil: float = Field(0.0, ge=0, le=0.1)
    """Magnetic soil: the fall of its susceptibility (SI) over a decade of frequency."""
    soil_variation: float = Field(0.1, ge=0, le=0.5)
    """The share by which that differs from place to place, over some metres."""
    soil_east_of: float | None = None
    """If given, there is no such soil west of this (m)."""
