"""The odds that three curves are those of ordnance rather than of scrap.

The logarithms of the curves are taken to be Gaussian about each thing that they might be, by their
own errors and by how much such things vary. Curves that the data leave open give even odds.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from host._arrays import Floats
from host.tem.array._gates import Gates
from host.tem.array._geometry import Integers
from host.tem.inversion._decays import DecayModel

ORDERS = np.array(list(permutations(range(3))))

# Standard deviations of a logarithm's level, and of its slope and its bend against log time.
_WHOLE_OBJECT = np.array([0.2, 0.07, 0.03])
_LENGTH_OR_WIDTH = np.array([0.1, 0.04, 0.03])
_ONE_AXIS = np.array([0.04, 0.02, 0.01])
_ONE_BAND = 0.03
_OF_AN_ENTRY = np.array([0.7, 0.3, 0.15])  # for each unit of a library entry's accuracy
# An item may be as listed, or worn or damaged, or of a size and make that is not listed: for each,
# its share, and how many times the first three spreads it varies.
_KINSHIPS = ((0.75, (1, 1, 1)), (0.15, (2, 2, 3)), (0.1, (5, 3.5, 1.5)))
_PLATES, _SPHERES, _LISTED_CLUTTER = 0.15, 0.05, 0.2  # against 1 for scrap of any shape
_THINNER = np.array([-0.7, -0.1, 0.0]), np.array([0.6, 0.35, 0.1])  # a plate's third axis
_SITE_SCRAP = 3.0  # the same, for scrap like that of the site
_SHAPES = 9  # the ways in which curves differ, each of which a small sample understates
_ONE_MAKE = 0.7, 0.5, 1.0  # how many times the first three spreads a cluster's members vary
_CORRELATION = 0.9  # the span of log time over which a fitted curve's error holds
_ALL, _AXIAL, _EACH = np.ones((3, 3)), np.array([[1, 0, 0], [0, 1, 1], [0, 1, 1.0]]), np.eye(3)


@dataclass(frozen=True, eq=False)
class _Family:
    """Gaussians of one covariance, over the values (axes × bands) that `kept` selects."""

    means: Floats
    covariance: Floats
    kept: Integers
    ordnance: Floats
    """The weight of each mean as ordnance."""
    scrap: Floats


class Weighed(NamedTuple):
    """Decimal logarithms of odds against scrap."""

    ordnance: float
    of_makes: Callable[[Floats], Floats]
    """For objects of the same make as each of some log curves (n, 3, bands)."""


class Odds:
    def __init__(self, bands: Gates, entries: Iterable[tuple[Floats, float, bool]]) -> None:
        """An entry is its curves (3, bands), their accuracy, and whether it is of interest."""
        log_time = np.log(bands.centre)
        log_time -= log_time.mean()
        apart = (log_time[:, None] - log_time) / _CORRELATION
        self._correlation = np.kron(_EACH, 0.9 * np.exp(-(apart**2) / 2) + 0.1 * np.eye(len(bands)))
        self._terms = np.array([log_time**0, log_time, log_time**2 - np.mean(log_time**2)])
        decays = DecayModel(bands)
        usual = np.tile(decays.mean @ decays.terms, 3)
        any_object = np.kron(_ALL, (decays.terms.T * decays.shared**2) @ decays.terms)
        any_axis = np.kron(_EACH, (decays.terms.T * decays.own**2) @ decays.terms)
        self._any_scrap = usual, any_object + any_axis + self._spread(_EACH, _ONE_AXIS)

        round_ = any_object + self._spread(_EACH, 2 * _ONE_AXIS)
        third = np.array([1.0, 0, 0])
        plate = usual + np.kron(third, _THINNER[0] @ self._terms)
        flat = round_ + self._spread(np.diag(third), _THINNER[1])
        every = np.arange(len(usual))
        self._families = [
            _Family(mean[None], covariance, every, np.zeros(1), np.array([share]))
            for mean, covariance, share in ((plate, flat, _PLATES), (usual, round_, _SPHERES))
        ]
        self._add_entries(list(entries))

    def _spread(self, axes: Floats, deviations: Floats) -> Floats:
        return np.kron(axes, (self._terms.T * deviations**2) @ self._terms)

    def _variety(self, times: tuple[float, float, float]) -> Floats:
        whole, sides, single = times
        return (
            self._spread(_ALL, whole * _WHOLE_OBJECT)
            + self._spread(_AXIAL, sides * _LENGTH_OR_WIDTH)
            + self._spread(_EACH, single * _ONE_AXIS)
        )

    def with_scrap(self, groups: Sequence[Floats]) -> Odds:
        """These odds, where most scrap is like these groups of log curves (n, 3, bands)."""
        odds = copy(self)
        for logs in groups:
            flat, share = logs.reshape(len(logs), -1), len(logs) / sum(map(len, groups))
            spread = np.cov(flat.T) * (1 + _SHAPES / len(flat)) + self._variety(_ONE_MAKE)
            every, weight = np.arange(flat.shape[1]), np.array([_SITE_SCRAP * share])
            family = _Family(flat.mean(axis=0)[None], spread, every, np.zeros(1), weight)
            odds._families = [*odds._families, family]
        return odds

    def _add_entries(self, entries: list[tuple[Floats, float, bool]]) -> None:
        wanted = sum(of_interest for *_, of_interest in entries)
        alike = defaultdict(list)
        for curves, accuracy, of_interest in entries:
            kept = tuple(np.flatnonzero(curves.ravel() > 0))
            alike[kept, round(20 * accuracy) / 20].append((curves, of_interest))
        for (kept, accuracy), members in alike.items():
            if not kept:
                continue
            logs = [np.log(_odd_axis_first(curves).ravel().clip(1e-300)) for curves, _ in members]
            interest = np.array([of_interest for _, of_interest in members], float)
            for share, times in _KINSHIPS:
                covariance = self._variety(times) + self._spread(_AXIAL, accuracy * _OF_AN_ENTRY)
                clutter = share * _LISTED_CLUTTER * (1 - interest) / max(len(entries) - wanted, 1)
                family = _Family(
                    np.array(logs), covariance, np.array(kept), share * interest / wanted, clutter
                )
                self._families.append(family)

    def weigh(self, logs: Floats, errors: Floats) -> Weighed:
        """Log curves (3, bands) with these errors, against each thing that they might be."""
        values, errors = (each[ORDERS].reshape(len(ORDERS), -1) for each in (logs, errors))
        noise = errors[:, :, None] * self._correlation * errors[:, None]
        noise += _ONE_BAND**2 * np.eye(values.shape[1])

        def density(means: Floats, covariance: Floats, kept: Integers) -> Floats:
            total = (covariance + noise)[:, kept[:, None], kept]
            off = values[:, kept, None] - means.T[kept]
            distances = np.sum(off * np.linalg.solve(total, off), axis=1)
            each = -(distances + np.linalg.slogdet(total)[1][:, None]) / 2
            return np.asarray(np.logaddexp.reduce(each, axis=0))

        usual, spread = self._any_scrap
        against: dict[bytes, Floats] = {}

        def ratios(means: Floats, covariance: Floats, kept: Integers) -> Floats:
            if (key := kept.tobytes()) not in against:
                against[key] = density(usual[None], spread, kept)
            return np.asarray(
                np.exp((density(means, covariance, kept) - against[key]).clip(-200, 200))
            )

        ratio = np.concatenate([ratios(f.means, f.covariance, f.kept) for f in self._families])
        ordnance = np.concatenate([family.ordnance for family in self._families]) @ ratio
        shares = np.concatenate([family.scrap for family in self._families])
        scrap = (1 + shares @ ratio) / (1 + shares.sum())

        def of_makes(makes: Floats) -> Floats:
            means, every = makes.reshape(len(makes), -1), np.arange(len(usual))
            return np.asarray(np.log10(ratios(means, self._variety(_ONE_MAKE), every) / scrap))

        return Weighed(float(np.log10(max(ordnance, 1e-99) / scrap)), of_makes)


def _odd_axis_first(curves: Floats) -> Floats:
    """The axis that differs most from the other two, and then those."""
    sizes = np.log(np.nansum(curves, axis=1).clip(1e-300))
    odd = int(np.argmax(np.abs(sizes - np.median(sizes))))
    return curves if np.any(curves <= 0) else np.roll(curves, -odd, axis=0)
