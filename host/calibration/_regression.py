"""The least squares behind a spin calibration, on readings scaled to the unit sphere.

For a scaled reading x and a scaled temperature t, one sensor's field in the array's frame is

    u = R (M (x + q x² + c x³) + b),    B = u + t (K u + o)

where R is a fixed first guess of the attitude. The fit makes the sensors' mean field as long as
the reference, and each sensor's field equal to that mean. With one sensor this is the first
regression of Bracken, Smith and Brown; `align` is their second; with all sensors it refines both.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from host._arrays import Floats, Indices, Mask
from host._statistics import robust_sigma
from host._vectors.sphere import even_directions

MATRIX, OFFSET = slice(0, 9), slice(9, 12)
QUADRATIC, CUBIC = slice(12, 15), slice(15, 18)
WARM_MATRIX, WARM_OFFSET = slice(18, 27), slice(27, 30)
TERMS = 30

_ABOVE_DIAGONAL = np.array([1, 2, 5])
_BELOW_DIAGONAL = np.array([3, 6, 7])
_SPIKE_SIGMAS = 6.0
_MAX_STEPS = 40
_BLOCKS = 40


@dataclass(frozen=True)
class Samples:
    readings: Floats  # (n, k, 3)
    field: Floats  # (n,), near 1
    warmth: Floats  # (n, k), within about ±1

    def __len__(self) -> int:
        return len(self.field)

    def take(self, rows: Indices | Mask) -> "Samples":
        return Samples(self.readings[rows], self.field[rows], self.warmth[rows])

    def sensor(self, index: int) -> "Samples":
        return Samples(self.readings[:, [index]], self.field, self.warmth[:, [index]])


@dataclass(frozen=True)
class Model:
    terms: Floats  # (k, TERMS)
    rotations: Floats  # (k, 3, 3)
    cubic: bool = False
    thermal: bool = False

    @classmethod
    def ideal(cls) -> Self:
        """One perfect sensor."""
        terms = np.zeros((1, TERMS))
        terms[0, MATRIX] = np.eye(3).ravel()
        return cls(terms, np.eye(3)[None])

    def basis(self, sensor: int) -> Floats:
        """(TERMS, p): how the sensor's p free parameters move its terms."""
        basis = np.eye(TERMS)
        free = np.ones(TERMS, np.bool_)
        free[QUADRATIC] = free[CUBIC] = self.cubic
        free[WARM_MATRIX] = free[WARM_OFFSET] = self.thermal
        if sensor == 0:  # It defines the frame, so it can neither turn nor turn as it warms.
            warm = WARM_MATRIX.start
            basis[warm + _ABOVE_DIAGONAL, warm + _BELOW_DIAGONAL] = 1.0
            free[_ABOVE_DIAGONAL] = free[warm + _ABOVE_DIAGONAL] = False
        return basis[:, free]

    def moved(self, step: Floats) -> Self:
        bases = [self.basis(sensor) for sensor in range(len(self.terms))]
        parts = np.split(step, np.cumsum([basis.shape[1] for basis in bases])[:-1])
        return replace(self, terms=self.terms + [b @ p for b, p in zip(bases, parts, strict=True)])

    def fields(self, samples: Samples) -> Floats:
        """(n, k, 3) calibrated fields."""
        return np.stack([self._stages(samples, k)[2] for k in range(len(self.terms))], axis=1)

    def _stages(self, samples: Samples, sensor: int) -> tuple[Floats, Floats, Floats]:
        terms, x = self.terms[sensor], samples.readings[:, sensor]
        straight = x + x * x * (terms[QUADRATIC] + x * terms[CUBIC])
        cold = (straight @ terms[MATRIX].reshape(3, 3).T + terms[OFFSET]) @ self.rotations[sensor].T
        drift = cold @ terms[WARM_MATRIX].reshape(3, 3).T + terms[WARM_OFFSET]
        return straight, cold, cold + samples.warmth[:, [sensor]] * drift

    def jacobian(self, samples: Samples, sensor: int) -> Floats:
        """(n, 3, p) derivatives of one sensor's field; second-order thermal parts are left out."""
        straight, cold, _ = self._stages(samples, sensor)
        rotation, x = self.rotations[sensor], samples.readings[:, sensor, None, :]
        matrix = rotation @ self.terms[sensor, MATRIX].reshape(3, 3)
        slopes = np.zeros((len(samples), 3, TERMS))
        slopes[..., MATRIX] = np.repeat(rotation, 3, axis=1) * np.tile(straight, 3)[:, None]
        slopes[..., OFFSET] = rotation
        if self.cubic:
            slopes[..., QUADRATIC] = matrix * (x * x)
            slopes[..., CUBIC] = matrix * (x * x * x)
        if self.thermal:
            warm = samples.warmth[:, sensor, None, None] * np.eye(3)
            slopes[..., WARM_MATRIX] = np.repeat(warm, 3, axis=2) * np.tile(cold, 3)[:, None]
            slopes[..., WARM_OFFSET] = warm
        return (slopes.reshape(-1, TERMS) @ self.basis(sensor)).reshape(len(samples), 3, -1)


@dataclass(frozen=True)
class Residuals:
    direction: Floats  # (n, 3) of the mean field
    magnitude: Floats  # (n,) its length less the reference
    mismatch: Floats  # (n, k, 3) each sensor less the mean

    @classmethod
    def of(cls, model: Model, samples: Samples) -> Self:
        fields = model.fields(samples)
        mean = fields.mean(axis=1)
        length = np.maximum(np.linalg.norm(mean, axis=1), 1e-12)
        return cls(mean / length[:, None], length - samples.field, fields - mean[:, None])

    def scores(self, typical: Indices | slice = slice(None)) -> Floats:
        """Each sample's worst residual, in robust standard deviations of the typical rows."""
        flat = np.abs(
            np.vstack([self.magnitude, *self.mismatch.reshape(len(self.magnitude), -1).T])
        )
        return np.asarray(np.max([row / robust_sigma(row[typical]) for row in flat], axis=0))

    def clean(self, typical: Indices | slice = slice(None)) -> Mask:
        """The samples that are not spikes."""
        return self.scores(typical) < _SPIKE_SIGMAS


def _normal_equations(model: Model, samples: Samples, *, gentle: bool) -> tuple[Floats, Floats]:
    """The information matrix (p, p) and each sample's pull on the parameters (n, p).

    Magnitude and mismatch are each weighted by their own scatter. A field that wanders during
    the spin then loosens the common scale alone, and cannot leak into the gradients.
    """
    residuals = Residuals.of(model, samples)
    count = len(model.terms)
    score = residuals.scores() / _SPIKE_SIGMAS
    weight = 1 / (1 + (2 * score) ** 2) if gentle else 1 / (1 + np.minimum(score, 1e6) ** 8)
    slopes = [model.jacobian(samples, sensor) for sensor in range(count)]
    every = np.concatenate(slopes, axis=2)

    along = np.einsum("ni,nip->np", residuals.direction, every) / count
    weighted = along * (weight / robust_sigma(residuals.magnitude) ** 2)[:, None]
    information = weighted.T @ along
    pulls = weighted * residuals.magnitude[:, None]
    if count == 1:
        return information, pulls

    weight = weight * (count - 1) / count / robust_sigma(residuals.mismatch) ** 2
    rows = (every * np.sqrt(weight)[:, None, None]).reshape(-1, every.shape[2])
    information += _mismatch_products(rows, slopes)
    pulls += weight[:, None] * np.hstack(
        [np.einsum("ni,nip->np", residuals.mismatch[:, k], slopes[k]) for k in range(count)]
    )
    return information, pulls


def _mismatch_products(rows: Floats, slopes: list[Floats]) -> Floats:
    """JᵀJ of the sensors' departures from their mean, from their Jacobians side by side."""
    owner = np.repeat(np.arange(len(slopes)), [slope.shape[2] for slope in slopes])
    return np.asarray(rows.T @ rows * ((owner[:, None] == owner) - 1 / len(slopes)))


def _inverse(information: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    outer = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(information / outer + 1e-14 * np.eye(len(scale))) / outer)


def refine(model: Model, samples: Samples, *, gentle: bool = False) -> Model:
    """Reweighted Gauss-Newton. `gentle` never quite ignores a sample, which suits a poor start."""
    for _ in range(_MAX_STEPS):
        information, pulls = _normal_equations(model, samples, gentle=gentle)
        step = -_inverse(information) @ pulls.sum(axis=0)
        size = float(np.abs(step).max())
        model = model.moved(step * min(1.0, 0.2 / max(size, 1e-300)))
        if step @ information @ step < (10.0 if gentle else 0.1) or size < 1e-12:
            break
    return model


def covariance(model: Model, samples: Samples) -> Floats:
    """Of the free parameters. Slow errors, which do not average away, widen it."""
    information, pulls = _normal_equations(model, samples, gentle=False)
    formal = _inverse(information)
    scale = np.sqrt(np.diag(formal))
    spreads, axes = np.linalg.eigh(formal / np.outer(scale, scale))
    root = scale[:, None] * axes * np.sqrt(spreads.clip(0))
    blocks = np.array([block.sum(axis=0) for block in np.array_split(pulls, _BLOCKS)]) @ root
    # Blocks of white noise pull with unit variance, and by chance up to the Marchenko-Pastur edge.
    variances, directions = np.linalg.eigh(blocks.T @ blocks)
    variances[variances < (1 + np.sqrt(len(formal) / _BLOCKS)) ** 2] = 1.0
    root = root @ directions * np.sqrt(variances)
    fitted = len(formal) / (len(samples) * (3 * len(model.terms) - 2))
    return np.asarray(root @ root.T / max(1 - fitted, 0.1))


def model_error(model: Model, covariance: Floats) -> tuple[float, float]:
    """The RMS magnitude and mismatch that the covariance implies over the whole sphere."""
    directions, count = even_directions(200), len(model.terms)
    inverses = np.linalg.inv(model.terms[:, MATRIX].reshape(count, 3, 3))
    own = directions @ model.rotations - model.terms[:, None, OFFSET]
    readings = (own @ inverses.mT).swapaxes(0, 1)
    probes = Samples(readings, np.ones(len(readings)), np.zeros((len(readings), count)))
    slopes = [model.jacobian(probes, sensor) for sensor in range(count)]
    every = np.concatenate(slopes, axis=2)
    along = np.einsum("ni,nip->np", directions, every) / count
    rows = every.reshape(-1, every.shape[2])
    mismatch = np.sum(_mismatch_products(rows, slopes) * covariance) / len(rows) / max(count - 1, 1)
    magnitude = np.sum(along.T @ along * covariance) / len(along)
    return float(np.sqrt(abs(magnitude))), float(np.sqrt(abs(mismatch)))


def held_out(model: Model, samples: Samples) -> Residuals:
    """Residuals of alternate blocks of samples, each from a fit to the other blocks."""
    odd = np.arange(len(samples)) * min(_BLOCKS, len(samples)) // len(samples) % 2 == 1
    halves = [
        Residuals.of(refine(model, samples.take(~rows)), samples.take(rows)) for rows in (odd, ~odd)
    ]
    return Residuals(
        np.concatenate([half.direction for half in halves]),
        np.concatenate([half.magnitude for half in halves]),
        np.concatenate([half.mismatch for half in halves]),
    )


def align(fields: Floats, target: Floats) -> Floats:
    """The orthogonal matrix that best turns fields (n, 3) onto the target; it may be a mirror.

    The solution is closed (Kabsch), so it needs no nominal attitude to start from.
    """
    weights = np.ones(len(fields))
    for _ in range(4):
        left, _, right = np.linalg.svd((target * weights[:, None]).T @ fields)
        misfit = np.linalg.norm(fields @ (left @ right).T - target, axis=1)
        weights = 1 / (1 + (misfit / (2 * robust_sigma(misfit))) ** 2)
    return np.asarray(left @ right)
