"""A segment's background: leakage in any amount, and geology as a random field in space.

The field's strength and scale are those that make the data most likely. It is a function of
position, not of distance flown, so it also follows what climbing and drifting do to the geology.
Because it has a prior, it takes up a dipole's anomaly only at a cost, where a spline would be free.
A drift in time takes its place where that is more likely.
"""

from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host.location._solver import orthonormal
from host.location.airborne._segments import BINS_PER_HEIGHT, Segment

_SCALES = (3.0, 5.0, 8.0, 14.0, 28.0)  # heights; twice the depth of the sources, roughly
_DRIFTS = (8.0, 20.0)  # heights flown; for a background that follows time, as a sensor's drift does
_STRENGTHS = np.append(0, np.geomspace(0.1, 1e9, 21))  # variance, in units of the quietest noise
_NEGLIGIBLE = 0.01  # of the noise's variance
_LEAST_NOISE = 0.5  # of the variance that the single samples imply


@dataclass(frozen=True)
class Whitener:
    """Takes a segment's values, (..., n, 5), to independent errors of unit variance.

    Attributes:
        modes: The geology's orthonormal shapes, (n, r).
        shrink: The share of each that is removed from each channel, (5, r).
        leaks: Orthonormal shapes of the leakage after that, (5, n, 4); removed whole.
        noise: The standard deviation of what is left.
    """

    modes: Floats
    shrink: Floats
    leaks: Floats
    noise: float

    def __call__(self, values: Floats) -> Floats:
        n = len(self.modes)
        series = np.ascontiguousarray(values.reshape(-1, n, 5).transpose(2, 0, 1))
        series -= ((series @ self.modes) * self.shrink[:, None]) @ self.modes.T
        series -= (series @ self.leaks) @ self.leaks.mT
        return series.transpose(1, 2, 0).reshape(values.shape) / self.noise

    def residual(self, values: Floats) -> Floats:
        """`values` (n, 5) less the most likely leakage and geology."""
        white = self(values) * self.noise
        return np.asarray(white - self.modes @ (self.shrink.T * (self.modes.T @ white)))


class Geology:
    """The backgrounds that one segment might have. `gains` (5,) are those of its values."""

    def __init__(self, segment: Segment, gains: Floats, height: float) -> None:
        from scipy.spatial.distance import cdist

        # A potential field changes as much with height as along both level axes together.
        places = segment.points.mean(axis=1) * [1, 1, np.sqrt(2)]
        squared = cdist(places, places, "sqeuclidean") / height**2
        self._spectra = [np.linalg.eigh((1 + squared / scale**2) ** -2.5) for scale in _SCALES]
        clock = segment.rows.mean(axis=1)
        clock /= np.median(np.diff(clock)) * BINS_PER_HEIGHT
        squared = np.subtract.outer(clock, clock) ** 2
        self._spectra += [np.linalg.eigh((1 + squared / scale**2) ** -2.5) for scale in _DRIFTS]
        self._shares = (gains / gains.max()) ** 2
        self._leaks = orthonormal(segment.leaks.T).T

    def learn(self, values: Floats) -> Whitener:
        """The background most likely to have given `values` (n, 5), by restricted likelihood."""
        trials = []
        for spectrum, modes in self._spectra:
            excess = _STRENGTHS[:, None, None] * self._shares[:, None] * spectrum.clip(0)
            deviance, variance = _deviance(modes.T @ values, modes.T @ self._leaks, 1 + excess)
            best = deviance.argmin()
            trials.append((deviance[best], variance[best], excess[best], modes))
        _, variance, excess, modes = min(trials, key=lambda trial: trial[0])
        felt = excess.max(axis=0) > _NEGLIGIBLE
        modes, shrink = modes[:, felt], 1 - (1 + excess[:, felt]) ** -0.5
        leaks = self._leaks - (modes * shrink[:, None]) @ (modes.T @ self._leaks)
        return Whitener(modes, shrink, np.linalg.qr(leaks).Q, float(np.sqrt(variance)))


def _deviance(values: Floats, leaks: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Minus twice the log-likelihood, and the noise's variance, for each of `variances`.

    `values` (n, 5) and `leaks` (n, p) are on the modes, whose `variances` are (trials, 5, n).
    """
    weighted = leaks.T / variances[:, :, None]
    normal, moment = weighted @ leaks, weighted @ values.T[..., None]
    residual = values.T - (leaks @ np.linalg.solve(normal, moment))[..., 0]
    cost = (residual**2 / variances).sum(axis=(1, 2))
    freedom = 5 * (len(values) - leaks.shape[1])
    noise = np.maximum(cost / freedom, _LEAST_NOISE)
    volume = np.log(variances).sum(axis=(1, 2)) + np.linalg.slogdet(normal)[1].sum(axis=1)
    return cost / noise + freedom * np.log(noise) + volume, noise
