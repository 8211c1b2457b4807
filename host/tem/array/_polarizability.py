"""Modelled polarizability: equation A-9 of George and Snyder, and steel spheroids that obey it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hal import InputError
from host._arrays import Floats
from host.tem.array._gates import WINDOW, Gates

_MU0 = 4e-7 * np.pi
_EARLY_TIME_FACTOR = 1.38  # alpha over the sphere's early time constant
_EARLIER_PULSES = 40
_SAME_WAVEFORM = 0.01


@dataclass(frozen=True)
class Waveform:
    """A bipolar pulse train. Times are in seconds."""

    on_time: float
    half_period: float

    def matches(self, other: Waveform) -> bool:
        """Whether an object would respond alike to both."""
        ratios = np.array([self.on_time / other.on_time, self.half_period / other.half_period])
        return bool(np.all(np.abs(ratios - 1) < _SAME_WAVEFORM))

    def share(self, rates: Floats) -> Floats:
        """How much of its response to a step off an eddy current of each rate (1/s) keeps."""
        return np.asarray(
            -np.expm1(-rates * self.on_time) / (1 + np.exp(-rates * self.half_period))
        )


@dataclass(frozen=True)
class Decay:
    """One principal polarizability after a step off: k (1 + √(t/α))^-β exp(-γt)."""

    k: float
    """m³"""
    alpha: float
    """s"""
    beta: float
    gamma: float
    """1/s"""

    def volume(self, times: ArrayLike, waveform: Waveform | None = None) -> Floats:
        """Polarizability (m³) at `times` (s) after a step off, or after a pulse of `waveform`."""
        t = np.asarray(times, float)
        if waveform is None:
            power = (1 + np.sqrt(t / self.alpha)) ** -self.beta
            return np.asarray(self.k * power * np.exp(-self.gamma * t))
        pulse = np.arange(_EARLIER_PULSES)
        since = t[..., None] + pulse * waveform.half_period
        steps = self.volume(since) - self.volume(since + waveform.on_time)
        return np.asarray(steps @ (-1.0) ** pulse)

    def rate(self, times: ArrayLike) -> Floats:
        """Equation A-9: how fast the polarizability falls (m³/s) after a step off."""
        t = np.asarray(times, float)
        pace = self.gamma + self.beta / (2 * (np.sqrt(self.alpha * t) + t))
        return np.asarray(pace * self.volume(t))

    def gated(self, gates: Gates, waveform: Waveform | None = None) -> Floats:
        """The mean rate (m³/s) in each gate."""
        fall = self.volume(gates.start, waveform) - self.volume(gates.end, waveform)
        return fall / (gates.end - gates.start)

    def integral(
        self, window: tuple[float, float] = WINDOW, waveform: Waveform | None = None
    ) -> float:
        """The rate integrated over `window` (m³): a beta value."""
        first, last = self.volume(window, waveform)
        return float(first - last)


Principal = tuple[Decay, Decay, Decay]

STANDARD_TARGET: Principal = (
    Decay(3349.21e-6, 776.11e-6, 1.337, 0.733),
    Decay(1363.97e-6, 86.23e-6, 1.337, 6.60),
    Decay(1363.97e-6, 86.23e-6, 1.337, 6.60),
)
"""The 60 by 180 mm steel spheroid of George and Snyder's table A-2, long axis first."""


def _axial_demagnetisation(aspect: float) -> float:
    if abs(aspect - 1) < 1e-4:
        return 1 / 3
    root = np.sqrt(abs(aspect**2 - 1))
    angle = np.arccosh(aspect) if aspect > 1 else np.arccos(aspect)
    return float((aspect * angle / root - 1) / (aspect**2 - 1))


def _first_root(permeability: float) -> float:
    """The first root of tan d = (μ - 1) d / (μ - 1 + d²), which sets a sphere's slowest decay."""
    root = 1.5 * np.pi
    for _ in range(20):
        root = np.pi + np.arctan((permeability - 1) * root / (permeability - 1 + root**2))
    return float(root)


def spheroid(
    diameter: float, length: float, *, permeability: float = 180.0, conductivity: float = 1e7
) -> Principal:
    """A solid steel spheroid, its axis of symmetry first. Sizes in m, conductivity in S/m.

    Each axis decays as a sphere as wide as the body is along that axis, and starts from the
    spheroid's own step in polarizability. That holds for permeable bodies of moderate aspect.
    """
    if not (diameter > 0 and length > 0 and conductivity > 0 and permeability >= 20):
        raise InputError(
            "a spheroid needs positive sizes and a relative permeability of 20 or more"
        )
    mu = permeability
    volume = np.pi / 6 * diameter**2 * length
    beta = 2 * np.sqrt(_EARLY_TIME_FACTOR / np.pi * (mu + 2) / (mu - 1))

    def along(width: float, demagnetisation: float) -> Decay:
        diffusion = conductivity * mu * _MU0 * (width / 2) ** 2
        alpha = _EARLY_TIME_FACTOR * diffusion / ((mu + 2) * (mu - 1))
        slowest = diffusion / _first_root(mu) ** 2
        gamma = (1 - beta / 4 / (1 + np.sqrt(alpha / (2 * slowest)))) / slowest
        step = (mu - 1) / (1 + demagnetisation * (mu - 1)) + 1 / (1 - demagnetisation)
        return Decay(float(volume * step), alpha, float(beta), float(gamma))

    axial = _axial_demagnetisation(length / diameter)
    across = along(diameter, (1 - axial) / 2)
    return along(length, axial), across, across
