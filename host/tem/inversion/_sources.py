"""The fit of physical sources: each has fixed axes, and a smooth positive curve along each.

Laplace's approximation gives the evidence for the fit and the uncertainties, from one Hessian.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from host._arrays import Floats
from host.tem.inversion._problem import ANISOTROPIC, BASIS, Problem
from host.tem.inversion._search import PLACE_MEAN, PLACE_SPREAD
from host.tem.inversion._target import Curves, Target
from host.tem.inversion._weights import Weights

POOR_VARIANCE = 2.0
"""χ² for each degree of freedom, above which a fit does not account for the data."""

_TURN_SPREAD = 0.6  # radians: a Gaussian as wide as all the distinct attitudes of three axes
_MOST_STEPS = 40
_SETTLED = 0.05  # in χ²
_LONGEST_STEP = (0.1, 0.5, 1.5)  # m, radians, and the logarithm of a curve's size
_NEXT, _LAST = [1, 2, 0], [2, 0, 1]
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))
_FLAT_BASIS = BASIS.reshape(6, 9).T


@dataclass(frozen=True, eq=False)
class Sources:
    positions: Floats
    """(sources, 3), from the problem's origin."""
    axes: Floats
    """(sources, 3, 3): a row is an axis."""
    coefficients: Floats
    """(sources, 3, terms), of the `DecayModel`."""

    def __getitem__(self, which: list[int]) -> Sources:
        return Sources(self.positions[which], self.axes[which], self.coefficients[which])


@dataclass(frozen=True, eq=False)
class Fit:
    sources: Sources
    left: Floats
    """The weighted residual, at the very minimum of the linearised problem."""
    jacobian: Floats
    """(parameters, values), weighted. Each source has a position, a turn and its coefficients."""
    covariance: Floats
    variance: float
    """χ² for each degree of freedom."""
    evidence: float
    """The natural logarithm of the likelihood, averaged over all that the sources might be."""


class SourceFitter:
    def __init__(self, problem: Problem, weights: Weights, centre: Floats) -> None:
        self._problem, self._whiten, self._centre = problem, weights.whole, centre
        self._data = self._whiten(problem.data.reshape(1, -1))[0]
        size = 6 + len(problem.decays.precision)
        self._precision = np.zeros((size, size))
        self._precision[:6, :6] = np.diag(np.r_[PLACE_SPREAD, 3 * [_TURN_SPREAD]] ** -2)
        self._precision[6:, 6:] = problem.decays.precision
        self._spread = np.linalg.cholesky(np.linalg.inv(self._precision))

    @property
    def evidence_of_nothing(self) -> float:
        """Minus infinity if the errors cannot account for the data."""
        total, count = self._data @ self._data, len(self._data)
        return -float(surprise(total, count)) / 2 if total < POOR_VARIANCE * count else -np.inf

    def start(self, positions: Floats, tensors: Floats) -> Sources:
        """The physical sources nearest to free `tensors` (modes, sources, 6)."""
        problem = self._problem
        anisotropy = tensors.transpose(1, 0, 2) @ ANISOTROPIC
        pattern = np.linalg.eigh(anisotropy.swapaxes(1, 2) @ anisotropy)[1][..., -1]
        axes = np.linalg.eigh(np.tensordot(pattern, BASIS, 1))[1].swapaxes(1, 2)
        axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
        along = _dyads(axes, axes)
        to_gates = problem.to_modes.T * problem.gate_noise**2
        curves = along @ tensors.transpose(1, 2, 0) @ to_gates
        seen = np.linalg.norm(along @ problem.design(positions), axis=2, keepdims=True)
        sigmas = problem.gate_noise / (seen + 1e-30) + 0.03 * np.abs(curves).max(
            axis=1, keepdims=True
        )
        return Sources(positions, axes, np.array(list(map(problem.decays.fitted, curves, sigmas))))

    def fit(self, sources: Sources) -> Fit:
        """Levenberg-Marquardt, from `sources`."""
        count = len(sources.positions)
        precision = np.kron(np.eye(count), self._precision)
        left, jacobian, astray = self._linearised(sources)
        cost, damping = float(left @ left + astray @ precision @ astray), 1e-3
        normal, slope = jacobian @ jacobian.T + precision, jacobian @ left - precision @ astray
        for _ in range(_MOST_STEPS):
            # Damping by the prior holds back what the data leave open, and little else.
            step = np.linalg.solve(normal + damping * cost * precision, slope)
            if step @ slope < _SETTLED and damping * cost < 1:
                break
            trial = self._stepped(sources, step.reshape(count, -1))
            new_left, new_jacobian, new_astray = self._linearised(trial)
            gain = cost - float(new_left @ new_left + new_astray @ precision @ new_astray)
            if gain > 0:
                sources, left, jacobian, astray = trial, new_left, new_jacobian, new_astray
                normal = jacobian @ jacobian.T + precision
                slope = jacobian @ left - precision @ astray
                cost, damping = cost - gain, damping / 4
            else:
                damping = max(8 * damping, 1 / cost)
            if abs(gain) < _SETTLED * max(1, cost / len(left)):
                break
        misfit = float(left @ left)
        scale = max(1.0, misfit / len(left))
        # In units of the prior's spread the Hessian stays positive, however sharp the data are.
        spread = np.kron(np.eye(count), self._spread)
        scaled = spread.T @ jacobian
        powers, directions = np.linalg.eigh(scaled @ scaled.T / scale)
        shrinks = 1 / (1 + powers.clip(0))
        root = spread @ directions * np.sqrt(shrinks)
        covariance, occam = root @ root.T, -np.log(shrinks).sum()
        freedom = len(left) - np.sum(1 - shrinks)
        evidence = -(surprise(misfit, len(left)) + cost - misfit + occam) / 2
        left = left - covariance @ (jacobian @ left / scale - precision @ astray) @ jacobian
        return Fit(sources, left, jacobian, covariance, misfit / max(freedom, 1), float(evidence))

    def _stepped(self, sources: Sources, step: Floats) -> Sources:
        excess = np.abs(step[:, :6]) / np.repeat(_LONGEST_STEP[:2], 3)
        change = step[:, 6:].reshape(sources.coefficients.shape)
        share = 1 / max(1, excess.max(), np.abs(change[..., :2]).max() / _LONGEST_STEP[2])
        half = np.tensordot(share * step[:, 3:6] / 2, _CROSS, 1)
        turn = np.linalg.solve(np.eye(3) - half, np.eye(3) + half)  # Cayley's rotation
        return Sources(
            (sources.positions + share * step[:, :3]).clip(*self._problem.bounds),
            turn @ sources.axes,
            sources.coefficients + share * change,
        )

    def _linearised(self, sources: Sources) -> tuple[Floats, Floats, Floats]:
        """The weighted residual and Jacobian, and how far each parameter is from its prior."""
        problem, axes = self._problem, sources.axes
        design, by_place = problem.design_and_slopes(sources.positions)
        curves = problem.decays.curves(sources.coefficients)
        in_modes = curves @ problem.to_modes
        along = _dyads(axes, axes)
        patterns = along @ design
        count, terms, size = len(axes), len(problem.decays.terms), problem.data.size
        rows = np.empty((count * (6 + 3 * terms) + 1, size))
        rows[-1] = (in_modes.swapaxes(1, 2) @ patterns).sum(axis=0).ravel()
        parts = rows[:-1].reshape(count, -1, *problem.data.shape)
        parts[:, :3] = (in_modes.swapaxes(1, 2) @ along)[:, None] @ by_place
        sheared = 2 * _dyads(axes[:, _NEXT], axes[:, _LAST]) @ design
        parts[:, 3:6] = (in_modes[:, _NEXT] - in_modes[:, _LAST])[..., None] * sheared[:, :, None]
        by_term = (curves[:, :, None] * problem.decays.terms) @ problem.to_modes
        parts[:, 6:] = (by_term[..., None] * patterns[:, :, None, None]).reshape(parts[:, 6:].shape)
        white = self._whiten(rows)
        astray = np.zeros((count, 6 + 3 * terms))
        astray[:, :3] = sources.positions - self._centre - PLACE_MEAN
        astray[:, 6:] = (sources.coefficients - problem.decays.mean).reshape(count, -1)
        return self._data - white[-1], white[:-1], astray.ravel()


def surprise(misfit: ArrayLike, count: int) -> Floats:
    """χ² of `count` values, but with their errors scaled up until they account for it."""
    return np.asarray(np.minimum(misfit, count) + count * np.log(np.maximum(misfit, count) / count))


def unexplained(fit: Fit, patterns: Floats) -> Floats:
    """The products of weighted `patterns`, less what changes to the fit could mimic."""
    shared = fit.jacobian @ patterns.T
    scale = max(1.0, float(np.mean(fit.left**2)))
    return np.asarray(patterns @ patterns.T - shared.T @ fit.covariance @ shared / scale)


def _dyads(first: Floats, second: Floats) -> Floats:
    """The symmetric products of vectors (..., 3), as coefficients (..., 6) of `BASIS`."""
    products = first[..., :, None] * second[..., None, :]
    return np.asarray(products.reshape(*first.shape[:-1], 9) @ _FLAT_BASIS)


def tensors_of(problem: Problem, sources: Sources) -> Floats:
    """(modes, sources, 6)"""
    in_modes = problem.decays.curves(sources.coefficients) @ problem.to_modes
    return np.asarray(np.einsum("mak,mas->kms", in_modes, _dyads(sources.axes, sources.axes)))


def signals(problem: Problem, sources: Sources) -> Floats:
    """What each source puts into the rows, over their noise, (sources, rows, gates)."""
    patterns = _dyads(sources.axes, sources.axes) @ problem.design(sources.positions)
    return np.asarray(patterns.swapaxes(1, 2) @ problem.decays.curves(sources.coefficients))


def describe(
    problem: Problem, fit: Fit, window: tuple[float, float], misfit: float
) -> list[Target]:
    """The sources, strongest first."""
    shots, terms, sources = problem.shots, problem.decays.terms, fit.sources
    weights = shots.gates.weights(window)
    integral = weights * (window[1] - window[0])
    peaks = np.abs(signals(problem, sources) @ weights).max(axis=1)
    peaks /= np.linalg.norm(weights * problem.gate_noise)
    size, targets = 6 + 3 * len(terms), []
    for index in np.argsort(-peaks):
        own = slice(size * index, size * (index + 1))
        covariance = fit.covariance[own, own]
        variances = np.diag(covariance)
        by_axis = np.einsum("apaq->apq", covariance[6:, 6:].reshape(3, len(terms), 3, -1))
        curves = problem.decays.curves(sources.coefficients[index])
        sigmas = curves * np.sqrt(np.einsum("pg,apq,qg->ag", terms, by_axis, terms))
        slopes = (curves * integral) @ terms.T
        order = np.argsort(-curves @ integral)
        target = Target(
            position=problem.origin + sources.positions[index],
            sigma_position=np.sqrt(variances[:3]),
            axes=sources.axes[index, order],
            sigma_axes=np.degrees(np.sqrt(variances[3:6][_NEXT] + variances[3:6][_LAST]))[order],
            curves=Curves(shots.gates, shots.waveform, curves[order], sigmas[order]),
            betas=curves[order] @ integral,
            sigma_betas=np.sqrt(np.einsum("ap,apq,aq->a", slopes, by_axis, slopes))[order],
            snr_db=float(20 * np.log10(max(peaks[index], 1e-3))),
            misfit=misfit,
        )
        targets.append(target)
    return targets
