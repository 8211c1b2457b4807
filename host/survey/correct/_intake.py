"""The first pass: each line is cleaned, put aside, and summarised for the later steps."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from host._arrays import Floats
from host._positioning.series import Series
from host.survey._line import LEFT_OUT, Flag, Line, with_missing_flagged
from host.survey._recipe import Recipe
from host.survey._spool import LineSpool
from host.survey.correct._bias import window_bias
from host.survey.correct._cleaning import despike, find_gaps, line_hum, typical_step
from host.survey.correct._masks import Masks
from host.survey.correct._profiles import station_means


@dataclass
class Intake:
    """The usable readings in `lines` and the others in `left_out`, and a summary of each line.

    `stations` holds north and east and, unless the model levels them, the value and the line's own
    estimate of its bias. `hummed` counts the lines that had mains of each frequency.
    """

    recipe: Recipe
    base: Series | None
    scattered: bool
    masks: Masks
    lines: LineSpool
    left_out: LineSpool
    stations: list[Floats] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)
    heights: list[float] = field(default_factory=list)
    readings: int = 0
    flagged: Counter[Flag] = field(default_factory=Counter)
    hummed: Counter[float] = field(default_factory=Counter)
    strongest_hum: float = 0.0

    @property
    def step(self) -> float:
        """The usual distance between readings (m), or 0 if they are scattered."""
        return 0.0 if self.scattered else float(np.median(self.steps))

    def add(self, line: Line) -> None:
        line = self._without_diurnal(with_missing_flagged(line))
        if (masked := self.masks.cover(line)).any():
            line = line.flagged(masked, Flag.MASKED)
        unusable = line.flags & LEFT_OUT.value != 0
        if unusable.any():
            self._keep(line.take(unusable), self.left_out)
            line = line.take(~unusable)
        if not len(line):
            return
        self.readings += len(line)
        distance = line.distance
        self.lengths.append(float(distance[-1]))
        self.steps.append(typical_step(distance))
        self.heights.append(float(line.height.mean()))
        if not self.scattered:
            line = self._cleaned(self._without_hum(line), distance, self.steps[-1])
        columns = [line.north, line.east]
        if self.recipe.bias.method != "model":
            columns += [line.value, self._own_bias(line)]
        gaps = line.flags & Flag.GAP.value != 0
        self.stations.append(station_means(line.distance, columns, gaps))
        self._keep(line, self.lines)

    def _keep(self, line: Line, spool: LineSpool) -> None:
        spool.append(line)
        if line.flags.any():
            self.flagged.update({f: int(np.count_nonzero(line.flags & f.value)) for f in Flag})

    def _without_diurnal(self, line: Line) -> Line:
        if self.base is None or line.time_ns is None:
            return line
        variation = self.base.at(line.time_ns)[:, 0]
        line = replace(
            line, value=line.value - variation, extra={**line.extra, "diurnal": variation}
        )
        return line.flagged(np.isnan(variation), Flag.NO_BASE)

    def _without_hum(self, line: Line) -> Line:
        settings = self.recipe.mains
        if not settings.enabled or line.time_ns is None:
            return line
        hum = line_hum(line.time_ns, line.value, settings.frequency, settings.window)
        if hum is None or hum.mains is None:
            return line
        self.hummed[hum.mains] += 1
        self.strongest_hum = max(self.strongest_hum, float(np.abs(hum.values).max()))
        return replace(line, value=line.value - hum.values)

    def _cleaned(self, line: Line, distance: Floats, step: float) -> Line:
        value = line.value
        gaps = find_gaps(distance, step, self.recipe.lines.longest_step)
        flags = line.flags | gaps * np.uint8(Flag.GAP)
        if self.recipe.despike.enabled:
            height, threshold = float(line.height.min()), self.recipe.despike.threshold
            value, spikes = despike(value, step=step, height=height, threshold=threshold)
            flags |= spikes * np.uint8(Flag.SPIKE)
        return replace(line, value=value, flags=flags)

    def _own_bias(self, line: Line) -> Floats:
        settings = self.recipe.bias
        if settings.method == "none":
            return np.zeros(len(line))
        if settings.method == "median" or self.scattered:
            return np.full(len(line), np.median(line.value))
        return window_bias(
            line.distance,
            line.value,
            window=settings.window,
            sigma=settings.sigma,
            iterations=settings.iterations,
            order=settings.order,
        )
