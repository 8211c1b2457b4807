"""Each of the thesis's methods as a whole: filter, classify, invert, estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats
from host._progress import Progress, silent
from host.location.airborne._methods import Method
from host.location.airborne._segments import Rows
from host.location.airborne.thesis import _map
from host.location.airborne.thesis._bearings import frahm, intersect
from host.location.airborne.thesis._euler import euler
from host.location.airborne.thesis._survey import Estimate, Survey
from host.location.airborne.thesis._tracking import DirectionMatrix, track

EXTRA_COLUMNS = dict.fromkeys(Method, "cluster_share") | {
    Method.euler: "structural_index",
    Method.map: "magnitude",
}
"""What each method's `Estimate.extra` is."""

_KEPT = {Method.svd1: 1, Method.svd2: 2, Method.svd3: 3, Method.ulv: None}
_TRACKED_WINDOWS = 24  # along one dipole's samples; neighbouring windows hardly differ

Estimator = Callable[[Rows], Estimate | None]


@dataclass(frozen=True)
class Located:
    """The dipoles, strongest first, and which samples were classified as some dipole's."""

    estimates: list[Estimate]
    flagged: NDArray[np.bool_]


def locate(survey: Survey, method: Method, most: int = 40, progress: Progress = silent) -> Located:
    magnitude, estimate = _prepare(survey, method)
    flagged = survey.classify(magnitude)
    groups = survey.groups(flagged, magnitude)[:most]
    estimates = []
    for done, rows in enumerate(groups):
        progress(f"Locating by {method}", done / len(groups))
        if found := estimate(rows):
            estimates.append(found)
    return Located(estimates, flagged)


def _prepare(survey: Survey, method: Method) -> tuple[Floats, Estimator]:
    """The magnitude that classifies each sample, and what locates a group of samples."""
    if method is Method.map:
        magnitude = _map.magnitudes(survey)
        return magnitude, partial(_map.peak, survey, magnitude)
    if method in _KEPT:
        components = survey.filtered(_KEPT[method])
        magnitude = np.linalg.norm(frahm(components).reduced_moment, axis=1)
        return magnitude, lambda rows: intersect(survey, rows, frahm(components[rows]))
    components = survey.compensated()
    magnitude = np.linalg.norm(components, axis=1)
    if method is Method.euler:
        return magnitude, lambda rows: euler(survey, components, rows[magnitude[rows].argmax()])
    if survey.settings.fit_earth:
        components = survey.flight.channels @ survey.unmix.T
    return magnitude, partial(_tracked, survey, method, components @ survey.whiten.T)


def _tracked(survey: Survey, method: Method, white: Floats, rows: Rows) -> Estimate | None:
    matrix = DirectionMatrix(int(method[-1]), survey.settings.fit_earth, survey.whiten)
    chosen = rows[:: -(-len(rows) // _TRACKED_WINDOWS)]
    places = [(line, i) for line in survey.lines for i in np.flatnonzero(np.isin(line, chosen))]
    middles = np.array([line[i] for line, i in places])
    windows = white[[survey.around(line, int(i)) for line, i in places]]
    bayesian = method in (Method.bayes1, Method.bayes3)
    return intersect(survey, middles, track(matrix, windows, white[middles], bayesian=bayesian))
