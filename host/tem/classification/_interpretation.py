"""From a survey's background-free shots to one list of objects."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from hal import InputError, rotation_matrix
from host._arrays import Floats
from host._progress import Progress, silent
from host.tem.array._geometry import AXES
from host.tem.array._setup import Setup
from host.tem.classification._library import Library
from host.tem.classification._ranking import Match, rank_curves
from host.tem.inversion._inversion import invert
from host.tem.inversion._target import Target
from host.tem.inversion._tracking import SAME_OBJECT, Fixes, Track, Tracker
from host.tem.shots._noise import pass_noise
from host.tem.shots._responses import Responses
from host.tem.shots._survey import Survey

_STATION_REACH = 1.5  # m: visits of one name within this are inverted together
_PASS_REACH = 1.0  # m: moving shots within this of a track are inverted
_MOST_PASS_SHOTS = 120
_LEAST_SEPARATION = 0.15  # m: two fits this close are of one object
_POOR_FIT = 0.1
_OFF_CENTRE = 0.5  # m
_SHOTS_AT_ONCE = 2000
_NEIGHBOUR_REACH = 5.0  # m
_UNPLACED = "the station has no position, so north and east are forward and right of the array"


@dataclass(eq=False)
class Result:
    """What a survey shows."""

    survey: Survey
    fixes: Fixes | None = None
    """One for each moving shot."""
    tracks: list[Track] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    """Most like an object of interest first."""
    matches: list[Match] = field(default_factory=list)
    """One for each target."""
    notes: list[str] = field(default_factory=list)


def track_passes(survey: Survey, progress: Progress = silent) -> Result:
    """Dipole tracking on the moving shots."""
    setup, shots = survey.setup, survey.shots
    moving, settings = shots[shots.kinds == "dynamic"], setup.settings
    if not len(moving):
        return Result(survey)
    tracker = Tracker(
        setup.array, shots.channels, window=settings.window, threshold_db=settings.threshold_db
    )
    noise, parts = pass_noise(moving, settings.window), []
    for first in range(0, len(moving), _SHOTS_AT_ONCE):
        progress("Tracking", first / len(moving))
        rows = slice(first, first + _SHOTS_AT_ONCE)
        parts.append(tracker.feed(moving[rows], noise[rows]))
    result = Result(survey, Fixes.join(parts), tracker.targets)
    if unplaced := int(np.sum(~moving.placed)):
        result.notes.append(
            f"{unplaced} of {len(moving)} moving shots have no position: their fixes are "
            "relative to the array, and objects under them are not listed"
        )
    return result


def interpret(
    survey: Survey,
    library: Library | None = None,
    *,
    objects: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Inverts each cued station, and the moving shots round each track that no station covers.

    The targets are ranked against `library`, by default the modelled one. `objects` fixes the
    number of objects under each station.
    """
    result = track_passes(survey, progress)
    cued, unplaced = _invert_stations(survey, objects, result.notes, progress)
    targets = _invert_passes(survey, result.tracks, cued, progress) + unplaced
    matches, notes = rank_curves([target.curves for target in targets], library or Library.load())
    order = np.argsort([-match.score for match in matches], kind="stable")
    result.targets, result.matches = [targets[i] for i in order], [matches[i] for i in order]
    result.notes += notes
    return result


def _fit(setup: Setup, shots: Responses, start: Floats | None, count: int | None) -> list[Target]:
    """The objects in `shots` that stand above the threshold."""
    settings = setup.settings
    found = invert(
        setup.array, shots, objects=count, start=start, window=settings.window,
        tolerance=settings.tolerance,
    )  # fmt: skip
    return [
        replace(t, source=shots.kinds[0], label=shots.labels[0], notes=_doubts(t, shots))
        for t in found
        if t.snr_db >= settings.threshold_db
    ]


def _invert_stations(
    survey: Survey, objects: int | None, notes: list[str], progress: Progress
) -> tuple[list[Target], list[Target]]:
    """The objects under stations that have a position, and under those that have none."""
    setup, stations = survey.setup, list(_stations(survey.shots))
    fits: list[tuple[Responses, list[Target]]] = []
    unplaced = []
    for index, station in enumerate(stations):
        progress("Inverting cued shots", index / len(stations))
        name = f"station {station.labels[0]}".strip()
        placed = station.placed.any()
        station = station[station.placed] if placed else _at_origin(station, setup.height)
        try:
            found = _fit(setup, station, None, objects)
        except InputError as error:
            notes.append(f"{name} was not inverted: {error}")
            continue
        if not found:
            notes.append(f"{name} shows nothing {setup.settings.threshold_db:g} dB above its noise")
        elif placed:
            fits.append((station, found))
        else:
            unplaced += [replace(target, notes=(*target.notes, _UNPLACED)) for target in found]

    # The standing loops reach far, and a neighbour's share of a few per cent deepens an object.
    first: list[Target] = reduce(_merged, (found for _, found in fits), [])
    targets: list[Target] = []
    for index, (station, found) in enumerate(fits):
        progress("Removing neighbours", index / len(fits))
        others = [
            t for t in first if all(_apart(t.position, own.position) > SAME_OBJECT for own in found)
        ]
        alone = _without(others, station, setup)
        if alone is not station:
            found = _fit(setup, alone, found[0].position, objects)
        targets = _merged(targets, found)
    return targets, unplaced


def _invert_passes(
    survey: Survey, tracks: list[Track], known: list[Target], progress: Progress
) -> list[Target]:
    """`known`, and whatever they leave unexplained under the tracks."""
    moving = survey.shots[(survey.shots.kinds == "dynamic") & survey.shots.placed]
    for index, each in enumerate(sorted(tracks, key=lambda each: -each.snr_db)):
        progress("Inverting passes", index / len(tracks))
        if any(_apart(target.position, each.position) < SAME_OBJECT for target in known):
            continue
        distance = np.linalg.norm(moving.positions[:, :2] - each.position[:2], axis=1)
        rows = np.flatnonzero(distance <= distance.min() + _PASS_REACH)
        near = _without(known, moving[rows[:: 1 + len(rows) // _MOST_PASS_SHOTS]], survey.setup)
        known = _merged(known, _fit(survey.setup, near, each.position, None))
    return known


def _apart(first: Floats, second: Floats) -> float:
    return float(np.linalg.norm((first - second)[:2]))


def _without(targets: list[Target], shots: Responses, setup: Setup) -> Responses:
    """`shots`, less what these objects put into them."""
    middle, turns = shots.positions.mean(axis=0), rotation_matrix(shots.attitudes)
    for target in (t for t in targets if _apart(t.position, middle) < _NEIGHBOUR_REACH):
        offsets = np.einsum("ni,nij->nj", target.position - shots.positions, turns)
        primary, sensitivity = setup.array.couplings(offsets)
        axes = target.axes @ turns
        excited = axes @ primary[np.arange(len(shots)), shots.loops, :, None]
        coils = sensitivity @ axes.swapaxes(1, 2) @ (excited * target.curves.values)
        shots = replace(shots, values=shots.values - setup.array.wiring(shots.channels) @ coils)
    return shots


def _stations(shots: Responses) -> Iterator[Responses]:
    """The cued shots, with visits of the same name and place together."""
    visits = [shots[rows] for rows in shots.stretches("cued")]
    while visits:
        first = visits[0]
        same = [
            visit is first
            or (
                visit.labels[0] == first.labels[0]
                and np.linalg.norm(visit.positions[0] - first.positions[0]) < _STATION_REACH
            )
            for visit in visits
        ]
        yield Responses.join([visit for visit, joins in zip(visits, same, strict=True) if joins])
        visits = [visit for visit, joins in zip(visits, same, strict=True) if not joins]


def _at_origin(station: Responses, height: float) -> Responses:
    count = (len(station), 1)
    level = np.tile([1.0, 0, 0, 0], count)
    return replace(station, positions=np.tile([0, 0, -height], count), attitudes=level)


def _doubts(target: Target, shots: Responses) -> tuple[str, ...]:
    aside = np.linalg.norm(shots.positions[:, :2] - target.position[:2], axis=1).min()
    loops = ", ".join(AXES[loop].upper() for loop in np.unique(shots.loops))
    doubts = {
        "negative polarizability: check the signs of the channels and the background": (
            target.betas.sum() < 0
        ),
        f"poor fit ({target.misfit:.0%} unexplained)": target.misfit > _POOR_FIT,
        f"{aside:.1f} m from the array's centre; measure again over it": aside > _OFF_CENTRE,
        f"not all axes are resolved (loops: {loops}); its rank is uncertain": target.unresolved,
    }
    return tuple(text for text, applies in doubts.items() if applies)


def _merged(known: list[Target], found: list[Target]) -> list[Target]:
    """Both lists, with only the better of two fits to one object: cued, or else more certain."""
    kept, added = list(known), []
    for new in found:
        distances = [np.linalg.norm(old.position - new.position) for old in kept]
        if kept:
            index = int(np.argmin(distances))
            spread = 3 * np.linalg.norm([kept[index].sigma_position, new.sigma_position])
            if distances[index] < np.clip(spread, _LEAST_SEPARATION, SAME_OBJECT):
                kept[index] = min(
                    kept[index],
                    new,
                    key=lambda t: (t.source != "cued", np.linalg.norm(t.sigma_position)),
                )
                continue
        added.append(new)
    return kept + added
