"""An offset for each line, and telling those from ground that runs along the lines."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from host._arrays import Floats, Mask
from host.survey.correct._stations import Stations
from host.survey.correct.model._evidence import usual_variance
from host.survey.correct.model._ground import Contrasts
from host.survey.correct.model._terms import groups

_ODD = 3.5  # standard deviations
_ROGUE = 5.0
_ALIKE = 2.5
_FLANK = 1.5
_STRONG = 0.3  # of the largest offset
_WEAKEST_FLANK = 0.06  # of the largest offset
_BAND_REACH = 2  # lines
_WIDEST_BAND = 12  # lines
_RAGGED = 0.6  # of the offsets' power, in their differences from their neighbours
_FEWEST_ERRATIC = 4  # lone lines that are far off
_FEWEST_RAGGED = 6  # lines
_FEWEST_STATIONS = 10
_NEAREST = 12
_PROBE_EVERY = 3  # stations


def solve(normal: sparse.csr_array, variances: Floats, sides: Floats) -> Floats:
    """The offsets, given their prior variances. Those with none stay at zero."""
    used, solved = np.flatnonzero(variances), np.zeros_like(sides)
    if len(used):
        normal = normal if len(used) == len(variances) else normal[used][:, used]
        ridge = 1 / variances[used] + 1e-12 * normal.diagonal()
        matrix = sparse.csc_array(normal + sparse.diags_array(ridge))
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        solved[used] = factors.solve(sides[used])
    return solved


class LineOffsets:
    """`design` takes the lines' offsets to the contrasts."""

    def __init__(self, stations: Stations, contrasts: Contrasts, spacing: float | None) -> None:
        self.design = contrasts.matrix @ groups(stations.line)
        self._transposed = self.design.T.tocsr()
        self._beside = _adjacency(stations, spacing)
        # A short or a rough line that stands out may only cross a narrow anomaly.
        steps = stations.line_medians(np.abs(stations.values[stations.step(1)] - stations.values))
        self._least_rogue = np.where(np.diff(stations.starts) < _FEWEST_STATIONS, np.inf, 2 * steps)
        self._odd = np.zeros(len(stations.sensors))  # as last found; they spill onto other lines
        self._erratic = False
        self._ragged = np.zeros(len(stations.sensors), bool)

    def weighted(self, weights: Floats) -> sparse.csr_array:
        """The transposed design, times the contrasts' weights."""
        weighted = self._transposed.copy()
        weighted.data *= weights[weighted.indices]
        return weighted

    def free(self, seen: Floats, weights: Floats) -> Floats:
        """The offsets if nothing held them back."""
        weighted = self.weighted(weights)
        normal = weighted @ self.design
        wide = np.full(normal.shape[0], 1e4 / max(normal.diagonal().mean(), 1e-100))
        return solve(normal, wide, weighted @ seen)

    def priors(self, normal: sparse.csr_array, side: Floats) -> tuple[Floats, Mask]:
        """Each line's prior variance, and which lines lie on a band of ground.

        A line that is far off by itself has an error. Several that are so side by side lie over a
        ditch or a pipe, unless they are more ragged than ground can be, or lone ones are common.
        """
        own = np.maximum(normal.diagonal(), 1e-100)
        reach = normal.power(2).sum(axis=1)
        usual = usual_variance(side - normal @ self._odd, own, reach)
        ordinary = usual + 1 / own
        scores = side**2 / (own + usual * reach)
        suspect = scores > _ODD**2
        if not suspect.any():
            return np.full(len(own), usual), suspect
        wide = ordinary + _ROGUE**2 / own + (side / own) ** 2
        # One line's error makes its neighbours suspect too, so it is first tried by itself.
        peak = suspect & (scores >= (self._beside * scores).max(axis=1).toarray().ravel())
        offsets = solve(normal, np.where(peak, wide, ordinary), side)
        unexplained = self._near(~peak & (offsets**2 > _FLANK**2 * ordinary) & suspect)
        if unexplained.any():
            offsets = solve(normal, np.where(peak | suspect & unexplained, wide, ordinary), side)
        sizes = np.abs(offsets) / np.sqrt(ordinary)
        band, alone = self._sort_out(offsets, sizes)
        rogue = alone & suspect & (sizes > _ROGUE) & (np.abs(offsets) > self._least_rogue)
        self._erratic |= bool(rogue.sum() >= _FEWEST_ERRATIC)
        if self._erratic:
            band, rogue = band & False, (sizes > _ODD) & (np.abs(offsets) > self._least_rogue)
        free = band | rogue | self._ragged
        self._odd = offsets * (band | rogue)
        return np.where(free, usual + 4 * offsets**2, usual), band

    def _near(self, lines: Mask) -> Mask:
        for _ in range(_BAND_REACH):
            lines = lines | (self._beside @ lines)
        return lines

    def _sort_out(self, offsets: Floats, sizes: Floats) -> tuple[Mask, Mask]:
        """Groups the odd lines with those near them. Returns the lines of the groups that are
        bands, and of those that are lone lines. Wide groups are left to the smooth terms."""
        odd = sizes > _ODD
        near, (line, other) = self._near(odd), self._beside.nonzero()
        within = near[line] & near[other]
        ties = sparse.coo_array((within[within], (line[within], other[within])), self._beside.shape)
        group = connected_components(ties, directed=False)[1]

        def total(values: Floats | Mask) -> Floats:
            return np.asarray(np.bincount(group, values)[group], float)

        peak = np.zeros(len(odd))
        np.maximum.at(peak, group, np.abs(offsets))
        odd &= np.abs(offsets) > _WEAKEST_FLANK * peak[group]
        strong = total(np.abs(offsets) > _STRONG * peak[group])
        around = self._beside @ offsets / np.maximum(np.bincount(line, minlength=len(odd)), 1)
        ragged = total((offsets - around) ** 2) > _RAGGED * total(offsets**2)
        self._ragged |= near & ragged & (strong >= _FEWEST_RAGGED)
        alike = offsets[other] * offsets[line] > _STRONG * offsets[line] ** 2
        alike &= sizes[other] > _ALIKE
        flank = odd[other] & (np.abs(offsets[other]) < np.abs(offsets[line]) / 2)
        joined = odd & (np.bincount(line, alike | flank, len(odd)) > 0)
        band = (total(joined) > 0) & (strong <= _WIDEST_BAND) & (sizes > _FLANK) & ~self._ragged
        return band, total(joined) == 0


def _adjacency(stations: Stations, spacing: float | None) -> sparse.csr_array:
    """Which lines run next to which, for a good part of either's length."""
    # Scaled along the lines, so that the nearest stations reach just to the next line.
    scale = spacing / (2 * stations.interval) if spacing and stations.interval else 1.0
    plane = np.column_stack([scale * stations.frame.real, stations.frame.imag])
    probes = np.arange(0, len(stations), _PROBE_EVERY)
    found = KDTree(plane, balanced_tree=False).query(plane[probes], _NEAREST)[1]
    across = plane[found, 1] - plane[probes, 1, None]
    own, others = stations.line[probes], stations.line[found]
    shape = (len(stations.sensors),) * 2
    votes = sparse.csr_array(shape)
    for side in across > 0, across < 0:
        fits = side & (others != own[:, None])
        rows = np.flatnonzero(fits.any(axis=1))
        pairs = own[rows], others[rows, fits[rows].argmax(axis=1)]
        votes = votes + sparse.csr_array((np.ones(len(rows)), pairs), shape)
    close = votes.multiply(1 / np.maximum(np.bincount(own, minlength=shape[0]), 1)[:, None]) > 0.4
    return sparse.csr_array(close + close.T)
