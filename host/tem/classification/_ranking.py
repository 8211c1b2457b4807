"""Matching a target's curves with a library's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.tem.array._gates import Gates
from host.tem.classification._library import Entry, Library, Measured
from host.tem.classification._odds import ORDERS, Odds
from host.tem.inversion._target import Curves

_BANDS_PER_DECADE = 5
_MODEL_ERROR = 0.15  # relative: no band counts as better known than this
_SIZE_WEIGHT = 0.5  # objects of one type vary more in size than in shape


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


def distances(values: Floats, sigmas: Floats, others: Floats) -> Floats:
    """The RMS logarithmic distance of curves (3, bands) from each of `others` (n, 3, bands), for
    each order of their axes, (n, orders). Uncertain values count for less; NaN if none is shared."""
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

    def __init__(self, library: Library, like: Curves) -> None:
        if not any(entry.of_interest for entry in library.entries):
            raise InputError("the library has no entry of interest to rank against")
        self.bands = Bands(like.gates)
        expected = np.array([entry.expected(like) for entry in library.entries])
        usable = np.isfinite(self.bands.means(expected)).all(axis=1).any(axis=1)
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
        self._odds = Odds(
            self.bands.gates,
            (
                (curves, entry.error(like), entry.of_interest)
                for curves, entry in zip(self._in_bands, self.entries, strict=True)
            ),
        )

    def match(self, curves: Curves) -> Match:
        values, sigmas = self.bands.of(curves)
        scores = np.exp(-distances(values, sigmas, self._in_bands).min(axis=1))
        seen = np.where(values > 0, values, np.maximum(sigmas, -values))
        errors = np.where(values > 0, sigmas / seen, 2).clip(max=100)
        return Match(
            float(scores[self._wanted].max()),
            self.entries[int(scores.argmax())],
            float(scores.max()),
            self._odds(np.log(seen), errors),
        )

    def expected(self, curves: Curves, entry: Entry) -> Floats:
        """An entry's curves (3, gates), with its axes in the order that suits `curves` best."""
        index = self.entries.index(entry)
        order = distances(*self.bands.of(curves), self._in_bands[index, None]).argmin()
        return np.asarray(self._expected[index, ORDERS[order]])


def rank_curves(targets: Sequence[Curves], library: Library) -> tuple[list[Match], list[str]]:
    """A match for each of targets that share their gates, and the notes on the library."""
    if not targets:
        return [], []
    matcher = Matcher(library, targets[0])
    return [matcher.match(curves) for curves in targets], matcher.notes
