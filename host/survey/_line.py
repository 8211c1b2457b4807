"""What a source of readings hands to the pipeline."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntFlag
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats, Indices, Mask
from host._positioning.coordinates import Site
from host._positioning.series import Series


class Flag(IntFlag):
    """What is known against a reading. From `TURN` on, it goes to `left_out.csv`."""

    GAP = 1
    """The first reading after a stretch of line that has none."""
    SPIKE = 2
    """Its value is the median of its neighbours; it is neither gridded nor fitted."""
    TURN = 4
    NO_POSITION = 8
    STRAY_POSITION = 16
    NO_VALUE = 32
    NO_BASE = 64
    MASKED = 128
    """The recipe's [mask] covers it."""


LEFT_OUT = ~(Flag.GAP | Flag.SPIKE)
FLAG_LABELS = {
    Flag.GAP: "Gaps within lines",
    Flag.SPIKE: "Spikes replaced",
    Flag.TURN: "Left out: in turns",
    Flag.NO_POSITION: "Left out: no position",
    Flag.STRAY_POSITION: "Left out: stray position",
    Flag.NO_VALUE: "Left out: no value",
    Flag.NO_BASE: "Left out: outside the base station's record",
    Flag.MASKED: "Left out: masked in the recipe",
}
OUR_EXTRAS = "elevation", "diurnal", "raw_north", "raw_east"
"""Extras that the pipeline uses. A file's other column of such a name gets `IN_FILE`."""
IN_FILE = "_in_file"


@dataclass(frozen=True, kw_only=True)
class Line:
    """One sensor's readings along one line, or in one turn, in the order they were taken.

    `north` and `east` are metres on the map. `height` is that of the sensor (the lower one of a
    gradiometer) above the ground, in metres. `raw` is as measured and `value` as corrected so
    far, in nT or nT/m. `time_ns` is UTC. `extra` columns pass through to the readings table, and
    must be the same for every line, as must the presence of `time_ns`; among them `elevation` is
    the sensor's height above a datum. `part` counts the files or sheets of one survey.
    """

    number: int | str
    north: Floats
    east: Floats
    height: Floats
    raw: Floats
    value: Floats
    flags: NDArray[np.uint8]
    time_ns: NDArray[np.int64] | None = None
    sensor: int = 1
    part: int = 0
    extra: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.value)

    @cached_property
    def distance(self) -> Floats:
        """Metres travelled at each reading. Noise in the positions, and stops, add nothing."""
        points = self.north + 1j * self.east
        knots = np.unique(np.linspace(0, len(points) - 1, 17).astype(int))
        whole = points[-1] - points[0]
        if abs(whole) > 0.8 * np.abs(np.diff(points[knots])).sum():
            along = ((points - points[0]) * np.conj(whole)).real / abs(whole)
            return np.asarray(np.maximum.accumulate(along))
        return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])

    def flagged(self, rows: Mask, flag: Flag) -> Self:
        """The same line with a flag added to these readings."""
        return replace(self, flags=self.flags | (rows * np.uint8(flag)))

    def take(self, rows: Mask | Indices | slice) -> Self:
        """The same line with only these readings."""
        names = ("north", "east", "height", "raw", "value", "flags")
        return replace(
            self,
            time_ns=None if self.time_ns is None else self.time_ns[rows],
            extra={name: column[rows] for name, column in self.extra.items()},
            **{name: getattr(self, name)[rows] for name in names},
        )


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A source of lines, which are read once, and what is known about all of them.

    `quantity` is the total field (nT), its vertical gradient (lower sensor minus upper, over
    `separation` metres; nT/m), or None where the file does not say. `crs` is None for local
    metres. `field_direction` is the inclination, and the declination from the map's north, in
    degrees; None has it estimated from the anomalies. `scattered` readings follow no track, so
    the steps that work along lines are skipped. `base` is the variation at a base station. `facts`
    and `warnings` go into the report; a source may add to them until its last line. The `inputs`
    are never overwritten. `span_ns` is when lines that come in order of time begin and end.
    `site` is the place on Earth, where `crs` gives one. Times that are not `dated` are those of a
    clock or a stopwatch, counted from a day in 1970.
    """

    name: str
    lines: Iterable[Line]
    quantity: Literal["field", "gradient"] | None
    separation: float | None = None
    crs: str | None = None
    field_direction: tuple[float, float] | None = None
    site: Site | None = None
    dated: bool = True
    scattered: bool = False
    base: Series | None = None
    span_ns: tuple[int, int] | None = None
    inputs: tuple[Path, ...] = ()
    facts: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def unit(self) -> str:
        return {"field": "nT", "gradient": "nT/m", None: "file's unit"}[self.quantity]


def with_missing_flagged(line: Line) -> Line:
    unplaced = ~np.isfinite(line.north + line.east + line.height)
    return line.flagged(unplaced, Flag.NO_POSITION).flagged(~np.isfinite(line.value), Flag.NO_VALUE)
