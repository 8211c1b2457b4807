"""From the samples of each occupation to one set of pair gradients, without spikes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host._statistics import MAD_TO_SIGMA
from host.calibration import DeviceCalibration
from host.reduction._pairs import Pairs

_SPIKE_SIGMAS = 5.0


@dataclass(frozen=True, kw_only=True)
class Occupation:
    """The array at rest on one station.

    Attributes:
        position: North, east, down of the array's origin, m; the ground is at down = 0.
        time_s: The middle of the occupation, in seconds from any origin.
        readings: (n, k, 3), uncalibrated, with any bins included.
        attitude: Roll, pitch and heading of the array, degrees.
        temperatures: (n, k) °C.
        base: Whether this is a visit to the base station, which serves only to measure drift.
    """

    position: tuple[float, float, float]
    time_s: float
    readings: Floats
    attitude: tuple[float, float, float] = (0.0, 0.0, 0.0)
    temperatures: Floats | None = None
    base: bool = False
    label: str = ""
    line: str = ""

    @property
    def temperature(self) -> float:
        """The sensors' mean, °C; NaN if unknown."""
        if self.temperatures is None:
            return np.nan
        return float(np.median(self.temperatures, axis=0).mean())


@dataclass(frozen=True)
class Averages:
    """Of n occupations."""

    nominal: Floats  # (n, k - 1, 3) pair gradients as if the sensors were perfect
    calibrated: Floats
    field: Floats  # (n, 3) the sensors' mean, in the array's frame
    noise: Floats  # (n,) RMS scatter of one sample's gradients
    used: Floats  # (n,) samples
    spikes: Floats


def average(
    occupations: Sequence[Occupation],
    calibration: DeviceCalibration,
    nominal: DeviceCalibration,
    pairs: Pairs,
) -> Averages:
    """Despikes and averages the gradients, not the fields: a sway of the array cancels in them."""
    fields = [calibration.apply(each.readings, each.temperatures) for each in occupations]
    series = [pairs.gradients(field) for field in fields]
    departures = [np.abs(gradients - np.median(gradients, axis=0)) for gradients in series]
    spreads = MAD_TO_SIGMA * np.array([np.median(each, axis=0) for each in departures])
    # A short occupation can be quiet by luck; the survey's usual noise is the least assumed.
    limits = _SPIKE_SIGMAS * np.maximum(spreads, np.median(spreads, axis=0))

    rows = []
    for occupation, field, gradients, departure, limit in zip(
        occupations, fields, series, departures, limits, strict=True
    ):
        score = (departure / np.maximum(limit, 1e-9)).max(axis=(1, 2))
        keep = score <= max(1.0, np.median(score))
        raw = pairs.gradients(nominal.apply(occupation.readings[keep]))
        noise = np.sqrt(gradients[keep].var(axis=0).mean())
        means = raw.mean(axis=0), gradients[keep].mean(axis=0), field[keep].mean(axis=(0, 1))
        rows.append((*means, noise, keep.sum(), (~keep).sum()))
    return Averages(*(np.array(column) for column in zip(*rows, strict=True)))
