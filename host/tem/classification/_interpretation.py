"""From a survey's background-free shots to one list of objects."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from hal import rotation_matrix
from host._arrays import Floats
from host._progress import Progress, silent
from host.tem.array._geometry import Integers
from host.tem.array._setup import Setup
from host.tem.classification._clusters import Cluster, find_clusters
from host.tem.classification._dig_list import Dig, Verdict, in_order
from host.tem.classification._library import Library
from host.tem.classification._ranking import Match, Matcher
from host.tem.classification._stations import Station, assess
from host.tem.inversion._inversion import check_count
from host.tem.inversion._target import Curves, Target
from host.tem.inversion._tracking import SAME_OBJECT, Fixes, Track, Tracker
from host.tem.shots._ground import Ground
from host.tem.shots._noise import pass_noise, separable_noise
from host.tem.shots._responses import Responses
from host.tem.shots._survey import Survey

_STATION_REACH = 1.5  # m: visits of one name within this are inverted together
_PASS_REACH = 1.0  # m: moving shots within this of a track are inverted
_MOST_PASS_SHOTS = 120
_LEAST_SEPARATION = 0.15  # m: two fits this close are of one object
_SHOTS_AT_ONCE = 2000
_OWN_GROUND = 0.6  # m: a station's fit holds whatever lies within this of its centre
_NEIGHBOUR_REACH = 5.0  # m
_NOTICEABLE = 2.0  # a neighbour's whole signal, over the errors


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
    """Their members are indices of `dig_list`."""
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
    matcher = Matcher(
        library or Library.load(), Curves.blank(survey.shots.gates, survey.shots.waveform)
    )
    result = track_passes(survey, progress)
    result.matcher = matcher
    with threadpool_limits(1):  # the matrices are small, and more threads only spin
        result.stations = _invert_stations(survey, matcher, objects, progress)
        rows = _each_once([station for station in result.stations if station.placed])
        rows = _invert_passes(survey, matcher, result.tracks, rows, progress)
    rows += [row for station in result.stations if not station.placed for row in station.rows]
    result.dig_list, result.clusters = with_clusters(rows, matcher)
    for row in result.dig_list:
        if row.target and row.match and not row.repeats:
            result.targets.append(replace(row.target, notes=row.notes))
            result.matches.append(row.match)
    result.notes += [station.failure for station in result.stations if station.failure]
    result.notes += matcher.notes
    return result


def with_clusters(rows: list[Dig], matcher: Matcher) -> tuple[list[Dig], list[Cluster]]:
    """The rows in order. No member of a cluster is left as likely scrap."""
    usable = [not row.repeats and row.verdict is not Verdict.CANNOT_ANALYSE for row in rows]
    curves = [
        r.target.curves if r.target and use else None for r, use in zip(rows, usable, strict=True)
    ]
    clusters, rows = find_clusters(curves, matcher), list(rows)
    for number, cluster in enumerate(clusters, 1):
        for index in cluster.members:
            rows[index] = rows[index].in_cluster(number, len(cluster.members))
    ordered = in_order(rows)
    places = {row: place for place, row in enumerate(ordered)}
    return ordered, [replace(c, members=[places[rows[k]] for k in c.members]) for c in clusters]


def _invert_stations(
    survey: Survey, matcher: Matcher, objects: int | None, progress: Progress
) -> list[Station]:
    setup, visits = survey.setup, _visits(survey.shots)
    if not visits:
        return []
    ground = Ground(setup.array, survey.shots, survey.backgrounds)

    def assessed(index: int, shots: Responses) -> Station:
        return assess(setup, shots, matcher, ground.under(shots), objects=objects, number=index + 1)

    stations = []
    for index, rows in enumerate(visits):
        progress("Inverting cued shots", index / len(visits))
        stations.append(assessed(index, survey.shots[rows]))

    # The standing loops reach far, and a neighbour's share of a few per cent deepens an object.
    centred = [
        replace(station, rows=own)
        for station in stations
        if station.placed
        and (own := [r for r in station.rows if _apart(r.position, station.centre) < _OWN_GROUND])
    ]
    known = [row.target for row in _each_once(centred) if row.target and not row.repeats]
    places = np.reshape([target.position for target in known], (-1, 3))
    for index, station in enumerate(stations):
        progress("Removing neighbours", index / len(stations))
        shots = station.shots
        apart = _apart(places[:, None], shots.positions).min(axis=1)
        near = np.flatnonzero(
            (apart > _OWN_GROUND + _LEAST_SEPARATION) & (apart < _NEIGHBOUR_REACH)
        )
        if station.placed and station.model is not None and near.size:
            alone = _without([known[k] for k in near], shots, setup)
            if _differs(shots, alone, setup.settings.tolerance):
                stations[index] = assessed(index, alone)
    return stations


def _differs(shots: Responses, other: Responses, tolerance: float) -> bool:
    by_row, by_gate = separable_noise(shots)
    noise = by_row[..., None] * by_gate
    coils = tolerance / 10 * np.linalg.norm(shots.values / noise)
    return bool(np.linalg.norm((shots.values - other.values) / noise) > max(_NOTICEABLE, coils))


def _invert_passes(
    survey: Survey, matcher: Matcher, tracks: list[Track], rows: list[Dig], progress: Progress
) -> list[Dig]:
    """`rows`, and whatever they leave unexplained under the tracks."""
    setup = survey.setup
    moving = survey.shots[(survey.shots.kinds == "dynamic") & survey.shots.placed]
    for index, each in enumerate(sorted(tracks, key=lambda each: -each.snr_db)):
        progress("Inverting passes", index / len(tracks))
        fitted = [row.target for row in rows if row.target and not row.repeats]
        apart = _apart(np.reshape([t.position for t in fitted], (-1, 3)), each.position)
        if np.any(apart < SAME_OBJECT):
            continue
        distance = _apart(moving.positions, each.position)
        close = np.flatnonzero(distance <= distance.min() + _PASS_REACH)
        neighbours = [fitted[k] for k in np.flatnonzero(apart < _NEIGHBOUR_REACH)]
        near = _without(neighbours, moving[close[:: 1 + len(close) // _MOST_PASS_SHOTS]], setup)
        found = assess(setup, near, matcher, None, start=each.position)
        if found.model is None:  # too few shots to fit, so the track is all there is
            rows = [*rows, replace(found.rows[0], position=each.position)]
        threshold = setup.settings.threshold_db
        rows = _merged(rows, [r for r in found.rows if r.target and r.target.snr_db >= threshold])
    return rows


def _apart(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.linalg.norm((first - second)[..., :2], axis=-1))


def _without(targets: list[Target], shots: Responses, setup: Setup) -> Responses:
    """`shots`, less what these objects put into them."""
    turns = rotation_matrix(shots.attitudes)
    for target in targets:
        offsets = np.einsum("ni,nij->nj", target.position - shots.positions, turns)
        primary, sensitivity = setup.array.couplings(offsets)
        axes = target.axes @ turns
        excited = axes @ primary[np.arange(len(shots)), shots.loops, :, None]
        coils = sensitivity @ axes.swapaxes(1, 2) @ (excited * target.curves.values)
        shots = replace(shots, values=shots.values - setup.array.wiring(shots.channels) @ coils)
    return shots


def _visits(shots: Responses) -> list[Integers]:
    """The shots of each cued station: those of one name and place."""
    stations: list[list[int]] = []
    by_name: defaultdict[str, list[list[int]]] = defaultdict(list)
    for run in shots.stretches("cued"):
        named, own = by_name[shots.labels[run[0]]], None
        for shot in run.tolist():
            place = shots.positions[shot]
            if own is None or _apart(shots.positions[own[0]], place) > _STATION_REACH:
                near = _apart(shots.positions[[each[0] for each in named]], place) < _STATION_REACH
                own = named[int(near.argmax())] if near.any() else []
                if not own:
                    named.append(own)
                    stations.append(own)
            own.append(shot)
    return [np.array(each) for each in stations]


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
        if len(places) and distances.min() < SAME_OBJECT:
            index = int(distances.argmin())
            if (old := kept[index].target) and new.target:
                spread = 3 * np.linalg.norm([old.sigma_position, new.target.sigma_position])
                if distances[index] < max(spread, _LEAST_SEPARATION):
                    kept[index], places[index] = min(kept[index], new, key=_preference), np.nan
                    continue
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
