"""An object as an inversion describes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host.tem.array._gates import Gates
from host.tem.array._polarizability import Waveform

_RESOLVED = 0.25  # an axis's uncertainty over its value


@dataclass(frozen=True, eq=False)
class Curves:
    """Three principal polarizabilities' rates of fall (m³/s), (3, gates)."""

    gates: Gates
    waveform: Waveform | None
    """The pulses that they follow. None stands for a step off."""
    values: Floats
    sigmas: Floats

    @classmethod
    def blank(cls, gates: Gates, waveform: Waveform | None) -> Curves:
        """Curves that only say when and how they were measured."""
        return cls(gates, waveform, *np.zeros((2, 3, len(gates))))

    @property
    def vague(self) -> list[int]:
        """The curves (1 to 3) that are uncertain by more than a quarter in most gates."""
        clear = np.mean(self.sigmas < _RESOLVED * self.values, axis=1)
        return [int(index) + 1 for index in np.flatnonzero(clear < 0.5)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """Axes are in order of falling beta. Each `sigma_` is one standard deviation."""

    position: Floats
    """North, east and down (m)."""
    sigma_position: Floats
    """Relative to the array: the error of the array's own position comes on top."""
    axes: Floats
    """Each row is a principal axis: north, east, down."""
    sigma_axes: Floats
    """Degrees. It is large for two axes that have the same curve."""
    curves: Curves
    betas: Floats
    """The curves integrated over the window (m³)."""
    sigma_betas: Floats
    snr_db: float
    """Its strongest reading in the window, over the noise."""
    misfit: float
    """The share of the signal's amplitude that neither the fit nor the noise explains."""
    source: str = ""
    """`cued` or `dynamic`."""
    label: str = ""
    """The station's or the line's name."""
    notes: tuple[str, ...] = ()
    """Reasons to doubt it."""

    @property
    def unresolved(self) -> tuple[int, ...]:
        """The axes (1 to 3) whose beta is uncertain by more than a quarter."""
        return tuple(
            int(i) + 1 for i in np.flatnonzero(~(self.sigma_betas < _RESOLVED * self.betas))
        )

    @property
    def distinct_axis(self) -> int:
        """The row of `axes` that differs most from the others: a rod's length, a plate's normal."""
        first, second, third = self.betas
        return 0 if first - second >= second - third else 2

    @property
    def orientation(self) -> tuple[float, float]:
        """The azimuth (from north) and the dip (downward) of the distinct axis, in degrees."""
        axis = self.axes[self.distinct_axis]
        north, east, down = axis if axis[2] >= 0 else -axis
        dip = np.arctan2(down, np.hypot(north, east))
        return float(np.degrees(np.arctan2(east, north)) % 360), float(np.degrees(dip))
