"""Which sensors of a rig give a line on the map: each alone, or in vertical pairs."""

from dataclasses import dataclass

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._magnetometers.streams import Stream

_PLUMB = 0.1  # the most that a gradiometer's sensors are offset, as a share of their separation
_Sensor = tuple[Stream, int]


@dataclass(frozen=True)
class Channel:
    """What gives one line on the map: a sensor, or a gradiometer of it and one above it."""

    lower: _Sensor
    upper: _Sensor | None = None

    @property
    def place(self) -> Floats:
        return _place(self.lower)


def _place(sensor: _Sensor) -> Floats:
    return np.asarray(sensor[0].places[sensor[1]])


def find_channels(
    streams: list[Stream], quantity: str | None
) -> tuple[list[Channel], float | None]:
    """The channels, and the separation if they are gradiometers."""
    sensors = [(stream, k) for stream in streams for k in range(len(stream.places))]
    pairs, rises = [], []
    for lower, upper in ((a, b) for a in sensors for b in sensors):
        forward, right, rise = _place(lower) - _place(upper)
        if np.hypot(forward, right) < _PLUMB * rise:
            pairs.append(Channel(lower, upper))
            rises.append(float(rise))
    paired = {sensor for pair in pairs for sensor in (pair.lower, pair.upper)}
    if not 2 * len(pairs) == len(paired) == len(sensors) or np.ptp(rises) > 0.01 * rises[0]:
        if quantity == "gradient":
            raise InputError("its rig's sensors do not stand in like vertical pairs")
        return [Channel(sensor) for sensor in sensors], None
    if quantity == "field":
        return [Channel(pair.lower) for pair in pairs], None
    return pairs, round(rises[0], 6)
