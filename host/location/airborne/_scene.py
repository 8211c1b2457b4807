"""Simulated helicopter surveys with the conditions of Jeoffreys's thesis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import core_c
from hal import quaternion_from_euler
from host._arrays import Floats
from host._tensors import UPPER
from host.location._dipole import Dipole
from host.location.airborne._flight import Flight

_SPACING = 0.1275  # m between samples
_EARTH = 28_000 * np.array([np.cos(np.radians(-62)), 0, np.sin(np.radians(-62))])  # Johannesburg
_FIELD_NOISE = 0.05  # nT
_DEEP_SOURCES = 12


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """`leakage` (RMS), `geology` (peak) and `noise` are multiples of the targets' peak gradient.

    Each channel's noise is between half and twice `noise`. `position_error` is each sample's own
    and `position_bias` is shared by all, both as standard deviations in metres.
    """

    rough: bool = False
    samples: int = 5000
    leakage: float = 1000.0
    geology: float = 1.0
    noise: float = 0.02
    position_error: float = 0.02
    position_bias: float = 0.05


@dataclass(frozen=True)
class Scene:
    """A flight, and the truth: the targets (m, 3) and what they add to each channel (n, 6).

    `path` (n, 3) and `sway` (n, 3), in degrees, are the true poses; `sources` are the positions and
    moments of the targets and the geology together.
    """

    flight: Flight
    positions: Floats
    moments: Floats
    signal: Floats
    path: Floats
    sway: Floats
    sources: tuple[Floats, Floats]

    def errors(self, dipoles: Sequence[Dipole]) -> Floats:
        """(m, 2): each target's distance from the nearest dipole, m, and its moment's relative
        error as a vector. Both are infinite if there is no dipole."""
        errors = np.full((len(self.positions), 2), np.inf)
        for row, position, moment in zip(errors, self.positions, self.moments, strict=True):
            for dipole in dipoles:
                if (distance := np.linalg.norm(dipole.position - position)) < row[0]:
                    row[:] = (
                        distance,
                        np.linalg.norm(dipole.moment - moment) / np.linalg.norm(moment),
                    )
        return errors


def simulate_flight(
    rng: np.random.Generator,
    conditions: Conditions,
    *,
    targets: int = 1,
    lines: Sequence[float] = (0.0,),
) -> Scene:
    """Northward lines at the eastings `lines`, over dipoles up to 10 m beyond the outer ones.

    With no targets, the disturbances are as strong as they would be with one.
    """
    points = np.vstack([_path(rng, conditions, east) for east in lines])
    length, count = conditions.samples * _SPACING, max(targets, 1)
    positions = rng.uniform([0.3, min(lines) - 10, 0], [0.7, max(lines) + 10, 1], (count, 3))
    positions[:, 0] = (np.arange(count) + positions[:, 0]) * length / count
    moments = rng.normal(size=(count, 3))
    moments *= rng.uniform(1.5, 2.5, (count, 1)) / np.linalg.norm(moments, axis=1, keepdims=True)
    peak = np.abs(_gradients(points, positions, moments)).max()
    positions, moments = positions[:targets], moments[:targets]

    corners = [-50, min(lines) - 80, 40], [length + 50, max(lines) + 80, 120]
    deep = rng.uniform(*corners, (_DEEP_SOURCES, 3))
    deep_moments = rng.normal(size=deep.shape) * deep[:, 2:] ** 4
    deep_moments *= conditions.geology * peak / np.abs(_gradients(points, deep, deep_moments)).max()
    sources = np.vstack([positions, deep]), np.vstack([moments, deep_moments])

    sway = _wander(rng, len(points), 4.0 if conditions.rough else 10.0, 3)
    sway *= 5.0 if conditions.rough else 2.0
    attitude = quaternion_from_euler(sway)
    whole = _EARTH + core_c.dipole_field(points, *sources)
    field = core_c.rotate_vectors(whole, attitude, inverse=True)
    leak = field @ rng.normal(size=(3, 6))
    leak *= conditions.leakage * peak / np.sqrt(np.mean(leak**2))
    noise = conditions.noise * peak * 2 ** rng.uniform(-1, 1, 6)
    measured = points + rng.normal(0, conditions.position_error, points.shape)
    flight = Flight(
        measured + rng.normal(0, conditions.position_bias, 3),
        field + rng.normal(0, _FIELD_NOISE, field.shape),
        _gradients(points, *sources) + leak + rng.normal(0, noise, leak.shape),
        line=np.repeat(np.arange(len(lines)) + 1, conditions.samples),
    )
    return Scene(
        flight, positions, moments, _gradients(points, positions, moments), points, sway, sources
    )


def _path(rng: np.random.Generator, conditions: Conditions, east: float) -> Floats:
    n = conditions.samples
    sideways, upward = _wander(rng, n, 8.0 if conditions.rough else 60.0, 2).T
    swing = 2.5 if conditions.rough else 1.0
    height = rng.uniform(8 + swing, 15 - swing) + swing * np.tanh(upward)
    return np.column_stack([np.arange(n) * _SPACING, east + 0.5 * swing * sideways, -height])


def _wander(rng: np.random.Generator, n: int, scale_m: float, columns: int) -> Floats:
    """Smooth random curves of unit variance, which change over `scale_m` along the line."""
    waves = 24
    frequencies = rng.normal(0, _SPACING / scale_m, (waves, columns))
    phases = np.arange(n)[:, None, None] * frequencies + rng.uniform(0, 2 * np.pi, (waves, columns))
    return np.asarray(np.cos(phases).sum(axis=1) * np.sqrt(2 / waves))


def _gradients(points: Floats, positions: Floats, moments: Floats) -> Floats:
    return core_c.dipole_tensor(points, positions, moments)[:, UPPER[0], UPPER[1]]
