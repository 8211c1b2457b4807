"""What a subtracted background leaves: other soil under the station, and the cart's drift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host.tem.array._geometry import Array
from host.tem.shots._background import separate_visits
from host.tem.shots._noise import separable_noise
from host.tem.shots._responses import Responses

# How soil is taken to differ between two places, at the least: standard deviations at each.
_STRENGTH = 0.25
_HEIGHT = 0.02  # m
_TILT = 0.035  # radians
_SLOPE = 0.05  # of the decay's exponent
_PATTERNS = 9
_DRAWS = 64
_FEWEST_TO_COMPARE = 6
_ODD = 25.0  # times the variance
_NOT_SOIL = 0.05  # the share of a change that coil errors and the soil's model may leave
_BY_CHANCE = 4.0  # variances
_LEAST_HEIGHT = 0.08  # m
_LEAST_DRIFT = 0.003  # of the cart's response
_UNSEEN_DRIFT = 0.02  # where one background cannot show it
_RATES = np.geomspace(1e-1, 1e7, 160)  # 1/s: viscous grains relax evenly over the logarithm


@dataclass(frozen=True, eq=False)
class Leftover:
    """What may remain in a station's data, each term at one standard deviation."""

    soil: Floats
    """Independent patterns, (patterns, loops, channels, gates), for a soil of strength 1."""
    strength: float
    """The soil's fall in susceptibility (SI) over a decade of frequency."""
    drift: Floats
    """Of any one channel, (gates,), if its change between the backgrounds was all at random."""
    unsteady: float = 0.1
    """The share of that which is taken to remain. Interpolation removes a steady drift."""


class Ground:
    """A half-space of viscous soil under the array, scaled by the backgrounds near in time."""

    def __init__(self, array: Array, shots: Responses, backgrounds: Responses | None) -> None:
        """Of `shots`, only the channels, gates, waveform and usual height count."""
        heights = -shots.positions[np.isfinite(shots.positions[:, 2]), 2]
        height = float(np.median(heights)) if len(heights) else 0.0
        wiring = array.wiring(shots.channels)
        self._mean, self._spread = _half_space(array, wiring, height)
        self._decay = _viscous_decay(shots)
        log_time = np.log(shots.gates.centre)
        steeper = _SLOPE * (log_time - log_time.mean()) * self._decay
        self._soil = np.concatenate(
            [self._spread[..., None] * self._decay, [self._mean[..., None] * steeper]]
        )
        self._cart = self._decay
        self._visits = {} if backgrounds is None else self._condensed(backgrounds)

    def _condensed(self, shots: Responses) -> dict[int, tuple[Floats, Floats, Floats, list[str]]]:
        """Each loop's visits: times, amplitudes of the soil's decay, their variances, and names."""
        weights = self._decay / separable_noise(shots)[1] ** 2
        weights /= weights @ self._decay
        shots = shots[np.argsort(shots.time_ns, kind="stable")]
        soil = self._mean[shots.loops]
        soil = soil / (np.linalg.norm(soil, axis=1, keepdims=True) + 1e-300)
        cart = shots.values - soil[..., None] * (soil[:, None] @ shots.values)
        if (sizes := cart @ weights).any():
            self._cart = np.tensordot(sizes, cart, 2) / np.sum(sizes**2)
        found = {}
        for loop in np.unique(shots.loops):
            own = shots[shots.loops == loop]
            amplitudes = own.values @ weights
            variances = np.nan_to_num(own.errors**2 @ weights**2).mean(axis=1)
            visits = separate_visits(own)
            found[int(loop)] = (
                np.array([own.time_ns[rows[0]] for rows in visits], float),
                np.array([amplitudes[rows].mean(axis=0) for rows in visits]),
                np.array([variances[rows].mean() / len(rows) for rows in visits]),
                [str(own.labels[rows[0]]) for rows in visits],
            )
        return found

    def under(self, station: Responses) -> Leftover:
        loops = [int(loop) for loop in np.unique(station.loops) if loop in self._visits]
        if not loops:
            return Leftover(self._soil, 0.0, 0 * self._cart)
        mean, spread, basis = (
            self._mean[loops].ravel(),
            self._spread[:, loops],
            self._soil_basis(loops),
        )
        visits = [self._around(loop, station.time_ns[0]) for loop in loops]
        levels = np.hstack([amplitudes for amplitudes, _ in visits])
        noise = np.mean([variance for _, variance in visits])

        # The cart's own response is of no particular pattern, and looks a little like soil's.
        power = mean @ mean + 1e-300
        strengths = levels[1:3] @ mean / power
        cart = float(np.mean((levels[1:3] - np.outer(strengths, mean)) ** 2))
        shown = np.mean(strengths**2) - _BY_CHANCE * cart / power

        changes = np.diff(levels, axis=0) / np.sqrt(2)
        of_soil = changes @ basis.T
        rest = np.sum((changes - of_soil @ basis) ** 2, axis=1) / max(len(mean) - len(basis), 1)
        by_soil = np.sum(of_soil**2, axis=1) - _BY_CHANCE * len(basis) * rest
        by_soil, by_drift = by_soil / (np.sum(spread**2) + 1e-300), rest - noise
        # The change across the station counts, or the usual one if that is larger, or the last.
        between = changes[1].any()
        varying, drifting = (
            max(each[1], np.median(each)) if between else each.max() for each in (by_soil, by_drift)
        )
        drift = np.sqrt(max(drifting, (_LEAST_DRIFT if between else _UNSEEN_DRIFT) ** 2 * cart))
        # The soil differs from its mean under the background as well as under the station.
        strength = float(np.sqrt(2 * max(shown, varying, 0)))
        return Leftover(self._soil, strength, drift * self._cart)

    def odd_visits(self) -> list[str]:
        """The backgrounds that differ from those either side as neither soil nor drift does."""
        odd = []
        for loop, (_, amplitudes, variances, labels) in self._visits.items():
            if len(labels) < _FEWEST_TO_COMPARE:
                continue
            changes, soil = np.diff(amplitudes, axis=0), self._soil_basis([loop])
            rest = np.mean((changes - changes @ soil.T @ soil) ** 2, axis=1)
            usual = max(np.median(rest), 2 * variances.mean())
            large = rest > np.maximum(_ODD * usual, _NOT_SOIL**2 * np.mean(changes**2, axis=1))
            both = np.r_[not large[1], large] & np.r_[large, not large[-2]]
            odd += [labels[k] for k in np.flatnonzero(both)]
        return list(dict.fromkeys(odd))

    def _soil_basis(self, loops: list[int]) -> Floats:
        """Orthonormal patterns over these loops' channels that hold most of the soil's changes."""
        spread = self._spread[:, loops].reshape(_PATTERNS, -1)
        return np.asarray(np.linalg.svd(spread, full_matrices=False)[2][: spread.shape[1] // 4 + 1])

    def _around(self, loop: int, time_ns: float) -> tuple[Floats, float]:
        """The amplitudes of two visits before and two after, and their variance.

        Where there are too few, the nearest stands for the rest.
        """
        times, amplitudes, variances, _ = self._visits[loop]
        rows = (np.searchsorted(times, time_ns) + np.arange(-2, 2)).clip(0, len(times) - 1)
        return amplitudes[rows], float(variances[rows].mean())


def _half_space(array: Array, wiring: Floats, height: float) -> tuple[Floats, Floats]:
    """The soil's mean pattern (loops, channels), and the principal ways in which it varies."""
    lowest = max(array.loops[..., 2].max(), array.cubes[:, 2].max())
    height = max(height, lowest + _LEAST_HEIGHT)

    def pattern(deeper: float = 0.0, forward: float = 0.0, right: float = 0.0) -> Floats:
        down = np.array([forward, right, 1.0])
        return array.image_fields(height + deeper, down / np.linalg.norm(down)) @ wiring.T / 2

    mean = pattern()
    draws = np.random.default_rng(0).standard_normal((_DRAWS, 4)).clip(-2.5, 2.5)
    draws *= _STRENGTH, _HEIGHT, _TILT, _TILT
    changes = np.array([np.exp(draw[0]) * pattern(*draw[1:]) - mean for draw in draws])
    flat = changes.reshape(_DRAWS, -1) / np.sqrt(_DRAWS)
    principal = np.linalg.eigh(flat @ flat.T)[1][:, -_PATTERNS:]
    return mean, (principal.T @ flat).reshape(-1, *mean.shape)


def _viscous_decay(shots: Responses) -> Floats:
    """The rate (1/s) at which the susceptibility falls in each gate, for a soil of strength 1."""
    gates, waveform = shots.gates, shots.waveform
    fall = np.exp(-np.outer(gates.start, _RATES)) - np.exp(-np.outer(gates.end, _RATES))
    shares = waveform.share(_RATES) if waveform else np.ones(len(_RATES))
    return np.asarray(fall @ shares * np.log10(_RATES[1] / _RATES[0]) / (gates.end - gates.start))
