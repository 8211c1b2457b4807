"""What a finished search gives: its sources, what they leave unexplained, and long features."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from host._arrays import Floats
from host._statistics import spread
from host.location import Dipole, local_misfit
from host.survey.detect._model import Source
from host.survey.detect._moves import RIDGE_GAIN, nearest_dipole
from host.survey.detect._noise import LIFT, SHIFT, trend_patterns
from host.survey.detect._readings import DOWN, HEIGHT, VALUE
from host.survey.detect._search import Search
from host.survey.detect._window import moment_for

Kind = Literal["target", "weak", "line"]

_ONE_HOLE = 0.42  # m; dipoles this close are the ends of one object
_SHARED = 0.5
_MOST_NEAR = 4
_ONE_ABOVE_OTHER = 0.3  # of their ranges, and of their difference in depth
_PLAIN_TO_SEE = 8.0  # spreads: listed however restless the ground around it is
_BESIDE_MARGIN = 2.0  # of a source that no line passed over: one flank of it says little
_WIDE = 3.0  # ranges across an anomaly
_UNSEEN = 3.0
_HIDING_DEPTH = 0.3  # m: what is not understood ranks as if it lay this much deeper
_DYNAMIC_RANGE = 2000.0  # what is this much weaker than the strongest anomaly is never strong
_MOST_UNEXPLAINED = 400  # in a tile


@dataclass(frozen=True)
class Finding:
    """A source, with `down` below the local ground and `distance` its range from the sensor.

    `amplitude` is its anomaly from trough to peak, and `contrast` that over the background's
    spread. `margin` is its chi-square over the least that is listed there, and `priority` the
    moment that is fairly sure to be there. One that is `forced` is only the dipole nearest
    to an anomaly that the search refused.
    """

    dipole: Dipole
    distance: float
    amplitude: float
    contrast: float
    margin: float
    priority: float
    on_bound: bool = False
    aloft: bool = False
    beside: bool = False
    forced: bool = False
    poor_fit: bool = False
    kind: Kind = "target"
    line: int | None = None

    @property
    def place(self) -> Floats:
        return self.dipole.position[:2]


class Review:
    """Reads the findings off a search. `left` is each reading's residual."""

    def __init__(self, search: Search) -> None:
        self._search, values = search, search.tile.rows[VALUE]
        self.anomaly = search.anomaly()
        self.left = values - self.anomaly[0]
        self._detrended = search.tile.detrended(self.left)
        self._spread = max(
            spread(self._detrended),
            float(np.ptp(search.tile.detrended(values))) / _DYNAMIC_RANGE,
            search.tile.noise_floor,
        )

    def sources(self) -> list[Finding]:
        search, findings = self._search, []
        for keys in _holes(search):
            dipoles, distance = search.parameters[keys], float(search.ranges[keys[0]])
            unrest = search.last_scan.unrest(dipoles[:1, 0], dipoles[:1, 1], distance)[0]
            gain = sum(search.sources[key].gain for key in keys)
            found = self.finding(dipoles, distance, replace(search.sources[keys[0]], gain=gain))
            findings.append(self._judged(replace(found, margin=found.margin / float(unrest))))
        return self._without_fringes(sorted(findings, key=lambda each: -each.amplitude))

    def _without_fringes(self, findings: list[Finding]) -> list[Finding]:
        """A source deeper than the survey is wide, or a broad one beside it, cannot be told from a
        stronger neighbour's being no dipole. That one is marked in its stead. The strongest are
        given first."""
        low, high = self._search.tile.low, self._search.tile.high
        width = float((high - low).min())
        for index, found in enumerate(findings):
            outside = (found.place < low).any() or (found.place > high).any()
            if found.kind != "target" or width > (_WIDE if outside else 1) * found.distance:
                continue
            for other, strong in enumerate(findings[:index]):
                near = np.hypot(*(strong.place - found.place)) < strong.distance + found.distance
                if near and strong.kind == "target":
                    findings[index] = replace(found, kind="weak")
                    findings[other] = replace(strong, poor_fit=True)
                    break
        return findings

    def unexplained(self, known: list[Finding]) -> list[Finding]:
        """`known`, and whatever is strong and left over: marked on its target, or as a new one."""
        search, rows, scale = self._search, self._search.tile.rows, self._search.tile.sampling.scale
        modelled = np.abs(self.anomaly[0]) + scale * np.linalg.norm(self.anomaly[1:], axis=0)
        size = np.abs(self._detrended)
        loud = np.flatnonzero(
            size > np.maximum(search.settings.strong * self._spread, modelled / 2)
        )
        loud, findings = loud[np.argsort(-size[loud], kind="stable")], list(known)
        for _ in range(_MOST_UNEXPLAINED):
            if not len(loud):
                break
            place, peak = rows[:2, loud[0]], float(size[loud[0]])
            apart = np.hypot(*(rows[:2, loud] - place[:, None]))
            core = apart[(size[loud] > peak / 2) & (apart < 12 * scale)]
            distance = max(2 * float(np.median(core)), 2 * scale)
            # What lies under this anomaly's flank, or its echo in the detrending, goes with it.
            flank = peak * np.maximum(4 / (1 + (apart / distance) ** 2), (apart < 16 * scale) / 3)
            loud = loud[size[loud] > flank]
            self._list(findings, place, distance, peak)
        return findings

    def _list(self, findings: list[Finding], place: Floats, distance: float, peak: float) -> None:
        """A leftover close to a target belongs to it, as does a small one on its flank."""
        search = self._search
        gaps = [float(np.hypot(*(each.place - place))) for each in findings]
        for index in np.argsort(gaps)[:_MOST_NEAR].tolist():
            found, small = findings[index], peak < findings[index].amplitude / 3
            if small and gaps[index] < 2 * found.distance + search.tile.sampling.scale:
                return
            if gaps[index] < min(found.distance, distance) + search.tile.sampling.scale:
                findings[index] = self._unexplained(found, peak)
                return
        if fitted := nearest_dipole(search, place, distance, 0.1):
            search.marks = np.vstack([search.marks, [*place, distance, 0.0]])
            found = replace(self.finding(*fitted, in_model=False), forced=True)
            findings.append(self._unexplained(found, peak))

    def marks(self) -> Floats:
        """Where long features still show with all sources fitted: rows of north, east, range,
        strike and amplitude."""
        search, kept = self._search, np.empty((0, 5))
        beside = [
            [*search.parameters[key, :2], search.ranges[key], 0.0]
            for key, source in search.sources.items()
            if source.ridge
        ]
        tried = np.empty((0, 2))
        for mark in np.vstack([search.marks[::-1], *beside]):
            place, distance = mark[:2], max(float(mark[2]), 2 * search.tile.sampling.scale)
            if (np.hypot(*(tried - place).T) < distance).any():
                continue
            tried = np.vstack([tried, place])
            if settled := search.settled_window(place, distance):
                window, fit = settled
                strike, gain = window.best_ridge(place, distance, fit.residual)
                if gain > RIDGE_GAIN * max((fit.chi_square - gain) / len(window), 1):
                    amplitude = float(np.ptp(self._detrended[window.indices]))
                    kept = np.vstack([kept, [*place, distance, strike, amplitude]])
        return kept

    def finding(
        self, dipoles: Floats, distance: float, source: Source, *, in_model: bool = True
    ) -> Finding:
        """Of one dipole (6,), or of several (k, 6) as one at their centre."""
        search, dipoles = self._search, np.atleast_2d(dipoles)
        sizes = np.linalg.norm(dipoles[:, 3:], axis=1) + 1e-30
        parameters = np.append(sizes @ dipoles[:, :3] / sizes.sum(), dipoles[:, 3:].sum(axis=0))
        near = search.tile.around(parameters[None], np.array([distance]), 400)
        rows = search.tile.rows.take(near, axis=1)
        own = search.sensing.anomaly(rows, dipoles)[0]
        left, whole = self.left[near], self.anomaly[0, near]
        if not in_model:
            left, whole = left - own, whole + own
        if len(dipoles) > 1 or source.aloft:
            # A row of the list is one dipole in the ground, and is judged as that.
            parameters[2] = max(parameters[2], source.ground)
            response = search.sensing.response(rows, parameters[None, :3])[0]
            parameters[3:] = np.linalg.lstsq(response.T, own, rcond=1e-3)[0]
            left = left + own - parameters[3:] @ response
        trend = trend_patterns(rows)
        left = left - np.linalg.solve(trend @ trend.T + 1e-9 * np.eye(3), trend @ left) @ trend
        position, covariance = parameters[:3] - [0, 0, source.ground], source.covariance.copy()
        # An error of position that neighbouring lines share leaves no misfit to show it.
        covariance[range(3), range(3)] += _SHARED * search.variances[[SHIFT, SHIFT, LIFT]]
        if search.tile.terrain:
            covariance[2, 2] += _SHARED * _roughness(rows, position)
        misfit = local_misfit(own**2, np.maximum(own**2, whole**2) + 1e-30, left**2)
        snr = float(np.sqrt(max(source.gain, 0.0)))
        amplitude, nearest = float(np.ptp(own)), np.hypot(*(rows[:2] - position[:2, None])).min()
        margin, size = source.gain / search.least_kept, float(np.linalg.norm(parameters[3:]))
        along = parameters[3:] / (size or 1.0)
        doubt = np.sqrt(max(along @ covariance[3:, 3:] @ along, 0.0)) / (size or 1.0)
        # Beside the survey, a moment can be far more than the readings saw of it.
        seen = min(size, _UNSEEN * moment_for(amplitude, distance, search.sensing))
        return Finding(
            Dipole(position, parameters[3:].copy(), covariance, snr, misfit),
            distance,
            amplitude,
            contrast=amplitude / max(self._spread, spread(self._detrended[near])),
            margin=margin,
            priority=seen / (1 + doubt) * max((1 - 0.8 / max(margin, 1e-9)) * (1 - misfit), 0.03),
            on_bound=source.on_bound and bool(len(dipoles) == 1 or position[2] < 1e-3),
            aloft=source.aloft,
            beside=bool(nearest > search.tile.sampling.spacing + search.tile.sampling.scale),
        )

    def _judged(self, found: Finding) -> Finding:
        settings = self._search.settings
        if found.contrast >= settings.strong:
            fits = found.dipole.misfit <= settings.worst_misfit
            return found if fits else self._unexplained(found, found.amplitude)
        if found.beside:
            return found if found.margin >= _BESIDE_MARGIN else replace(found, kind="weak")
        plain = found.amplitude >= _PLAIN_TO_SEE * self._spread
        return found if found.margin >= 1 or plain else replace(found, kind="weak")

    def _unexplained(self, found: Finding, peak: float) -> Finding:
        search, amplitude = self._search, max(found.amplitude, peak)
        distance = min(found.distance, 2 * search.tile.sampling.scale)
        hidden = moment_for(amplitude, distance + _HIDING_DEPTH, search.sensing)
        return replace(
            found,
            amplitude=amplitude,
            contrast=amplitude / self._spread,
            priority=max(found.priority, hidden),
            poor_fit=True,
            kind="target",
        )


def _roughness(rows: Floats, place: Floats) -> float:
    """The variance of the ground's level about a plane near a place."""
    near = np.argsort(np.hypot(*(rows[:2] - place[:2, None])))[:30]
    plane, ground = trend_patterns(rows[:, near]).T, rows[DOWN, near] + rows[HEIGHT, near]
    return float(np.var(ground - plane @ np.linalg.lstsq(plane, ground)[0]))


def _holes(search: Search) -> list[list[int]]:
    """The sources' keys, with those that share a hole together, the strongest first."""
    holes: list[list[int]] = []
    hole = max(_ONE_HOLE, 0.55 * search.tile.sampling.scale)
    positions, ranges = np.empty((0, 3)), np.empty(0)
    for key in search.by_strength():
        position = search.parameters[key, :3]
        offsets, nearer = positions - position, np.minimum(ranges, search.ranges[key])
        nearer = np.minimum(nearer, np.abs(offsets[:, 2]))
        apart = np.minimum(
            np.linalg.norm(offsets, axis=1) / hole,
            np.hypot(*offsets.T[:2]) / (_ONE_ABOVE_OTHER * nearer + 1e-9),
        )
        if len(apart) and apart.min() < 1:
            holes[int(apart.argmin())].append(key)
        else:
            holes.append([key])
            positions, ranges = (
                np.vstack([positions, position]),
                np.append(ranges, search.ranges[key]),
            )
    return holes
