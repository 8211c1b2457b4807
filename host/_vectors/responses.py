"""What a calibration file says of how each axis responds through time and range."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from host._arrays import Floats
from host._records import Record


class AxisResponse(Record):
    """The transfer function exp(-s delay) / (1 + s time_constant + s² second_order).

    The delay is counted from the device's other axes.
    """

    time_constant_s: float = Field(ge=1e-9, le=1e3)
    second_order_s2: float = Field(0.0, ge=0, le=1e6)
    delay_s: float = Field(0.0, ge=-10, le=10)

    @property
    def poles(self) -> NDArray[np.complex128]:
        first, second = self.time_constant_s, self.second_order_s2
        if not second:
            return np.array([-1 / first], np.complex128)
        # Critical damping is nudged, so that the poles differ.
        larger = -(first + np.sqrt(complex(first**2 - 4 * second or 1e-12 * first**2))) / 2
        return np.array([1 / larger, larger / second])

    @property
    def corner_hz(self) -> float:
        """Where the gain has fallen by 3 dB."""
        middle = self.time_constant_s**2 - 2 * self.second_order_s2
        squared = 2 / (middle + np.hypot(middle, 2 * self.second_order_s2))
        return float(np.sqrt(squared) / (2 * np.pi))

    def at(self, hertz: Floats) -> NDArray[np.complex128]:
        s = 2j * np.pi * hertz
        lag = 1 + s * self.time_constant_s + s**2 * self.second_order_s2
        return np.asarray(np.exp(-s * self.delay_s) / lag)

    def step(self, time_s: Floats) -> Floats:
        """The response to a unit step at time 0, without the delay."""
        poles = self.poles
        shares = np.ones(1) if len(poles) == 1 else poles[::-1] / (poles[::-1] - poles)
        return np.asarray(1 - (np.exp(np.maximum(time_s, 0)[..., None] * poles) @ shares).real)


class BinSteps(Record):
    """By how much one axis's bin steps exceed the size that it states, in the readings' unit.

    `errors` are of the steps up from `first_bin` and the bins after it; others have `usual_error`.
    """

    usual_error: float
    first_bin: int = Field(0, ge=-32768, le=32767)
    errors: tuple[float, ...] = ()


class Dynamics(Record):
    """What `magstack bench` found of each axis, in the order s1_x, s1_y, s1_z, s2_x..."""

    bins: tuple[BinSteps, ...] | None = None
    responses: tuple[AxisResponse, ...] | None = None

    @model_validator(mode="after")
    def _same_axes(self) -> Self:
        if len({len(part) for part in (self.bins, self.responses) if part}) != 1:
            raise ValueError("give bins, responses or both, with one entry for each axis")
        return self

    @property
    def axes(self) -> int:
        return len(self.bins or self.responses or ())
