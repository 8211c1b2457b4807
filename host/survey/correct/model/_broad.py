"""The errors that last for a line or longer, fitted together."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from host._arrays import Floats
from host._statistics import spread
from host.survey.correct._stations import Stations
from host.survey.correct.model._evidence import Evidence
from host.survey.correct.model._ground import Contrasts
from host.survey.correct.model._offsets import LineOffsets, solve
from host.survey.correct.model._terms import GROUND, Term

_BATCH = 8192
_DRIFT_TOLL = 8.0  # more evidence, where a false drift would take geology with it
_ROUGHER = 1.1


class BroadFit:
    """The lines' many offsets are eliminated, and the few `terms` are chosen by their evidence."""

    def __init__(
        self,
        stations: Stations,
        contrasts: Contrasts,
        terms: Sequence[Term],
        offsets: LineOffsets,
        gradient: bool,
    ) -> None:
        self._line, self._contrasts = stations.line, contrasts
        self._terms, self._offsets = terms, offsets
        self._drift_toll = 0.0 if gradient else _DRIFT_TOLL
        self._design = contrasts.matrix @ sparse.hstack([term.design for term in terms], "csr")
        self._shapes = [np.eye(t.design.shape[1]) if t.shape is None else t.shape for t in terms]
        self._sizes = [shape.shape[1] for shape in self._shapes]
        self._solution = np.zeros(sum(self._sizes))

    def fit(self, values: Floats, weights: Floats) -> dict[str, Floats]:
        """Each admitted term at the stations, by name."""
        weighted = self._offsets.weighted(weights)
        among_lines = weighted @ self._offsets.design
        normal, shared = self._equations(self._contrasts.matrix @ values, weights, weighted)
        side = shared[:, -1] - shared[:, :-1] @ self._generous(normal)
        variances, band = self._offsets.priors(among_lines, side)
        solved = solve(among_lines, variances, shared)
        normal -= shared.T @ solved

        def errors() -> dict[str, Floats]:
            offsets = solved[:, -1] - solved[:, :-1] @ self._solution
            named = [
                (GROUND, (offsets * band)[self._line]),
                ("line", (offsets * ~band)[self._line]),
            ]
            parts = np.split(self._solution, np.cumsum(self._sizes)[:-1])
            for term, shape, part in zip(self._terms, self._shapes, parts, strict=True):
                named.append((term.name, term.design @ (shape @ part)))
            found: dict[str, Floats] = {}
            for name, error in named:
                if error.any():
                    found[name] = found.get(name, 0.0) + error
            return found

        evidence = Evidence(normal[:-1, :-1], normal[:-1, -1], self._sizes)
        names = np.array([term.name for term in self._terms])
        steady, score = evidence.choose(names != "drift", names != GROUND)
        if "drift" in names:
            drifting, better = evidence.choose(np.ones(len(names), bool), names != GROUND, steady)
            self._solution = evidence.solve(evidence.pruned(drifting, names == GROUND))
            if better > score + self._drift_toll and _drift_helps(values, found := errors()):
                return found
        self._solution = evidence.solve(evidence.pruned(steady, names == GROUND))
        return errors()

    def _equations(
        self, seen: Floats, weights: Floats, lines: sparse.csr_array
    ) -> tuple[Floats, Floats]:
        """The products of the terms with themselves and with the `lines`; the data come last."""
        normal = np.zeros((self._design.shape[1] + 1,) * 2)
        for first in range(0, len(seen), _BATCH):
            rows = slice(first, first + _BATCH)
            block = np.column_stack([self._design[rows].toarray(), seen[rows]])
            block *= np.sqrt(weights[rows, None])
            normal += block.T @ block
        shared = np.column_stack([(lines @ self._design).toarray(), lines @ seen])
        shape = block_diag(*self._shapes, 1.0)
        return shape.T @ normal @ shape, shared @ shape

    def _generous(self, normal: Floats) -> Floats:
        """The last solution, with all that headings, sensors and days could explain, so that
        their stripes are not taken for the lines' own."""
        sharp = np.repeat([term.shape is None for term in self._terms], self._sizes)
        own = normal[:-1, :-1][sharp][:, sharp]
        side = (normal[:-1, -1] - normal[:-1, :-1] @ self._solution)[sharp]
        solution = self._solution.copy()
        solution[sharp] += np.linalg.solve(own + np.diag(1e-6 * own.diagonal() + 1e-30), side)
        return solution


def _drift_helps(values: Floats, errors: dict[str, Floats]) -> bool:
    """Drift adds up small mismatches, so a false one would put a broad swell into the map."""
    left = values - sum(error for name, error in errors.items() if name != GROUND)
    return spread(left) <= _ROUGHER * spread(left + errors.get("drift", 0.0))
