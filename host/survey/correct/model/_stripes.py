"""The errors that change along a line, fitted to what the broad ones leave."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from host._arrays import Floats
from host.survey.correct.model._evidence import usual_variance
from host.survey.correct.model._ground import Contrasts
from host.survey.correct.model._terms import Term

_STANDS_OUT = 3.0  # times the variance that chance gives
_MOST_STEPS = 40


class StripeFit:
    """The terms' usual variances are settled by the first fit: later ones have weights from which
    the stripes are gone, and would find ever larger ones."""

    def __init__(self, contrasts: Contrasts, terms: Sequence[Term]) -> None:
        self._contrasts, self._terms = contrasts, terms
        self._designs = [contrasts.matrix @ term.design for term in terms]
        self._usual: dict[int, float] = {}

    def fit(self, left: Floats, weights: Floats) -> Floats:
        """The stripes at the stations."""
        total = np.zeros(self._contrasts.matrix.shape[1])
        unfitted = left
        for count, (term, design) in enumerate(zip(self._terms, self._designs, strict=True)):
            if self._usual.get(count) == 0:
                continue
            weighted = sparse.csr_array(design.T * weights)
            normal, side = weighted @ design, weighted @ left
            if usual := self._usual.setdefault(count, usual_variance(normal, weighted @ unfitted)):
                variances = np.full(len(side), usual)
                if term.name == "heading":
                    variances = np.maximum(variances, _local_variances(term, normal, side))
                solution = _solved(normal, side, variances)
                left = left - design @ solution
                total += term.design @ solution
        return total


def _local_variances(term: Term, normal: sparse.csr_array, side: Floats) -> Floats:
    """Each column's variance where it and those that overlap it stand out, and 0 elsewhere."""
    overlap = abs(term.design)

    def pooled(values: Floats) -> Floats:
        return np.asarray(overlap.T @ (overlap @ values) + 1e-100)

    own = np.maximum(normal.diagonal(), 1e-100)
    stands_out = pooled(side**2 / own) > _STANDS_OUT * pooled(np.ones(len(own)))
    return np.where(stands_out, pooled(side**2 - own) / pooled(normal.power(2).sum(axis=1)), 0.0)


def _solved(normal: sparse.csr_array, side: Floats, variances: Floats) -> Floats:
    diagonal = normal.diagonal() + 1 / variances
    matrix = LinearOperator(normal.shape, lambda x: normal @ x + x / variances, dtype=float)
    scaling = LinearOperator(normal.shape, lambda x: x / diagonal, dtype=float)
    return np.asarray(cg(matrix, side, rtol=0.01, maxiter=_MOST_STEPS, M=scaling)[0])
