"""Matching a target's curves with a library's."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.tem.array._gates import WINDOW, Gates
from host.tem.classification._library import Entry, Library, Measured
from host.tem.classification._odds import ORDERS, Odds, Weighed
from host.tem.inversion._target import Curves

_BANDS_PER_DECADE = 5
_MODEL_ERROR = 0.15  # relative: no band counts as better known than this
_SIZE_WEIGHT = 0.5  # objects of one type vary more in size than in shape
_UNKNOWN_MAKE = 1.0  # decimal logarithm of the odds against a target's being of a given cluster

LIKELY_ODDS = 2.0
UNLIKELY_ODDS = -1.0
"""Decimal logarithms. Between them a target is undecided."""


@dataclass(frozen=True)
class Match:
    """How one target compares with a library. Scores run from 0 to 1, for identical curves."""

    score: float
    """Its likeness to the most similar entry of interest."""
    best: Entry
    """The most similar entry of any kind."""
    best_score: float
    log_odds: float = 0.0
    """The decimal logarithm of how much better ordnance explains its curves than scrap does."""


class Bands:
    """A few wide gates, in which curves are compared."""

    def __init__(self, gates: Gates) -> None:
        band = np.floor(_BANDS_PER_DECADE * np.log10(gates.centre / gates.centre[0]))
        self._members = band == np.unique(band)[:, None]
        self._widths = gates.end - gates.start
        self.gates = Gates(
            np.array([gates.start[rows][0] for rows in self._members]),
            np.array([gates.end[rows][-1] for rows in self._members]),
        )

    def means(self, values: Floats) -> Floats:
        """(..., gates) to (..., bands). A band with a missing gate is missing."""
        weights = (self._members * self._widths).T
        means = np.nan_to_num(values) @ weights / weights.sum(axis=0)
        return np.where(np.isnan(values) @ self._members.T, np.nan, means)

    def of(self, curves: Curves) -> tuple[Floats, Floats]:
        """Values and errors. The errors of a smooth fit do not average out over its gates."""
        return self.means(curves.values), self.means(curves.sigmas) + 1e-30

    def logs(self, curves: Curves) -> tuple[Floats, Floats]:
        """The same for the logarithms. What is not positive is vague, and about its noise."""
        values, sigmas = self.of(curves)
        seen = np.where(values > 0, values, np.maximum(sigmas, -values))
        return np.log(seen), np.where(values > 0, sigmas / seen, 2).clip(max=100)


def _distances(values: Floats, sigmas: Floats, others: Floats) -> Floats:
    """The RMS logarithmic distance of curves (3, bands) from each of `others` (n, 3, bands), for
    each order of their axes, (n, orders). Uncertain values count for less."""
    # Whatever lies under the noise is taken to lie at it.
    ours = np.maximum(values, sigmas)
    theirs = np.fmax(others[:, ORDERS], sigmas)
    weights = np.isfinite(others[:, ORDERS]) / (
        _MODEL_ERROR**2 + (sigmas / np.maximum(ours, theirs)) ** 2
    )
    total = weights.sum(axis=(2, 3), keepdims=True)
    weights = weights / np.where(total > 0, total, np.nan)
    ratios = np.log(ours / theirs)
    size = np.sum(weights * ratios, axis=(2, 3))
    shape = np.sum(weights * (ratios - size[..., None, None]) ** 2, axis=(2, 3))
    return np.asarray(np.sqrt(shape + (_SIZE_WEIGHT * size) ** 2))


class Matcher:
    """A library, at the gates and the waveform of one survey."""

    def __init__(
        self, library: Library, like: Curves, window: tuple[float, float] = WINDOW
    ) -> None:
        if not any(entry.of_interest for entry in library.entries):
            raise InputError("the library has no entry of interest to rank against")
        self.bands = Bands(like.gates)
        expected = np.array([entry.expected(like) for entry in library.entries])
        usable = np.array([np.isfinite(each).any() for each in self.bands.means(expected)], bool)
        self.entries = [e for e, fits in zip(library.entries, usable, strict=True) if fits]
        self._expected = expected[usable]
        self._in_bands = self.bands.means(self._expected)
        self._wanted = np.array([entry.of_interest for entry in self.entries], bool)
        cause = "measured with gates that do not overlap these"
        if not self._wanted.any():
            raise InputError(f"the library's entries of interest were all {cause}")
        self.notes = [
            f"library entry {library.entries[i].name!r} was {cause}"
            for i in np.flatnonzero(~usable)
        ]
        """On each entry that was unusable, and on each of the user's own that was converted."""
        self.notes += [
            f"library entry {entry.name!r} was measured at another base frequency or duty, "
            "and was converted"
            for entry in self.entries
            if isinstance(entry, Measured) and entry.needs_converting(like) and not entry.source
        ]
        self._like, self._window = like, window
        self.scrap_learnt = 0
        """From how many of the site's targets."""
        self._makes = np.empty(0)
        self._odds = Odds(
            self.bands.gates,
            (
                (curves, entry.error(like), entry.of_interest)
                for curves, entry in zip(self._in_bands, self.entries, strict=True)
            ),
        )

    @cached_property
    def smallest(self) -> tuple[Entry, float] | None:
        """The entry of interest with the least first beta, and that beta (m³)."""
        integral = self._like.gates.weights(self._window) * np.ptp(self._window)
        betas = (self._expected[..., integral > 0] @ integral[integral > 0]).max(axis=1)
        known = np.flatnonzero(self._wanted & (betas > 0))
        index = min(known.tolist(), key=lambda k: float(betas[k]), default=None)
        return None if index is None else (self.entries[index], float(betas[index]))

    def match(self, curves: Curves) -> Match:
        scores = np.exp(-_distances(*self.bands.of(curves), self._in_bands).min(axis=1))
        weighed = self.weigh(curves)
        odds = weighed.ordnance
        if len(self._makes):
            # Being of an unknown make never makes it likely ordnance.
            unknown = float(weighed.of_makes(self._makes).max()) - _UNKNOWN_MAKE
            odds = max(odds, unknown / (1 + max(unknown, 0) / LIKELY_ODDS))
        best = int(scores.argmax())
        return Match(
            float(scores[self._wanted].max()), self.entries[best], float(scores[best]), odds
        )

    def weigh(self, curves: Curves) -> Weighed:
        return self._odds.weigh(*self.bands.logs(curves))

    def distance(self, curves: Curves) -> float:
        """From the nearest entry of interest."""
        return float(_distances(*self.bands.of(curves), self._in_bands[self._wanted]).min())

    def with_scrap(self, groups: Sequence[Floats]) -> Matcher:
        """This matcher, where most scrap is like these groups of log curves (n, 3, bands)."""
        matcher = copy(self)
        matcher._odds, matcher.scrap_learnt = self._odds.with_scrap(groups), sum(map(len, groups))
        return matcher

    def with_makes(self, makes: Sequence[Curves]) -> Matcher:
        """This matcher, for which nothing like one of these unknown objects is likely scrap."""
        matcher = copy(self)
        matcher._makes = np.array([self.bands.logs(curves)[0] for curves in makes])
        return matcher

    def expected(self, curves: Curves, entry: Entry) -> Floats:
        """An entry's curves (3, gates), with its axes in the order that suits `curves` best."""
        index = self.entries.index(entry)
        order = _distances(*self.bands.of(curves), self._in_bands[index, None]).argmin()
        return np.asarray(self._expected[index, ORDERS[order]])
