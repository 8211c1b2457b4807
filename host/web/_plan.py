"""Planned lines, and the steering that keeps to the nearest."""

from collections.abc import Sequence

import numpy as np

from host.live import Json
from host.web._geojson import Shape
from host.web._settings import PlanSettings

_ALIGNED = np.cos(np.radians(60))


class Plan:
    """Lines on the map. In a `racetrack` they are driven 1, 1 + n/2, 2, 2 + n/2 and so on."""

    def __init__(self, lines: Sequence[Shape], *, racetrack: bool = False) -> None:
        self.lines = [
            Shape(line.label or str(number), line.points) for number, line in enumerate(lines, 1)
        ]
        self._racetrack = racetrack
        points = [line.points @ [1, 1j] for line in self.lines]
        owners = np.repeat(np.arange(len(points)), [len(each[1:]) for each in points])
        starts = np.concatenate([each[:-1] for each in points])
        steps = np.concatenate([np.diff(each) for each in points])
        self._owners, self._starts, self._steps = (a[steps != 0] for a in (owners, starts, steps))

    @classmethod
    def parallel(cls, north: float, east: float, heading: float, layout: PlanSettings) -> "Plan":
        """From the start of line 1; `heading` is from the map's north."""
        ahead = np.exp(1j * np.radians(heading))
        starts = complex(north, east) + 1j * ahead * layout.spacing * np.arange(layout.lines)
        ends = starts[:, None] + [0, ahead * layout.length]
        return cls([Shape("", np.column_stack([e.real, e.imag])) for e in ends], racetrack=True)

    def guide(self, north: float, east: float, heading: float | None) -> Json | None:
        """The nearest line that runs the way we face, and how far `right` of it we are.

        `to_go` is the distance to the end of its present straight.
        """
        if heading is None or not len(self._steps):
            return None
        lengths = np.abs(self._steps)
        local = (complex(north, east) - self._starts) * self._steps.conj() / lengths
        facing = (np.exp(1j * np.radians(heading)) * self._steps.conj() / lengths).real
        distances = np.abs(local - np.clip(local.real, 0, lengths))
        nearest = int(np.argmin(np.where(np.abs(facing) > _ALIGNED, distances, np.inf)))
        if abs(facing[nearest]) <= _ALIGNED:
            return None
        index, forward, here = int(self._owners[nearest]), facing[nearest] > 0, local[nearest]
        following = self._after(index)
        return {
            "index": index,
            "line": self.lines[index].label,
            "next": None if following is None else self.lines[following].label,
            "right": float(here.imag if forward else -here.imag),
            "to_go": float(lengths[nearest] - here.real if forward else here.real),
        }

    def _after(self, index: int) -> int | None:
        count = len(self.lines)
        half = (count + 1) // 2
        order = sorted(range(count), key=lambda k: (k % half, k) if self._racetrack else (k, k))
        place = order.index(index) + 1
        return order[place] if place < count else None
