"""The cued stations of a survey, inverted with what they tell of the coils and of one another."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress

import numpy as np

from hal import InputError
from host._progress import Progress
from host.tem.classification._neighbours import apart, distinct, without
from host.tem.classification._stations import Station, posed, sound
from host.tem.inversion._coils import Coils
from host.tem.inversion._inversion import coil_information
from host.tem.shots._ground import Ground
from host.tem.shots._noise import separable_noise
from host.tem.shots._responses import Responses
from host.tem.shots._survey import Survey

_STATION_REACH = 1.5  # m: visits of one name within this are inverted together
_FEWEST, _MOST = 8, 32  # stations that measure the coils
_ROUNDS = 3
_WITHIN_TOLERANCE = 1.2  # the RMS correction, in tolerances, that needs no further round
_OWN_GROUND = 0.75  # m: a station's fit holds whatever lies within this of its centre
_NOTICEABLE = 2.0  # a neighbour's whole signal, over the noise
_SWEEPS = 2


def sound_stations(
    survey: Survey, ground: Ground, objects: int | None, progress: Progress
) -> tuple[list[Station], Coils]:
    setup, visits = survey.setup, _visits(survey.shots)
    coils = Coils.as_stated(setup.array, setup.settings.tolerance)
    if not visits:
        return [], coils
    if len(visits) >= _FEWEST and coils.tolerance:
        coils = _measured(coils, [posed(each, setup.height) for each in visits], ground, progress)

    def sounded(index: int, shots: Responses) -> Station:
        return sound(setup, coils, shots, ground.under(shots), objects=objects, number=index + 1)

    stations = []
    for index, shots in enumerate(visits):
        progress("Inverting cued shots", index / len(visits))
        stations.append(sounded(index, shots))

    # The standing loops reach far, and a neighbour's share of a few per cent deepens an object.
    placed = {k: s.shots for k, s in enumerate(stations) if s.placed and s.solutions}
    for sweep in range(_SWEEPS):
        own = [(stations[k].trusted, stations[k].centre) for k in placed]
        known = distinct([[t for t in ts if apart(t.position, at) < _OWN_GROUND] for ts, at in own])
        places = np.reshape([target.position for target in known], (-1, 1, 3))
        for index, shots in placed.items():
            progress("Removing neighbours", (sweep + index / len(stations)) / _SWEEPS)
            others = np.flatnonzero(apart(places, shots.positions).min(axis=1) > _OWN_GROUND)
            alone = without([known[k] for k in others], shots, setup)
            if _differs(stations[index].shots, alone, coils.floor):
                stations[index] = sounded(index, alone)
    return stations, coils


def _measured(coils: Coils, visits: list[Responses], ground: Ground, progress: Progress) -> Coils:
    """The coils as the stronger stations, from all through the survey, show them."""
    sizes = np.array([np.abs(shots.values).max() for shots in visits])
    strong = np.sort(np.argsort(-sizes)[: max(_MOST, len(visits) // 2)])
    chosen = strong[np.unique(np.linspace(0, len(strong) - 1, _MOST).round().astype(int))]
    for _ in range(_ROUNDS):
        told = []
        for done, index in enumerate(chosen):
            progress("Measuring the coils", done / len(chosen))
            with suppress(InputError, np.linalg.LinAlgError):  # its own inversion reports it
                told.append(coil_information(coils, visits[index], ground.under(visits[index])))
        if len(usable := [each for each in told if each]) < _FEWEST:
            break
        coils, correction = coils.informed(usable)
        if correction < _WITHIN_TOLERANCE:
            break
    return coils


def _differs(shots: Responses, other: Responses, floor: float) -> bool:
    by_row, by_gate = separable_noise(shots)
    noise = by_row[..., None] * by_gate
    least = max(_NOTICEABLE, floor * float(np.linalg.norm(shots.values / noise)))
    return bool(np.linalg.norm((shots.values - other.values) / noise) > least)


def _visits(shots: Responses) -> list[Responses]:
    """The shots of each cued station: those of one name and place."""
    stations: list[list[int]] = []
    by_name: defaultdict[str, list[list[int]]] = defaultdict(list)
    for run in shots.stretches("cued"):
        named, own = by_name[shots.labels[run[0]]], None
        for shot in run.tolist():
            place = shots.positions[shot]
            if own is None or apart(shots.positions[own[0]], place) > _STATION_REACH:
                near = apart(shots.positions[[each[0] for each in named]], place) < _STATION_REACH
                own = named[int(near.argmax())] if near.any() else []
                if not own:
                    named.append(own)
                    stations.append(own)
            own.append(shot)
    return [shots[np.array(each)] for each in stations]
