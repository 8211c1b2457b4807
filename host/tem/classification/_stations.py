"""What one station shows, and whether it must be measured again."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.tem.array._geometry import AXES
from host.tem.array._setup import Setup
from host.tem.classification._dig_list import Dig, Verdict
from host.tem.classification._ranking import Match, Matcher
from host.tem.inversion._coils import Coils
from host.tem.inversion._hiding import seen_to
from host.tem.inversion._inversion import Solution, solve
from host.tem.inversion._problem import merged
from host.tem.inversion._sources import POOR_VARIANCE
from host.tem.inversion._target import Target
from host.tem.shots._ground import Leftover
from host.tem.shots._responses import Responses

BY_A_RIVAL = "ranked by a rival solution with"

_OFF_CENTRE = 0.5  # m
_SHALLOW = 0.3  # m: the smallest ordnance is commonly sought to this depth
_ASIDE = 0.3  # m: a second measurement this far off sees the sources anew
_SAME_SOURCE = 0.15  # m
_RIVAL_ODDS = 6.0  # decimal logarithm: a solution less probable than this does not fit
# A large object near the coils is no dipole, and several sources then fit it far better than one.
# So a solution with fewer that explains nearly all is never held to be less probable than this.
_NEARLY_ALL, _SIMPLER_ODDS = 0.1, 3.0
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
_ON_THE_CART = (
    "forward", "forward and right", "to the right", "back and right",
    "back", "back and left", "to the left", "forward and left",
)  # fmt: skip
_UNPLACED = "the station has no position, so north and east are forward and right of the array"


@dataclass(frozen=True, eq=False)
class Rival:
    """Another solution that fits."""

    targets: list[Target]
    matches: list[Match]
    log_evidence: float
    """The decimal logarithm of its probability over that of the listed solution."""


@dataclass(eq=False)
class Station:
    """A cued station, or the moving shots round a track."""

    shots: Responses
    """One for each loop and pose."""
    placed: bool = True
    number: int | None = None
    solutions: list[Solution] = field(default_factory=list)
    """The listed one first. None, if the shots could not be inverted."""
    failure: str = ""
    """Why no source was fitted."""
    rows: list[Dig] = field(default_factory=list)
    """At least one."""
    rivals: list[Rival] = field(default_factory=list)
    advice: str = ""
    """Why and how to measure again. Empty if there is no need."""
    seen_to: float | None = None
    """How deep (m) the library's smallest item would show, beneath the strongest source."""

    @property
    def label(self) -> str:
        return str(self.shots.labels[0])

    @property
    def centre(self) -> Floats:
        return np.asarray(self.shots.positions.mean(axis=0))

    @property
    def targets(self) -> list[Target]:
        return self.solutions[0].targets if self.solutions else []

    @property
    def trusted(self) -> list[Target]:
        """Its targets, unless it cannot be analysed."""
        return [] if self.failure or _fault(self, self.solutions[0]) else self.targets


def sound(
    setup: Setup,
    coils: Coils,
    shots: Responses,
    leftover: Leftover | None,
    *,
    objects: int | None = None,
    start: Floats | None = None,
    number: int | None = None,
) -> Station:
    """Inverts background-free shots."""
    placed, shots = bool(shots.placed.any()), posed(shots, setup.height)
    station, window = Station(shots, placed, number), setup.settings.window
    try:
        station.solutions = solve(
            coils, shots, leftover, objects=objects, start=start, window=window
        )
    except (InputError, np.linalg.LinAlgError) as error:
        station.failure = f"was not inverted: {error}"
        return station
    station.shots = merged(shots)
    if not station.solutions[0].targets:
        station.failure = f"shows nothing {setup.settings.threshold_db:g} dB above its noise"
    return station


def judge(station: Station, matcher: Matcher) -> Station:
    """The station with its rows of the dig list, its rivals and its advice."""
    station = replace(station, rows=[], advice="")
    if station.failure:
        return _without_source(station)
    best, *others = station.solutions
    shots, placed, number = station.shots, station.placed, station.number
    found = [(target, matcher.match(target.curves), "") for target in best.targets]
    station.rivals = [
        Rival(other.targets, [matcher.match(t.curves) for t in other.targets], log_evidence)
        for other in others
        if other.targets and (log_evidence := _log_evidence(other, best)) > -_RIVAL_ODDS
    ]
    for rival in station.rivals:
        _heed(rival, found)

    fault, cover = _fault(station, best), ""
    if matcher.smallest and best.least_visible is not None:
        entry, beta = matcher.smallest
        station.seen_to = seen_to(best.least_visible, beta)
        if station.seen_to < _SHALLOW:
            cover = f"{entry.name} could hide beneath it from {station.seen_to:.2f} m down"
    for target, match, remark in found:
        verdict = Verdict.CANNOT_ANALYSE if fault else Verdict.of(match.log_odds)
        aside = _aside(station, target)
        if aside and verdict is not Verdict.LIKELY_SCRAP:
            station.advice = station.advice or aside
        doubts = _unresolved(station, target), cover * (target is best.targets[0])
        notes = (fault, aside, remark, *doubts, _UNPLACED * (not placed))
        target = replace(
            target,
            source=shots.kinds[0],
            label=station.label,
            notes=tuple(dict.fromkeys(filter(None, notes))),
        )
        station.rows.append(
            Dig(verdict, target.position, station.label, target.notes, number, target, match)
        )
    station.advice = fault or station.advice
    return station


def posed(shots: Responses, height: float) -> Responses:
    """The shots that have a position; if none has, all of them, level at the origin."""
    if shots.placed.any():
        return shots[shots.placed]
    count = (len(shots), 1)
    level = np.tile([1.0, 0, 0, 0], count)
    return replace(shots, positions=np.tile([0, 0, -height], count), attitudes=level)


def _without_source(station: Station) -> Station:
    remedy = ": check the flag's position, and measure again with longer stacks"
    station.advice = f"the station {station.failure}{remedy * bool(station.solutions)}"
    place = np.r_[station.centre[:2], np.nan] if station.placed else np.full(3, np.nan)
    row = Dig(Verdict.CANNOT_ANALYSE, place, station.label, (station.advice,), station.number)
    station.rows = [row]
    return station


def _log_evidence(other: Solution, best: Solution) -> float:
    odds = (other.evidence - best.evidence) / np.log(10)
    simpler = 0 < len(other.targets) < len(best.targets) and other.targets[0].misfit < _NEARLY_ALL
    return float(max(odds, -_SIMPLER_ODDS) if simpler else odds)


def _heed(rival: Rival, found: list[tuple[Target, Match, str]]) -> None:
    """Raises the rank of what is listed, or adds to it, where the rival is more dangerous."""
    count = len(rival.targets)
    sources = f"{count} source{'s' * (count > 1)}"
    for target, match in zip(rival.targets, rival.matches, strict=True):
        odds = match.log_odds + rival.log_evidence
        apart = [float(np.linalg.norm(target.position - each.position)) for each, *_ in found]
        nearest = int(np.argmin(apart))
        listed, own, remark = found[nearest]
        if odds <= own.log_odds:
            continue
        if apart[nearest] < _SAME_SOURCE:
            if Verdict.of(odds) is not Verdict.of(own.log_odds):
                remark = f"{BY_A_RIVAL} {sources}, in which it is like {match.best.name}"
            found[nearest] = listed, replace(own, log_odds=odds), remark
        elif Verdict.of(odds) is not Verdict.LIKELY_SCRAP:
            found.append(
                (target, replace(match, log_odds=odds), f"only in a rival solution with {sources}")
            )


def _fault(station: Station, best: Solution) -> str:
    """Why the station cannot be analysed, and what to do; empty if it can."""
    strongest = best.targets[0]
    if strongest.betas.sum() < 0:
        return (
            "negative polarizability: check the signs of the channels, or measure again after a "
            "background over clear ground"
        )
    if all(_aside(station, target) for target in best.targets):
        return _aside(station, strongest)
    cued, poor = station.shots.kinds[0] == "cued", best.variance > POOR_VARIANCE
    if cued and (poor or strongest.unresolved) and len(np.unique(station.shots.loops)) < len(AXES):
        return f"too few loops were fired ({_loops(station)}): measure again with all three"
    if poor:
        cause = (
            f"poor fit ({strongest.misfit:.0%} unexplained, "
            f"{np.sqrt(best.variance):.1f} times the expected error): "
        )
        if not cued:
            return cause + "measure a cued station over it"
        shallow = min(best.targets, key=lambda target: target.position[2])
        away = (station.centre - shallow.position)[:2]
        return cause + f"check the background, and measure again {_way(station, away, _ASIDE)}"
    return ""


def _aside(station: Station, target: Target) -> str:
    offsets = (target.position - station.shots.positions)[:, :2]
    nearest = offsets[np.argmin(np.linalg.norm(offsets, axis=1))]
    if (distance := float(np.linalg.norm(nearest))) <= _OFF_CENTRE:
        return ""
    way = _way(station, nearest, distance)
    return f"a source is {distance:.1f} m from the array's centre: measure again {way}"


def _way(station: Station, offset: Floats, distance: float) -> str:
    point = round(np.arctan2(offset[1], offset[0]) / (np.pi / 4)) % 8
    way = f"to the {_COMPASS[point]}" if station.placed else _ON_THE_CART[point]
    return f"{10 * round(10 * distance)} cm {way}"


def _unresolved(station: Station, target: Target) -> str:
    text = f"not all axes are resolved (loops: {_loops(station)}); its rank is uncertain"
    return text if target.unresolved and target.betas.sum() > 0 else ""


def _loops(station: Station) -> str:
    return ", ".join(AXES[loop].upper() for loop in np.unique(station.shots.loops))
