"""Maximum-likelihood and Bayesian geometric tracking of the dipole's subspace.

The parameters are unit vectors: the bearing, the moment's direction if the dipole has one column,
and the direction to the Earth's source if its columns are fitted too.
"""

from dataclasses import dataclass

import numpy as np

from host._arrays import Floats
from host.location.airborne._flight import BASIS
from host.location.airborne.thesis._bearings import Bearings, frahm

_PARTICLES = 200
_STEPS = (0.4, 0.2, 0.1, 0.05, 0.02)  # radians; each round searches closer than the last
_TRACKING_STEPS = (0.1, 0.1, 0.05, 0.02)  # too short to leap from a bearing to its ghost
_PRIOR_WIDTH = 0.5  # of the change in the projection from one window to the next
_LEAST_EFFECTIVE = 0.05  # share of the particles
_NT_PER_UNIT = 100.0  # μ0 / 4π


def dipole_columns(bearing: Floats) -> Floats:
    """The tensor's components for each axis of a reduced moment: (..., 3) -> (..., 5, 3)."""
    turned = np.tensordot(bearing, BASIS, (-1, -1))
    along = np.vecdot(turned, bearing[..., None, :])
    return np.asarray(_NT_PER_UNIT * (5 * along[..., None] * bearing[..., None, :] - 2 * turned))


@dataclass(frozen=True)
class DirectionMatrix:
    """The thesis's equation 3.1 (three `columns` for the dipole) or 3.2 (one), whitened."""

    columns: int
    with_earth: bool
    whiten: Floats

    def __call__(self, parameters: Floats) -> Floats:
        """(p, 3, 3) -> (p, 5, k), the dipole's columns first."""
        matrix = dipole_columns(parameters[:, 0])
        if self.columns == 1:
            matrix = matrix @ parameters[:, 1, :, None]
        if self.with_earth:
            matrix = np.concatenate([matrix, dipole_columns(parameters[:, 2])], axis=2)
        return self.whiten @ matrix

    def basis(self, parameters: Floats) -> Floats:
        return np.linalg.qr(self(parameters)).Q

    def reduced_moment(self, parameters: Floats, value: Floats) -> Floats:
        amounts = np.linalg.lstsq(self(parameters[None])[0], value)[0][: self.columns]
        return np.asarray(amounts * parameters[1] if self.columns == 1 else amounts)


def track(matrix: DirectionMatrix, windows: Floats, middles: Floats, *, bayesian: bool) -> Bearings:
    """The dipole in each of successive whitened `windows` (w, n, 5), at its `middles` (w, 5)."""
    rng = np.random.default_rng(0)
    scatters = windows.mT @ windows
    if bayesian:
        found = _follow(matrix, scatters, middles, rng)
    else:
        found = np.array([_most_likely(matrix, scatter, rng) for scatter in scatters])
    moments = [matrix.reduced_moment(best, y) for best, y in zip(found, middles, strict=True)]
    if bayesian:
        return Bearings(found[:, 0], np.array(moments))
    # A dipole's ghost gives the same tensor, and is as likely; the steeper of the two is kept.
    return frahm(np.vecdot(dipole_columns(found[:, 0]), np.array(moments)[:, None]))


def _unit(vectors: Floats) -> Floats:
    """A source's mirror image spans the same subspace, so bearings are kept pointing down."""
    unit: Floats = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return unit * np.where(unit[:, :1, 2:] < 0, -1, 1)


def _most_likely(matrix: DirectionMatrix, scatter: Floats, rng: np.random.Generator) -> Floats:
    """Minimises equation 2.8 by a random search that closes in on its best trials."""

    def ranked(trials: Floats) -> Floats:
        basis = matrix.basis(trials)
        inside = basis.mT @ scatter @ basis
        spare = 5 - basis.shape[2]
        outside = (np.trace(scatter) - np.trace(inside, axis1=1, axis2=2)).clip(1e-300)
        return np.take(
            trials, np.argsort(np.linalg.slogdet(inside)[1] + spare * np.log(outside)), axis=0
        )

    trials = ranked(_unit(rng.normal(size=(2 * _PARTICLES, 3, 3))))
    for step in _STEPS:
        elite = trials[:10]
        around = np.repeat(elite, _PARTICLES // len(elite), axis=0)
        trials = ranked(np.vstack([elite, _unit(rng.normal(around, step))]))
    return np.asarray(trials[0])


def _follow(
    matrix: DirectionMatrix, scatters: Floats, middles: Floats, rng: np.random.Generator
) -> Floats:
    """Tracks both ways from the strongest window, where the steepest bearing is least likely to
    be Frahm's ghost. The prior then holds the tracker to that choice."""
    strongest = int(np.vecdot(middles, middles).argmax())
    start = _unit(rng.normal(size=(_PARTICLES, 3, 3)))
    start[:, 0] = frahm(np.linalg.solve(matrix.whiten, middles[strongest])[None]).direction
    found = np.empty((len(scatters), 3, 3))
    for order in (range(strongest, -1, -1), range(strongest, len(scatters))):
        particles, mean = start, None
        for i in order:
            particles, found[i], mean = _posterior_mean(matrix, scatters[i], particles, mean, rng)
    return found


def _posterior_mean(
    matrix: DirectionMatrix,
    scatter: Floats,
    particles: Floats,
    previous: Floats | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Annealed sequential Monte Carlo on equations 2.11 and 2.12.

    Returns the particles, the one nearest to their extrinsic mean, and that mean's projection.
    """
    for step in _TRACKING_STEPS:
        particles = _unit(rng.normal(particles, step))
        basis = matrix.basis(particles)
        projections = basis @ basis.mT
        log_weight = np.tensordot(projections, scatter, 2) / 2
        if previous is not None:
            log_weight -= ((projections - previous) ** 2).sum(axis=(1, 2)) / _PRIOR_WIDTH**2
        chosen = rng.choice(len(particles), len(particles), p=_tempered(log_weight))
        particles, projections = particles[chosen], projections[chosen]
    axes = np.linalg.eigh(projections.mean(axis=0))[1][:, -basis.shape[2] :]
    mean = axes @ axes.T
    return particles, particles[np.tensordot(projections, mean, 2).argmax()], mean


def _tempered(log_weight: Floats) -> Floats:
    """Weights, flattened until enough particles survive: the likelihood is far too sharp."""
    log_weight = log_weight - log_weight.max()
    while True:
        weights: Floats = np.exp(log_weight) / np.exp(log_weight).sum()
        if 1 / (weights @ weights) >= _LEAST_EFFECTIVE * len(weights):
            return weights
        log_weight /= 4
