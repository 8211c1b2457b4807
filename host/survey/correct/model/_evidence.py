"""How large a term is, if the data show it at all."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from host._arrays import Floats, Indices, Mask

_LEAST_GAIN = 4.0  # in the log of the likelihood: odds of 50 to 1
_RATIOS = np.geomspace(1e-2, 1e12, 57)
_MEDIAN_SQUARE = 0.4549  # of a standard normal variable
_SIGNIFICANT = 3 * 1.17  # standard errors of the log of a spread, times √n
_LEAST_EXCESS = 1.5  # times the variance that chance gives, since that is itself not exact


class Evidence:
    """The marginal likelihood of a few dense terms, from their normal equations.

    Each term is a block of columns with one prior variance, which is 0 if it is not admitted.
    """

    def __init__(self, normal: Floats, side: Floats, sizes: Sequence[int]) -> None:
        self._normal, self._side = normal, side
        self._terms = np.repeat(np.arange(len(sizes)), sizes)

    def choose(
        self, offered: Mask, tested: Mask, start: Floats | None = None
    ) -> tuple[Floats, float]:
        """The likeliest variances of the `offered` terms, and their evidence less a toll for each
        `tested` term that is admitted.

        From a `start`, the last term is tried first, in place of those that are not tested.
        """
        terms = np.flatnonzero(offered)
        if start is None:
            variances, order = np.zeros(len(offered)), terms
        else:
            variances, order = (
                start * tested,
                np.append(terms[-1], np.flatnonzero(offered & ~tested)),
            )
        for count, term in enumerate([*order, *terms[::-1]]):
            variances[term] = 0.0
            variance, gain = self._best(term, variances)
            if gain > (_LEAST_GAIN if tested[term] and count >= len(order) else 0.0):
                variances[term] = variance
        return variances, self._total(variances) - _LEAST_GAIN * np.count_nonzero(variances[tested])

    def pruned(self, variances: Floats, terms: Mask) -> Floats:
        """Without those of the `terms` that would not pay the toll."""
        variances = variances.copy()
        for term in np.flatnonzero(terms & (variances > 0))[::-1]:
            variances[term] = 0.0
            variance, gain = self._best(term, variances)
            variances[term] = variance * (gain > _LEAST_GAIN)
        return variances

    def solve(self, variances: Floats) -> Floats:
        columns, sigmas, factor = self._factored(variances)
        solution = np.zeros(len(self._side))
        if len(columns):
            solution[columns] = sigmas * linalg.cho_solve(
                (factor, True), sigmas * self._side[columns]
            )
        return solution

    def _factored(self, variances: Floats) -> tuple[Indices, Floats, Floats]:
        columns = np.flatnonzero(variances[self._terms])
        sigmas = np.sqrt(variances[self._terms[columns]])
        scaled = self._normal[columns][:, columns] * sigmas * sigmas[:, None]
        ridge = 1 + 1e-11 * np.trace(scaled)
        return columns, sigmas, np.linalg.cholesky(scaled + ridge * np.eye(len(columns)))

    def _total(self, variances: Floats) -> float:
        factor = self._factored(variances)[2]
        return float(self._side @ self.solve(variances) / 2 - np.log(np.diag(factor)).sum())

    def _best(self, term: int, variances: Floats) -> tuple[float, float]:
        """A term's likeliest variance beside the others, and what it adds to the evidence."""
        own = np.flatnonzero(self._terms == term)
        columns, sigmas, factor = self._factored(variances)
        normal, side = self._normal[own][:, own], self._side[own]
        least = 1e-10 * np.trace(normal) + 1e-300
        if len(columns):
            both = np.column_stack([self._normal[columns][:, own], self._side[columns]])
            shared = linalg.solve_triangular(
                factor, sigmas[:, None] * both, lower=True, check_finite=False
            )
            normal = normal - shared[:, :-1].T @ shared[:, :-1]
            side = side - shared[:, :-1].T @ shared[:, -1]
        powers, modes = np.linalg.eigh(normal)
        powers, seen = powers[powers > least], side @ modes[:, powers > least]
        if not len(powers):
            return 0.0, 0.0
        tried = _RATIOS / powers.max()
        ratios = tried[:, None] * powers
        gains = np.sum(seen**2 / powers * ratios / (1 + ratios) - np.log1p(ratios), axis=1) / 2
        return float(tried[gains.argmax()]), float(gains.max())


def usual_variance(side: Floats, own: Floats, reach: Floats) -> float:
    """The variance of a term with many columns, or 0 if most of them agree with having none.

    `own` is the diagonal of its normal matrix, and `reach` each row's sum of squares. It goes by
    the median, so a ditch along a few lines is no evidence that lines have offsets.
    """
    seen = own > max(1e-6 * np.median(own), 1e-50)
    if np.count_nonzero(seen) < 3:
        return 0.0
    own, squares, reach = own[seen], side[seen] ** 2, reach[seen]
    excess = max((1 + _SIGNIFICANT / np.sqrt(len(own))) ** 2, _LEAST_EXCESS)
    if np.median(squares / own) < _MEDIAN_SQUARE * excess:
        return 0.0
    return max(float(np.median((squares / _MEDIAN_SQUARE - own) / reach)), 0.0)
