"""Two things that a survey's strongest sources can settle: the field's direction, where the survey
has no place, and whether its elevations are true enough to use."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from host._arrays import Floats
from host._positioning.coordinates import unit_vector
from host.survey.detect._readings import DOWN, ELEVATION, HEIGHT, VALUE
from host.survey.detect._search import Search
from host.survey.detect._window import Window

VERTICAL = 90.0, 0.0
STRONGEST = 8
_CLEARLY_BETTER = 0.75  # of the usual chi-square
_TRIALS = [
    (inclination, float(declination))
    for inclination, step in ((68.0, 90), (42.0, 45), (14.0, 45))
    for declination in range(-180, 180, step)
]


def estimate_direction(search: Search) -> tuple[float, float]:
    """The inclination and declination under which dipoles fit the strongest anomalies best.

    It is vertical unless another fits clearly better. An anomaly looks the same if field and
    moment change places, or both change sign: this serves to locate sources, not to orient them.
    """
    trials = _strongest(search)
    if not trials:
        return VERTICAL

    def misfit(direction: tuple[float, float]) -> float:
        north, east, down = unit_vector(*direction).tolist()
        for window, _ in trials:
            window.sensing = replace(search.sensing, direction=(north, east, down))
        return _usual_misfit(trials)

    scores = {trial: misfit(trial) for trial in [VERTICAL, *_TRIALS]}
    best = _refined(min(_TRIALS, key=scores.__getitem__), misfit)
    return best if misfit(best) < _CLEARLY_BETTER * scores[VERTICAL] else VERTICAL


def _refined(
    best: tuple[float, float], misfit: Callable[[tuple[float, float]], float]
) -> tuple[float, float]:
    least = misfit(best)
    for step in 12.0, 12.0, 6.0, 3.0, 1.5, 0.75:
        for up, across in (1, 0), (-1, 0), (0, 1), (0, -1):
            turn = across * step / max(np.cos(np.radians(best[0])), 0.3)
            trial = min(best[0] + up * step, 90.0), round((best[1] + turn + 180) % 360 - 180, 1)
            if (score := misfit(trial)) < least:
                best, least = (float(trial[0]), float(trial[1])), score
    return best


def elevation_misfit(search: Search) -> float:
    """The sources' misfit with the sensors at their elevations, over that on level ground, as
    `search` has it. It is above 1 if the elevations' errors outweigh the ground's shape."""
    trials = _strongest(search)
    if not trials:
        return 1.0
    level = _usual_misfit(trials)
    for window, sources in trials:
        before = window.levels(sources[:1])[0]
        window.rows[DOWN] = -window.rows[ELEVATION]
        window.rows[DOWN] += before - window.levels(sources[:1])[0]
        window.rows[HEIGHT] = 0
    return _usual_misfit(trials) / level


def _strongest(search: Search) -> list[tuple[Window, Floats]]:
    """A window on each, whose noise has none of the sources' own errors to hide a misfit in."""
    trials = []
    for key in search.by_strength()[:STRONGEST]:
        keys = [key, *search.neighbours(search.parameters[key], search.ranges[key], but=key)]
        sources = search.parameters[keys]
        window = Window(search.tile, search.sensing, sources, search.ranges[keys], 150)
        window.whiten(search.variances, search.without(keys), sources[:0], search.ranges[:0])
        window.rows[VALUE] = window.left_by(search.without(keys))
        trials.append((window, sources))
    return trials


def _usual_misfit(trials: list[tuple[Window, Floats]]) -> float:
    fits = [window.fit(sources, sources[:0], steps=8) for window, sources in trials]
    return float(np.exp(np.mean([np.log(fit.misfit + 1e-3) for fit in fits])))
