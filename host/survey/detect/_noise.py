"""Everything in the readings that is not a source, as a sum of covariances learned from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from core_c import Sensing, Whitener
from host._arrays import Floats, Indices
from host._statistics import spread
from host.survey.detect._readings import SHARE, VALUE, Tile

# The parts of mag_sources.h, and the sources' own extent.
WHITE, OFFSET, TRACK_NOISE, PASS_NOISE, SOIL = 0, 1, slice(2, 5), slice(5, 8), slice(8, 13)
SHIFT, JITTER, LAG, LIFT, BOUNCE, GAIN, EXTENT, PARTS = range(13, 21)
BACKGROUND, ERRORS = slice(0, SHIFT), slice(SHIFT, PARTS)

# Standard deviations of the errors: the least, the first guess and the most. Those of position
# are in scales. The extent's is half an object's mean square length (m²), at 1 A·m².
_ERRORS = np.array(
    [
        [0.005, 0.003, 0.003, 0.003, 0.002, 0.002, 2e-4],
        [0.05, 0.02, 0.05, 0.02, 0.02, 0.005, 0.003],
        [0.6, 0.15, 0.5, 0.15, 0.12, 0.1, 0.012],
    ]
)
_OUTLYING = 3.5  # times the median window, in any one part
_LARGEST_BODY = 20.0  # A·m²; a greater moment says no more of an object's length
_GOLD = (1 + 5**0.5) / 2
_AXES = np.array([np.roll([0, 1, side * _GOLD], k) for side in (1, -1) for k in range(3)])
_STENCIL = np.vstack([_AXES, -_AXES, np.zeros(3)]) / np.hypot(1, _GOLD)


@dataclass(frozen=True)
class Lesson:
    """A window to learn from: what is left in it, each part's covariance as a packed triangle,
    and the patterns that fits and trends have taken out."""

    residual: Floats
    parts: Floats
    taken: Floats
    on_source: bool

    @classmethod
    def of(
        cls,
        sensing: Sensing,
        rows: Floats,
        scale: float,
        anomaly: Floats,
        extents: Floats,
        taken: Floats,
        wanted: Sequence[int],
    ) -> "Lesson":
        lower, none = _triangle(rows.shape[1])[0], extents[:0]
        parts = np.zeros((PARTS, len(lower)))
        for part in wanted:
            unit, patterns = np.eye(PARTS)[part, :EXTENT], extents if part == EXTENT else none
            parts[part] = sensing.covariance(rows, unit, scale, anomaly, patterns).take(lower)
        residual = rows[VALUE] - anomaly[0]
        return cls(residual - residual.mean(), parts, taken, bool(len(extents)))

    def moments(self, variances: Floats) -> tuple[Floats, Floats]:
        """For each part K, rᵀPKPr and its expected value tr PK, where P is the inverse covariance
        with the taken patterns projected out."""
        n = len(self.residual)
        (lower, twice), covariance = _triangle(n), np.empty((n, n))
        covariance.ravel()[lower] = variances @ self.parts
        root = Whitener(covariance)(np.eye(n))
        taken = self.taken @ root
        taken /= np.linalg.norm(taken, axis=1, keepdims=True) + 1e-300
        gram = taken @ taken.T + 1e-9 * np.eye(len(taken))
        root -= (root @ taken.T) @ np.linalg.inv(gram) @ taken
        precision = root @ root.T
        weighted = precision @ self.residual
        seen = self.parts @ (np.outer(weighted, weighted).take(lower) * twice)
        expected = self.parts @ (precision.take(lower) * twice)
        return seen, expected


@lru_cache(maxsize=8)
def _triangle(n: int) -> tuple[Indices, Floats]:
    """The flat indices of a lower triangle, and how often each entry is in the whole matrix."""
    rows, columns = np.tril_indices(n)
    return rows * n + columns, 2.0 - (rows == columns)


def first_guess(tile: Tile, left: Floats) -> Floats:
    """Variances from the spread of the detrended residual `left`, and of its second differences."""
    share, variances = float(np.median(tile.rows[SHARE])), np.zeros(PARTS)
    white = max(spread(np.diff(left, 2)) ** 2 / 6, tile.noise_floor**2)
    variances[BACKGROUND] = max(spread(left) ** 2, white) / 8
    variances[WHITE], variances[ERRORS] = white / share, _error_variances(tile)[1]
    if tile.sampling.scattered:
        variances[TRACK_NOISE] = variances[[SHIFT, JITTER, LAG, LIFT, BOUNCE]] = 0
    if not tile.has_arrays:
        variances[PASS_NOISE] = 0
    return variances


def learned(tile: Tile, variances: Floats, lessons: Sequence[Lesson], steps: int) -> Floats:
    """Restricted maximum likelihood, by multiplicative steps. A window that is much worse than
    most of its kind holds a source not yet found, and counts as if it were not."""
    if not lessons:
        return variances
    on_source = np.array([lesson.on_source for lesson in lessons])
    least, _, most = _error_variances(tile)
    used, variances = variances > 0, variances.copy()
    for _ in range(steps):
        seen, expected = np.stack([lesson.moments(variances) for lesson in lessons], axis=1)
        misfit = (seen @ variances) / np.maximum(expected @ variances, 1e-9)
        ratio = np.ones(PARTS)
        for parts, kind in (BACKGROUND, ~on_source), (ERRORS, on_source):
            if kind.any():
                usual = 1.5 * np.median(misfit[kind]) + 1e-30
                own = seen[kind, parts] / np.maximum(misfit[kind] / usual, 1)[:, None]
                shares = own / np.maximum(expected[kind, parts], 1e-100)
                shares = np.minimum(shares, _OUTLYING * np.median(shares, axis=0))
                total = (shares * expected[kind, parts]).sum(axis=0)
                due = expected[kind, parts].sum(axis=0)
                ratio[parts] = np.where(due > 1e-100, total / np.maximum(due, 1e-100), 1)
        variances *= ratio.clip(1e-2, 1e2)
        variances[WHITE] = max(variances[WHITE], tile.noise_floor**2)
        variances[BACKGROUND] = np.maximum(variances[BACKGROUND], 1e-4 * variances[WHITE])
        variances[ERRORS] = variances[ERRORS].clip(least, most)
        variances *= used
    return variances


def _error_variances(tile: Tile) -> Floats:
    return np.asarray((_ERRORS * ([tile.sampling.scale] * 5 + [1, 1])) ** 2)


def fine(variances: Floats) -> float:
    """The variance of the parts that are as fine as a shallow source's anomaly."""
    starts = TRACK_NOISE.start, PASS_NOISE.start, SOIL.start
    return float(variances[WHITE] + sum(variances[start : start + 2].sum() for start in starts))


def negligible(variances: Floats) -> float:
    """A field too weak to matter beside the noise."""
    return 0.03 * float(np.sqrt(variances[WHITE]))


def error_variance(variances: Floats, anomaly: Floats) -> Floats:
    """What the errors that grow with the anomaly add to each reading's variance."""
    level = variances[SHIFT] + variances[JITTER] + variances[LAG] / 2
    weights = [variances[GAIN], level, level, variances[LIFT] + variances[BOUNCE]]
    return np.asarray(weights @ anomaly**2)


def extent_patterns(sensing: Sensing, rows: Floats, sources: Floats, ranges: Floats) -> Floats:
    """How the sources' anomalies would change were they long along each of six axes, (6 m, n)."""
    steps = 0.05 * ranges[:, None, None] * _STENCIL
    responses = sensing.response(rows, (sources[:, None, :3] + steps).reshape(-1, 3))
    responses = responses.reshape(len(sources), 13, 3, rows.shape[1])
    values = (sources[:, None, None, 3:] @ responses)[:, :, 0]
    size = np.minimum(np.linalg.norm(sources[:, 3:], axis=1), _LARGEST_BODY) ** (2 / 3)
    curves = values[:, :6] + values[:, 6:12] - 2 * values[:, 12:]
    curves *= (size / (0.05 * ranges) ** 2)[:, None, None]
    return np.asarray(curves.reshape(-1, rows.shape[1]))


def trend_patterns(rows: Floats) -> Floats:
    """Two slopes and a level, each of about unit size."""
    patterns = rows[:3] - rows[:3, rows.shape[1] // 2, None]
    patterns[2] = np.abs(patterns[:2]).max() + 1e-9
    return np.asarray(patterns / patterns[2, 0])
