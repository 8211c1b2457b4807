"""From a survey's background-free shots to one list of objects."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from host._progress import Progress, silent
from host.tem.classification._clusters import Cluster, adapted
from host.tem.classification._dig_list import Dig, Verdict, in_order
from host.tem.classification._library import Library
from host.tem.classification._neighbours import apart, distinct, same_object, without
from host.tem.classification._ranking import Match, Matcher
from host.tem.classification._site import sound_stations
from host.tem.classification._stations import Station, judge, sound
from host.tem.inversion._coils import Coils
from host.tem.inversion._inversion import check_count
from host.tem.inversion._target import Curves, Target
from host.tem.inversion._tracking import SAME_OBJECT, Fixes, Track, Tracker
from host.tem.shots._ground import Ground
from host.tem.shots._noise import pass_noise
from host.tem.shots._survey import Survey

_PASS_REACH = 1.0  # m: moving shots within this of a track are inverted
_MOST_PASS_SHOTS = 120
_SHOTS_AT_ONCE = 2000


@dataclass(eq=False)
class Result:
    """What a survey shows."""

    survey: Survey
    fixes: Fixes | None = None
    """One for each moving shot."""
    tracks: list[Track] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    """Each fitted object once, in the order of digging."""
    matches: list[Match] = field(default_factory=list)
    """One for each target."""
    notes: list[str] = field(default_factory=list)
    dig_list: list[Dig] = field(default_factory=list)
    """The targets, and a row for each cued station that has none of its own."""
    stations: list[Station] = field(default_factory=list)
    """The cued ones, in the order of measuring."""
    clusters: list[Cluster] = field(default_factory=list)
    """A row's `cluster` counts them from 1."""
    coils: Coils | None = None
    """As the stations show them, if there are enough."""
    matcher: Matcher | None = None
    """The library at this survey's gates; None if the shots were only tracked."""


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

    The targets are ranked against `library`, by default the shipped one. `objects` fixes the
    number of objects under each station.
    """
    from threadpoolctl import threadpool_limits

    check_count(objects)
    like = Curves.blank(survey.shots.gates, survey.shots.waveform)
    matcher = Matcher(library or Library.load(), like, survey.setup.settings.window)
    result = track_passes(survey, progress)
    ground = Ground(survey.setup.array, survey.shots, survey.backgrounds)
    with threadpool_limits(1):  # the matrices are small, and more threads only spin
        stations, result.coils = sound_stations(survey, ground, objects, progress)
        known = distinct([station.targets for station in stations if station.placed])
        passes = _invert_passes(survey, ground, result.tracks, result.coils, known, progress)
        progress("Matching the library", 0.0)
        trusted = distinct([each.trusted for each in stations + passes if each.placed])
        trusted += [target for each in stations if not each.placed for target in each.trusted]
        result.matcher, clusters = adapted(matcher, [t.curves for t in trusted])
        result.stations = [judge(station, result.matcher) for station in stations]
        passes = [judge(each, result.matcher) for each in passes]
    rows = _listed(result.stations, passes, survey.setup.settings.threshold_db)
    result.dig_list = in_order(rows, clusters)
    result.clusters = clusters
    for row in result.dig_list:
        if row.target and row.match and not row.repeats:
            result.targets.append(replace(row.target, notes=row.notes))
            result.matches.append(row.match)
    result.notes += [f"station {s.label}".strip() + f" {s.failure}" for s in stations if s.failure]
    result.notes += [
        f"background {label} is unlike those before and after it, as if taken over metal; it "
        "spoils the stations next to it, so leave it out or take it again"
        for label in ground.odd_visits()
        if stations
    ]
    result.notes += matcher.notes
    return result


def _invert_passes(
    survey: Survey,
    ground: Ground,
    tracks: list[Track],
    coils: Coils,
    known: list[Target],
    progress: Progress,
) -> list[Station]:
    """The moving shots round each track that is not one of the `known` targets."""
    setup, found = survey.setup, []
    moving = survey.shots[(survey.shots.kinds == "dynamic") & survey.shots.placed]
    for index, each in enumerate(sorted(tracks, key=lambda each: -each.snr_db)):
        progress("Inverting passes", index / len(tracks))
        if np.any(
            apart(np.reshape([t.position for t in known], (-1, 3)), each.position) < SAME_OBJECT
        ):
            continue
        distance = apart(moving.positions, each.position)
        close = np.flatnonzero(distance <= distance.min() + _PASS_REACH)
        near = without(known, moving[close[:: 1 + len(close) // _MOST_PASS_SHOTS]], setup)
        found.append(sound(setup, coils, near, ground.under(near), start=each.position))
        known = known + [t for t in found[-1].targets if t.snr_db >= setup.settings.threshold_db]
    return found


def _listed(stations: list[Station], passes: list[Station], threshold_db: float) -> list[Dig]:
    rows = _each_once([station for station in stations if station.placed])
    for each in passes:
        # What is left under a track by its neighbours' fits is nothing; too few shots are a gap.
        strong = [row for row in each.rows if row.target and row.target.snr_db >= threshold_db]
        rows = _merged(rows, strong if each.solutions else each.rows)
    return rows + [row for station in stations if not station.placed for row in station.rows]


def _each_once(stations: list[Station]) -> list[Dig]:
    """Their rows, with one for an object that several saw. Each station keeps a row."""
    rows: list[Dig] = []
    for station in stations:
        rows = _merged(rows, station.rows)
    listed = {row.station for row in rows}
    places = np.reshape([row.position for row in rows], (-1, 3))
    for station in stations:
        if station.number not in listed:
            own = in_order(station.rows)[0]
            kept = rows[int(np.nanargmin(np.linalg.norm(places - own.position, axis=1)))]
            note = f"the same object as under station {kept.label}, whose fit this is"
            rows.append(
                replace(kept, label=own.label, station=own.station, notes=(note,), repeats=True)
            )
    return rows


def _merged(known: list[Dig], found: list[Dig]) -> list[Dig]:
    """Both lists, with only one of two fits to one object."""
    kept = list(known)
    places = np.reshape([row.position for row in known], (-1, 3))
    for new in found:
        distances = np.nan_to_num(np.linalg.norm(places - new.position, axis=1), nan=np.inf)
        index = int(distances.argmin()) if len(places) else None
        if index is not None and same_object(kept[index].target, new.target):
            kept[index], places[index] = min(kept[index], new, key=_preference), np.nan
        else:
            kept.append(new)
    return kept


def _preference(row: Dig) -> tuple[bool, bool, int, float]:
    """A cued fit, one that could be analysed, the more dangerous, and then the more certain."""
    assert row.target
    return (
        row.target.source != "cued",
        row.verdict is Verdict.CANNOT_ANALYSE,
        row.verdict.rank,
        float(np.linalg.norm(row.target.sigma_position)),
    )
