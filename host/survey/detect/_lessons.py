"""The windows that the noise is learned from: some on quiet ground, and some on sources."""

from collections.abc import Iterator

import numpy as np

from host.survey.detect import _noise as noise
from host.survey.detect._model import Model
from host.survey.detect._readings import spread_out
from host.survey.detect._window import FEWEST_READINGS

_LESSON_READINGS = 96
_QUIET_LESSONS, SOURCE_LESSONS = 21, 12
_LESSON_RANGES = 1.5, 3.5, 9.0  # scales


def lessons(model: Model) -> Iterator[noise.Lesson]:
    tile, scale = model.tile, model.tile.sampling.scale
    anomaly = model.anomaly()
    # Of twice as many places as are needed, those that the sources disturb least.
    spots = spread_out(2 * _QUIET_LESSONS, len(tile))
    spots = spots[np.argsort((anomaly[1:, spots] ** 2).sum(axis=0), kind="stable")]
    count = min(_QUIET_LESSONS, max(len(tile) // _LESSON_READINGS, len(_LESSON_RANGES)))
    wanted = [
        (tile.rows[:2, spot], scale * _LESSON_RANGES[number % len(_LESSON_RANGES)], False)
        for number, spot in enumerate(spots[:count])
    ]
    # A crowd of dipoles may stand for something else, whose misfit is no error of the survey.
    crowds = {
        key: len(model.neighbours(model.parameters[key], model.ranges[key], but=key))
        + 2 * (bool(model.sources[key].ridge) + model.sources[key].aloft)
        for key in model.by_strength()
    }
    keys = [key for key, crowd in crowds.items() if crowd <= 1]
    keys = keys if len(keys) >= 3 else list(crowds)
    keys = keys[: max(len(keys) // 2, SOURCE_LESSONS)]
    wanted += [
        (model.parameters[key, :2], model.ranges[key], True)
        for key in keys[:: -(-len(keys) // SOURCE_LESSONS) or 1]
    ]
    for place, distance, on_source in wanted:
        indices = tile.around(place[None], np.array([distance]), _LESSON_READINGS)
        if len(indices) < 2 * FEWEST_READINGS:
            continue
        rows, near = tile.rows.take(indices, axis=1), model.neighbours(place, distance)
        near = near if on_source else near[:1]
        sources = model.parameters[near]
        taken = [noise.trend_patterns(rows)]
        taken += [model.sensing.anomaly(rows, source[None])[1:] for source in sources]
        taken += list(model.sensing.response(rows, sources[:, :3]))
        extents = np.empty((0, len(indices)))
        if on_source:
            extents = noise.extent_patterns(model.sensing, rows, sources, model.ranges[near])
        parts = np.flatnonzero(model.variances).tolist()
        given = anomaly.take(indices, axis=1), extents, np.vstack(taken)
        yield noise.Lesson.of(model.sensing, rows, scale, *given, parts)
