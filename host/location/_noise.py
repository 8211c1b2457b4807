"""The errors of a station's channels, estimated from what a fit leaves.

A station's covariance is the sum of three parts: each channel's own noise; an error in
proportion to the anomaly (gain, attitude, a source that is not quite a point); and the station's
position error, which acts on all its channels together through the gradient of the anomaly.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats

_POOLING = 10.0  # degrees of freedom at which a channel's noise is half its own, half its group's
_QUIETEST = 1e-16  # relative variance; keeps exact data from dividing by zero


@dataclass(frozen=True)
class Signal:
    """The fitted anomaly, as far as errors depend on it.

    Attributes:
        power: Its mean square over each station's like channels, (n, c).
        slope: Its change as a station moves, (n, c, 3), per metre.
    """

    power: Floats
    slope: Floats


@dataclass(frozen=True)
class Noise:
    """Variances: of each channel (c,), relative to the anomaly, and of position (3,) in m²."""

    channels: Floats
    relative: float
    position: Floats

    def whitener(self, signal: Signal, valid: NDArray[np.bool_]) -> Floats:
        """Matrices (n, c, c) that give each station's errors unit covariance."""
        scale = valid / np.sqrt(self.channels + self.relative * signal.power)
        shift = scale[..., None] * signal.slope * np.sqrt(self.position)
        # (I + S S')^(-1/2), through the 3 x 3 matrix S'S.
        if valid.shape[1] == 1:
            return np.asarray(scale / np.sqrt(1 + np.vecdot(shift, shift)))[..., None]
        values, vectors = np.linalg.eigh(shift.mT @ shift)
        root, turned = np.sqrt(1 + values.clip(0)), shift @ vectors
        shrink = (turned / (root * (1 + root))[:, None]) @ turned.mT
        result: Floats = (np.eye(valid.shape[1]) - shrink) * scale[:, None]
        return result


def like_channels(weights: Floats) -> Floats:
    """A matrix (c, c) that averages field channels together, and gradient channels together."""
    is_gradient = np.asarray(weights[..., 3:].any(axis=(0, 2, 3)))
    same = is_gradient[:, None] == is_gradient
    result: Floats = same / same.sum(axis=0)
    return result


def reestimate(
    noise: Noise,
    signal: Signal,
    whitener: Floats,
    residual: Floats,
    fitted: Floats,
    alike: Floats,
    *,
    position_known: bool,
) -> Noise:
    """One fixed-point step of restricted maximum likelihood for the variances.

    Each is scaled by the residual seen along its own directions over that expected there.
    `residual` (n, c) is whitened, and `fitted` (p, n, c) is an orthonormal basis of all that the
    fit can absorb.
    """
    own = (whitener.shape[1],)
    directions = np.concatenate([whitener, whitener @ signal.slope], axis=2)
    seen, seen_shift = np.split((residual[:, None] @ directions)[:, 0] ** 2, own, axis=1)
    absorbed = fitted.transpose(1, 0, 2) @ directions
    left = np.vecdot(directions.mT, directions.mT) - np.vecdot(absorbed.mT, absorbed.mT)
    expected, expected_shift = np.split(left.clip(0), own, axis=1)

    observed, freedom = seen.sum(axis=0) * noise.channels, expected.sum(axis=0) * noise.channels
    overall = float((residual**2).sum() / max(int(whitener.any(axis=1).sum()) - len(fitted), 1))
    members = alike > 0
    pooled = ((observed * noise.channels) @ members + overall * noise.channels @ alike) / (
        freedom @ members + 1
    )
    separate = noise.channels * (observed + overall) / (freedom + 1)
    trust = freedom**2 / (freedom**2 + _POOLING**2)
    channels = separate**trust * pooled ** (1 - trust)
    channels = np.maximum(channels, _QUIETEST * signal.power.max(axis=0) + 1e-60)

    def ratio(numerator: Floats, denominator: Floats) -> float:
        return float(numerator.sum() / denominator.sum()) if denominator.sum() > 0 else 1.0

    relative = noise.relative * ratio(seen * signal.power, expected * signal.power)
    position = noise.position * (1.0 if position_known else ratio(seen_shift, expected_shift))
    return Noise(channels, min(relative, 1.0), position)


def reseeded(noise: Noise, signal: Signal, *, position_known: bool) -> Noise:
    """Lifts variances that have died away, since no multiplication could bring them back."""

    def faint(effect: Floats) -> float:
        largest = float((effect / noise.channels).max(initial=0))
        return 0.3 / largest if largest > 0 else 0.0

    noise = replace(noise, relative=max(noise.relative, faint(signal.power)))
    if position_known:
        return noise
    least = faint(np.vecdot(signal.slope, signal.slope))
    return replace(noise, position=np.maximum(noise.position, least))


def serial_inflation(residual: Floats) -> float:
    """The factor by which correlation between successive stations raises variances.

    `residual` (n, c) is whitened. Correlation that chance could explain counts as none.
    """
    total = float((residual**2).sum())
    correlation = float((residual[1:] * residual[:-1]).sum()) / total if total else 0.0
    if correlation < 3 / np.sqrt(residual.size):
        return 1.0
    return min((1 + correlation) / (1 - correlation), max(len(residual) / 10, 1.0))
