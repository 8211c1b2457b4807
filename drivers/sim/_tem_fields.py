"""The simulator's own electromagnetics. It shares no formula with the inversion that it tests."""

import numpy as np

from drivers._tem_array import BESSEL_DELAY, TemArray, TemLoop
from drivers.sim._world import Array

_MU0 = 400 * np.pi  # nT per A/m
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_EARLIER_PULSES = 40


def _rectangle_field(points: Array, half_a: float, half_b: float) -> Array:
    """H of one ampere round a rectangle in the plane z = 0, summed over its corners."""
    x, y, z = np.moveaxis(points, -1, 0)
    field = np.zeros(points.shape)
    for sign_a, sign_b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        a, b = sign_a * half_a - x, sign_b * half_b - y
        weight = sign_a * sign_b / (4 * np.pi * np.sqrt(a * a + b * b + z * z))
        over_a, over_b = 1 / (a * a + z * z + 1e-30), 1 / (b * b + z * z + 1e-30)
        parts = z * b * over_a, z * a * over_b, a * b * (over_a + over_b)
        field += weight[..., None] * np.stack(parts, axis=-1)
    return field


def transmitter_field(loop: TemLoop, axis: int, points: Array) -> Array:
    """H (A/m per A) of the loop on `axis`, at `points` (..., 3) in the receiver's frame."""
    order = [*(other for other in range(3) if other != axis), axis]
    local = (points - loop.centre)[..., order]
    field = _rectangle_field(local, loop.size[0] / 2, loop.size[1] / 2)
    return loop.turns * field[..., np.argsort(order)]


class Coils:
    """Square coils, each sampled at nine points."""

    def __init__(self, centres: Array, frames: Array, side: float) -> None:
        """The columns of each of `frames` (c, 3, 3) are a coil's two sides and its normal."""
        grid = side / 2 * np.stack(np.meshgrid(_NODES, _NODES), axis=-1).reshape(-1, 2)
        self.centres = centres
        self.normals = frames[..., 2]
        self.points = centres[:, None] + grid @ frames[..., :2].swapaxes(1, 2)
        self.weights = np.outer(_WEIGHTS, _WEIGHTS).ravel() / 4

    def mean(self, fields: Array) -> Array:
        """Fields (c, 9, 3) at `points` give each coil's mean normal field."""
        return np.asarray(np.einsum("cqi,ci,q->c", fields, self.normals, self.weights))

    def from_dipoles(self, positions: Array) -> Array:
        """Each coil's mean field (n, c, 3), in nT, of unit dipoles along x, y, z at `positions`."""
        offset = self.points - positions[:, None, None]
        inverse_square = 1 / np.einsum("ncqi,ncqi->ncq", offset, offset)
        scale = self.weights * inverse_square * np.sqrt(inverse_square)
        along = np.einsum("ncqi,ci->ncq", offset, self.normals)
        radial = np.einsum("ncq,ncqi->nci", 3 * scale * along * inverse_square, offset)
        return np.asarray(_MU0 / (4 * np.pi) * (radial - scale.sum(-1)[..., None] * self.normals))


class Filters:
    """The preamplifier's pole and the anti-alias filter's two."""

    def __init__(self, array: TemArray) -> None:
        bessel = np.roots([1, 3, 3]) * 2 * np.pi * array.anti_alias_hz / BESSEL_DELAY
        self._poles = np.r_[-2 * np.pi * array.preamplifier_hz, bessel]
        gaps = self._poles[:, None] - self._poles + np.eye(3)
        self._residues = np.prod(-self._poles) / np.prod(gaps, axis=1)
        self.memory = float(16 / -self._poles.real.max())
        mirrored = self.gain(-self._poles / (2j * np.pi))
        self.noise_bandwidth = float((self._residues @ mirrored).real / 2)

    def gain(self, frequency: Array) -> Array:
        """The complex gain at each frequency (Hz)."""
        s = 2j * np.pi * np.asarray(frequency)[..., None]
        return np.asarray(np.prod(-self._poles / (s - self._poles), axis=-1))

    def impulse(self, times: Array) -> Array:
        """The response (1/s) to a unit impulse at time 0."""
        return np.asarray(
            (np.exp(np.maximum(times, 0)[..., None] * self._poles) @ self._residues).real
        )


def filtered_decay(
    curve: tuple[float, float, float, float],
    delays: Array,
    filters: Filters,
    on_time: float,
    half_period: float,
) -> Array:
    """The polarizability rate (m³/s) at `delays` after a pulse of a bipolar train, as filtered."""
    k, alpha, beta, gamma = curve

    def rate(t: Array) -> Array:
        shape = (1 + np.sqrt(t / alpha)) ** -beta * np.exp(-gamma * t)
        return np.asarray(k * (gamma + beta / (2 * (np.sqrt(alpha * t) + t))) * shape)

    # Integrating over √t takes the singularity out of the first instant.
    nodes, weights = np.polynomial.legendre.leggauss(32)
    low, high = np.sqrt(np.maximum(delays - filters.memory, 0)), np.sqrt(delays) + 1e-12
    roots = low[:, None] + np.outer(high - low, (nodes + 1) / 2)
    kernel = filters.impulse(delays[:, None] - roots**2) * roots * (high - low)[:, None]
    last_edge = (kernel * rate(roots**2)) @ weights
    # Earlier edges are too old for the filters to change them.
    pulses = np.arange(_EARLIER_PULSES)
    ages = delays[:, None] + half_period * pulses
    signs = (-1.0) ** pulses
    return np.asarray(last_edge + rate(ages[:, 1:]) @ signs[1:] - rate(ages + on_time) @ signs)


def viscous_decay(delays: Array, on_time: float, half_period: float) -> Array:
    """Decades of time a second: magnetic soil relaxes with the logarithm of an edge's age."""
    pulses = np.arange(_EARLIER_PULSES)
    ages = np.maximum(delays, 1e-6)[:, None] + half_period * pulses
    return np.asarray((1 / ages - 1 / (ages + on_time)) @ (-1.0) ** pulses / np.log(10))
