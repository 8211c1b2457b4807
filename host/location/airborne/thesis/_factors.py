"""Each channel's noise, and its signal-to-noise ratios, by factor analysis."""

from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host.location.airborne._flight import Flight
from host.location.airborne._segments import Rows, without_leakage

_LEAKS = 3
_LEAST_SHARE = 1e-10  # of a variable's variance that is its own noise


@dataclass(frozen=True)
class ChannelNoise:
    """(c,) each: the noise in nT/m; over it in dB, the leakage's power and the peak of the rest."""

    sigma: Floats
    background_db: Floats
    source_db: Floats


def unique_variances(samples: Floats, factors: int, steps: int = 500) -> Floats:
    """The variance of each column of `samples` that so many common factors leave unexplained.

    By expectation maximisation (Rubin and Thayer, 1982). That creeps where noise is slight, so it
    starts from what each column's regression on the others leaves.
    """
    scale = np.where(samples.std(axis=0) > 0, samples.std(axis=0), 1.0)
    covariance = np.cov(samples / scale, rowvar=False) + _LEAST_SHARE * np.eye(len(scale))
    unique = 1 / np.diag(np.linalg.inv(covariance))
    root = np.sqrt(unique)
    values, vectors = np.linalg.eigh(covariance / np.outer(root, root))
    loadings = root[:, None] * vectors[:, -factors:] * np.sqrt((values[-factors:] - 1).clip(0))
    for _ in range(steps):
        weighted = loadings.T / unique
        spread = np.linalg.inv(np.eye(factors) + weighted @ loadings)
        gain = spread @ weighted
        cross = covariance @ gain.T
        loadings = cross @ np.linalg.inv(spread + gain @ cross)
        before, unique = (
            unique,
            (np.diag(covariance) - np.vecdot(loadings, cross)).clip(_LEAST_SHARE),
        )
        if np.allclose(unique, before, rtol=1e-5, atol=0):
            break
    return np.asarray(unique * scale**2)


def channel_noise(flight: Flight, lines: list[Rows], size: int) -> ChannelNoise:
    """Analyses the steps between samples, in which only leakage and noise show.

    The field joins the channels, since six alone barely determine three factors.
    """
    both = np.hstack([flight.channels, flight.field])
    steps = np.vstack([np.diff(both[rows], axis=0) for rows in lines])
    variance = unique_variances(steps, _LEAKS)[:-3] / 2
    rest = np.vstack([without_leakage(flight, rows, size) for rows in lines])
    leakage = flight.channels[np.concatenate(lines)] - rest
    powers = np.array([(leakage**2).mean(axis=0), (rest**2).max(axis=0)])
    return ChannelNoise(np.sqrt(variance), *(10 * np.log10((powers / variance).clip(1e-30))))
