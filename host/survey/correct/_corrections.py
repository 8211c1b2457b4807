"""The corrections that come from comparing lines: lag and bias."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.survey._line import FLAG_LABELS, LEFT_OUT, Flag, Line
from host.survey._spool import LineSpool
from host.survey.correct._intake import Intake
from host.survey.correct._lag import Lag, estimate_lag, opposite_pairs, shifted
from host.survey.correct._levelling import refine_bias
from host.survey.correct._profiles import Layout, at_readings

_MICROLEVEL_SPACINGS = 16


@dataclass(frozen=True)
class Corrections:
    """`lag` is what the lines showed and `metres` what is applied. `bias` is at each station."""

    intake: Intake
    layout: Layout
    lag: Lag | None
    metres: float
    bias: Floats
    microlevel: float
    striped: bool

    def line(self, index: int) -> Line:
        """A corrected line. If it was moved, its measured positions are among its extras."""
        line = self.intake.lines[index]
        seconds = self.intake.recipe.lag.seconds or 0.0
        value = line.value - at_readings(self.bias[index], line.distance)
        extra = dict(line.extra)
        if seconds or self.metres:
            extra = {"raw_north": line.north, "raw_east": line.east} | extra
        return replace(shifted(line, seconds=seconds, metres=self.metres), value=value, extra=extra)

    @property
    def chosen(self) -> dict[str, float]:
        """What the data gave for the recipe's open keys."""
        return {"lag.metres": self.metres, "bias.microlevel": self.microlevel}

    @property
    def warnings(self) -> list[str]:
        return self.intake.masks.warnings + [
            f"{FLAG_LABELS[flag]}: {count:,} readings, which left_out.csv lists"
            for flag in LEFT_OUT & ~(Flag.TURN | Flag(128))
            if (count := self.intake.flagged[flag])
        ]

    @property
    def height(self) -> float:
        """The sensors' usual height above the ground (m)."""
        return float(np.median(self.intake.heights))

    @property
    def readings(self) -> int:
        return self.intake.readings

    @property
    def left_out(self) -> LineSpool:
        return self.intake.left_out

    def __len__(self) -> int:
        return len(self.intake.lines)

    def __iter__(self) -> Iterator[Line]:
        return map(self.line, range(len(self.intake.lines)))


def find_corrections(intake: Intake, name: str) -> Corrections:
    north, east, values, bias = np.stack(intake.stations, axis=1)
    layout = Layout(north + 1j * east, np.array(intake.lengths))
    if intake.scattered:
        return Corrections(intake, layout, None, 0.0, _filled(bias), 0.0, False)

    given = intake.recipe.lag
    if given.seconds and intake.lines[0].time_ns is None:
        raise InputError(f"{name}: has no times, so give the lag in metres, not in seconds")
    lag, metres = None, given.metres or 0.0
    if given.estimate and given.seconds is None and given.metres is None and layout.spacing:
        pairs = ((intake.lines[a], intake.lines[b]) for a, b in opposite_pairs(layout))
        lag = estimate_lag(pairs, spacing=layout.spacing)
        metres = lag.distance if lag and lag.significant else 0.0
    if metres:
        layout = Layout(layout.points - metres * np.nan_to_num(layout.headings), layout.lengths)

    settings, striped = intake.recipe.bias, True
    microlevel = settings.microlevel
    if microlevel is None:
        microlevel = _MICROLEVEL_SPACINGS * (layout.spacing or 0.0)
    if settings.method == "windows" and settings.neighbours:
        bias, striped = refine_bias(
            layout, values, _filled(bias), order=settings.order, microlevel=microlevel
        )
    return Corrections(intake, layout, lag, metres, _filled(bias), microlevel, striped)


def _filled(bias: Floats) -> Floats:
    """Carries each line's bias across the stations that lie in its gaps."""
    bias, places = bias.copy(), np.arange(bias.shape[1])
    for row in np.flatnonzero(np.isnan(bias).any(axis=1)):
        known = ~np.isnan(bias[row])
        bias[row] = np.interp(places, places[known], bias[row, known]) if known.any() else 0.0
    return bias
