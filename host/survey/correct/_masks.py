"""Which readings the recipe's masks cover."""

from datetime import UTC, datetime, timedelta

import numpy as np

from hal import NO_TIME, InputError
from host._arrays import Floats, Mask
from host.survey._line import Line
from host.survey.correct._settings import MaskSettings

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAMES_SHOWN = 6


class Masks:
    """Applies the masks line by line, and remembers those that have covered nothing."""

    def __init__(self, settings: MaskSettings, survey: str) -> None:
        self._survey = survey
        self._lines = {str(name): f"mask.lines: {name!r}" for name in settings.lines}
        self._times = {
            f"mask.times[{count}]": [_nanoseconds(time) for time in stretch]
            for count, stretch in enumerate(settings.times, 1)
        }
        self._polygons = {
            f"mask.polygons[{count}]": np.array(corners)
            for count, corners in enumerate(settings.polygons, 1)
        }
        self._idle = dict.fromkeys([*self._lines.values(), *self._times, *self._polygons])
        self._names: dict[str, None] = {}

    def cover(self, line: Line) -> Mask:
        self._names[str(line.number)] = None
        found = {name: _inside(line, corners) for name, corners in self._polygons.items()}
        if name := self._lines.get(str(line.number)):
            found[name] = np.ones(len(line), bool)
        for name, (start, end) in self._times.items():
            if line.time_ns is None:
                raise InputError(f"{self._survey}: has no times, so mask.times cannot apply")
            found[name] = (line.time_ns >= start) & (line.time_ns <= end)
            found[name] &= line.time_ns != NO_TIME
        covered = np.zeros(len(line), bool)
        for name, rows in found.items():
            if rows.any():
                covered |= rows
                self._idle.pop(name, None)
        return covered

    @property
    def warnings(self) -> list[str]:
        names = list(self._names)
        shown = ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")
        hints = {
            "mask.lines": f"the lines are named {shown}",
            "mask.times": "times without a zone are UTC",
            "mask.polygons": "corners are [east, north] in the metres of readings.csv",
        }
        return [
            f"{name} covers no reading; {hint}"
            for name in self._idle
            for key, hint in hints.items()
            if name.startswith(key)
        ]


def _nanoseconds(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(microseconds=1) * 1000


def _inside(line: Line, corners: Floats) -> Mask:
    places = np.column_stack([line.east, line.north])
    near = ((places >= corners.min(axis=0)) & (places <= corners.max(axis=0))).all(axis=1)
    if near.any():
        from matplotlib.path import Path

        near[near] = Path(corners).contains_points(places[near])
    return np.asarray(near)
