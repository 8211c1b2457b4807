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
from host.survey.correct.model._terms import GEOLOGY, GROUND, KEPT, Term

_BATCH = 8192
_DRIFT_TOLL = 8.0  # more evidence, where a false drift would take geology with it
_UNSTEADY = 4.0  # the variance of the lines' offsets, over that of their estimates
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
        self._gradient = gradient
        self._design = contrasts.matrix @ sparse.hstack([term.design for term in terms], "csr")
        self._shapes = [np.eye(t.design.shape[1]) if t.shape is None else t.shape for t in terms]
        self._sizes = [shape.shape[1] for shape in self._shapes]
        self._variances = np.zeros(len(stations.sensors))
        self._solution = np.zeros(sum(self._sizes))

    def fit(self, values: Floats, weights: Floats) -> dict[str, Floats]:
        """Each admitted term at the stations, by name."""
        weighted = self._offsets.weighted(weights)
        among_lines = weighted @ self._offsets.design
        normal, shared = self._equations(self._contrasts.matrix @ values, weights, weighted)

        def eliminated() -> tuple[Floats, Floats]:
            solved = solve(among_lines, self._variances, shared)
            return solved, normal - shared.T @ solved

        reduced = eliminated()[1] if np.ptp(self._variances) else normal
        for _ in range(2):
            side = shared[:, -1] - shared[:, :-1] @ self._generous(reduced)
            self._variances, band = self._offsets.priors(among_lines, side)
            solved, reduced = eliminated()
            # Odd lines have pulled the terms, which then show as stripes on all the others.
            if not np.ptp(self._variances):
                break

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

        evidence = Evidence(reduced[:-1, :-1], reduced[:-1, -1], self._sizes)
        names = np.array([term.name for term in self._terms])
        kept = np.isin(names, KEPT)
        # A gradiometer whose lines disagree also drifts; broad gradients in the ground are rarer.
        unsteady = self._gradient and (
            np.median(self._variances * among_lines.diagonal()) > _UNSTEADY
        )
        offered = (names != GEOLOGY) | (not unsteady)
        steady, score = evidence.choose(offered & (names != "drift"), ~kept)
        if "drift" in names:
            drifting, better = evidence.choose(offered, ~kept, steady)
            if better > score + (0.0 if unsteady else _DRIFT_TOLL):
                self._solution = evidence.solve(evidence.pruned(drifting, kept))
                if _drift_helps(values, found := errors()):
                    return found
        self._solution = evidence.solve(evidence.pruned(steady, kept))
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
        solution[sharp] += np.linalg.solve(
            own + np.diag(1e-6 * np.abs(own.diagonal()) + 1e-9 * np.trace(own) + 1e-30), side
        )
        return solution


def _drift_helps(values: Floats, errors: dict[str, Floats]) -> bool:
    """Drift adds up small mismatches, so a false one would put a broad swell into the map."""
    left = values - sum(error for name, error in errors.items() if name not in KEPT)
    return spread(left) <= _ROUGHER * spread(left + errors.get("drift", 0.0))
