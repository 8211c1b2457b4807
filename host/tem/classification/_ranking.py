"""Matching a target's curves with a library's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.tem.classification._library import Entry, Library
from host.tem.inversion._target import Curves

_BANDS_PER_DECADE = 5
_MODEL_ERROR = 0.15  # relative: no band counts as better known than this
_SIZE_WEIGHT = 0.5  # objects of one type vary more in size than in shape
_ORDERS = np.array(list(permutations(range(3))))


@dataclass(frozen=True)
class Match:
    """How one target compares with a library. Scores run from 0 to 1, for identical curves."""

    score: float
    """Its likeness to the most similar entry of interest, by which targets are ranked."""
    best: Entry
    """The most similar entry of any kind."""
    best_score: float


def likeness(curves: Curves, expected: Floats) -> float:
    """exp(-d), for the RMS logarithmic distance d of `curves` from `expected` (3, gates).

    Noisy gates and unresolved axes count for less. NaN if the two have no gate in common.
    """
    shared = np.isfinite(expected).all(axis=0)
    if not shared.any():
        return np.nan
    gates = curves.gates
    band = np.floor(_BANDS_PER_DECADE * np.log10(gates.centre / gates.centre[0]))
    mean = (band == np.unique(band[shared])[:, None]) * shared * (gates.end - gates.start)
    mean = (mean / mean.sum(axis=1, keepdims=True)).T
    sigmas = np.sqrt(curves.sigmas**2 @ mean**2) + 1e-30
    # Whatever lies under the noise is taken to lie at it.
    ours = np.maximum(curves.values @ mean, sigmas)
    theirs = np.maximum((np.nan_to_num(expected) @ mean)[_ORDERS], sigmas)
    weights = 1 / (_MODEL_ERROR**2 + (sigmas / np.maximum(ours, theirs)) ** 2)
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    ratios = np.log(ours / theirs)
    size = np.sum(weights * ratios, axis=(1, 2))
    shape = np.sum(weights * (ratios - size[:, None, None]) ** 2, axis=(1, 2))
    return float(np.exp(-np.sqrt(np.min(shape + (_SIZE_WEIGHT * size) ** 2))))


def rank_curves(targets: Sequence[Curves], library: Library) -> tuple[list[Match], list[str]]:
    """A match for each target, in the order given, and a note on each entry that was unusable."""
    if not any(entry.of_interest for entry in library.entries):
        raise InputError("the library has no entry of interest to rank against")
    wanted = np.array([entry.of_interest for entry in library.entries])
    scores = np.array(
        [
            [likeness(curves, entry.expected(curves)) for entry in library.entries]
            for curves in targets
        ]
    ).reshape(len(targets), len(wanted))
    cause = "measured at another base frequency or duty, or with gates that do not overlap these"
    if np.isnan(scores[:, wanted]).all(axis=1).any():
        raise InputError(f"the library's entries of interest were all {cause}")
    matches = [
        Match(
            float(np.nanmax(row[wanted])), library.entries[np.nanargmax(row)], float(np.nanmax(row))
        )
        for row in scores
    ]
    unusable = np.flatnonzero(np.isnan(scores).any(axis=0))
    return matches, [f"library entry {library.entries[i].name!r} was {cause}" for i in unusable]
