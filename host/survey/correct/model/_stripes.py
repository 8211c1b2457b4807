"""The errors that change along a line, fitted to what the broad ones leave."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from host._arrays import Floats
from host.survey.correct.model._evidence import usual_variance
from host.survey.correct.model._ground import Contrasts
from host.survey.correct.model._terms import Term

_STANDS_OUT = 2.0  # times the variance that chance gives
_MOST_LOCAL = 64  # times the usual variance; beyond it are anomalies with errors of position
_SAMPLED_COLUMNS = 64
_MOST_STEPS = 30


class StripeFit:
    """One term of many short pieces. Its `usual` variance is 0 unless what is `left` shows it.

    That is settled once: later weights have lost the stripes, and would find ever larger ones.
    """

    def __init__(self, term: Term, contrasts: Contrasts, left: Floats, weights: Floats) -> None:
        self._term = term
        self._design = contrasts.matrix @ term.design
        self._transposed = self._design.T.tocsr()
        self._squares = self._transposed.copy()
        self._squares.data **= 2
        own = self._own(weights)
        few = slice(None, None, len(own) // _SAMPLED_COLUMNS + 1)
        normal = self._transposed[few].multiply(weights).tocsr() @ self._design
        overlap = max(float(np.median(normal.power(2).sum(axis=1) / own[few] ** 2)), 1.0)
        side = self._transposed @ (weights * left)
        self.usual = usual_variance(side, own, overlap * own**2)

    def fit(self, left: Floats, weights: Floats) -> Floats:
        """The stripes at the stations."""
        own, side = self._own(weights), self._transposed @ (weights * left)
        variances = np.full(len(own), self.usual)
        if self._term.name == "heading":
            local = self._local_variances(side, own)
            variances = np.clip(local, self.usual, _MOST_LOCAL * self.usual)

        def normal(pieces: Floats) -> Floats:
            seen = self._transposed @ (weights * (self._design @ pieces))
            return np.asarray(seen + pieces / variances)

        shape, diagonal = (len(own), len(own)), own + 1 / variances
        matrix = LinearOperator(shape, normal, dtype=float)
        scaling = LinearOperator(shape, lambda pieces: pieces / diagonal, dtype=float)
        pieces = cg(matrix, side, rtol=0.02, maxiter=_MOST_STEPS, M=scaling)[0]
        return np.asarray(self._term.design @ pieces)

    def _own(self, weights: Floats) -> Floats:
        return np.asarray(np.maximum(self._squares @ weights, 1e-100))

    def _local_variances(self, side: Floats, own: Floats) -> Floats:
        """Each piece's variance where it and those that overlap it stand out, and 0 elsewhere."""
        shares = abs(self._term.design)
        sums = np.column_stack([side**2 / own, np.ones(len(own)), side**2 - own, own**2])
        seen, count, excess, reach = (shares.T @ (shares @ sums)).T + 1e-200
        return np.where(seen > _STANDS_OUT * count, excess / reach, 0.0)
