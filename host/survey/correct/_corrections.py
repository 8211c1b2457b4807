"""The corrections that come from comparing lines: lag, levelling and the regional field."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hal import InputError
from host._arrays import Points
from host.survey._line import FLAG_LABELS, LEFT_OUT, Flag, Line, Survey
from host.survey._spool import LineSpool
from host.survey.correct._intake import Intake
from host.survey.correct._lag import Lag, estimate_lag, opposite_pairs, shifted
from host.survey.correct._levelling import Levelling, level_by_lines, level_by_model
from host.survey.correct._profiles import Layout
from host.survey.correct._regional import Regional, igrf_regional, polynomial_regional

_MICROLEVEL_SPACINGS = 16
_REGIONAL_SPACING = 60.0  # m
_REGIONAL_HEIGHT = 30.0  # m
_SAMPLE = 20_000


@dataclass(frozen=True)
class Corrections:
    """`lag` is what the lines showed and `metres` what is applied. `spacing` is the distance
    between lines, or between readings that are on none (m)."""

    intake: Intake
    layout: Layout
    spacing: float
    lag: Lag | None
    metres: float
    microlevel: float
    levelling: Levelling
    regional: Regional | None = None

    def line(self, index: int) -> Line:
        """A corrected line. Among its extras are the regional field that it lost and, if it was
        moved, its measured positions."""
        line = self.intake.lines[index]
        seconds = self.intake.recipe.lag.seconds or 0.0
        value, extra = line.value - self.levelling.at(index, line.distance), dict(line.extra)
        if seconds or self.metres:
            extra = {"raw_north": line.north, "raw_east": line.east} | extra
        line = shifted(line, seconds=seconds, metres=self.metres)
        if self.regional:
            if "regional" in extra:
                extra["regional_in_file"] = extra.pop("regional")
            extra["regional"] = self.regional.along(line)
            value += self.levelling.level - extra["regional"]
        return replace(line, value=value, extra=extra)

    @property
    def chosen(self) -> dict[str, float]:
        """What the data gave for the recipe's open keys."""
        return {"lag.metres": self.metres, "bias.microlevel": self.microlevel}

    @property
    def warnings(self) -> list[str]:
        warnings = self.intake.masks.warnings + [
            f"{FLAG_LABELS[flag]}: {count:,} readings, which left_out.csv lists"
            for flag in LEFT_OUT & ~(Flag.TURN | Flag.MASKED)
            if (count := self.intake.flagged[flag])
        ]
        if self.levelling.ground:
            milder = "none" if self.intake.recipe.bias.method == "model" else "model"
            warnings.append(
                f"levelling removed {self.levelling.ground:.3g} RMS that is smooth across the "
                "lines, as ground is; look at removed.tif, and to keep it set "
                f'bias.method = "{milder}" in the recipe'
            )
        return warnings + list(self.regional.warnings if self.regional else ())

    @property
    def coarse(self) -> bool:
        """Whether the survey is regional: too coarse or too high to show objects to dig."""
        return _is_coarse(self.intake, self.spacing)

    @property
    def tracks(self) -> Points:
        """The lines, thinned, with NaN between them and in their gaps."""
        points = self.layout.points[: 0 if self.intake.scattered else None]
        return np.pad(points, ((0, 0), (0, 1)), constant_values=np.nan).ravel()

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


def find_corrections(intake: Intake, survey: Survey) -> Corrections:
    north, east = np.stack(intake.stations, axis=1)[:2]
    layout = Layout(north + 1j * east, np.array(intake.lengths))
    parallel = None if intake.scattered else layout.spacing
    spacing = max(parallel or _spacing_by_area(intake), intake.step)
    lag, metres = _find_lag(intake, layout, survey.name)

    settings = intake.recipe.bias
    microlevel = settings.microlevel
    if microlevel is None:
        microlevel = _MICROLEVEL_SPACINGS * (parallel or 0.0)
    if settings.method == "model":
        coarse = _is_coarse(intake, spacing)
        levelling = level_by_model(
            intake, layout, metres, microlevel, quantity=survey.quantity, coarse=coarse
        )
    else:
        if metres:
            layout = Layout(layout.points - metres * np.nan_to_num(layout.headings), layout.lengths)
        levelling = level_by_lines(intake, layout, microlevel)
    levelled = Corrections(intake, layout, spacing, lag, metres, microlevel, levelling)
    return replace(levelled, regional=_find_regional(levelled, survey))


def _is_coarse(intake: Intake, spacing: float) -> bool:
    return spacing > _REGIONAL_SPACING or float(np.median(intake.heights)) > _REGIONAL_HEIGHT


def _spacing_by_area(intake: Intake) -> float:
    """The usual distance between readings that are not on parallel lines."""
    from scipy.spatial import ConvexHull, QhullError

    every = intake.readings // _SAMPLE + 1
    points = np.vstack([np.column_stack([n.north, n.east])[::every] for n in intake.lines])
    try:
        area = float(ConvexHull(points - points[0]).volume)
    except QhullError:
        area = 0.0
    if intake.scattered:
        along = float(np.ptp(points, axis=0).max()) / intake.readings
        return max(2 * (area / intake.readings) ** 0.5, 2 * along, 0.0025)
    return max(1.5 * area / (sum(intake.lengths) or 1.0), 0.5)


def _find_lag(intake: Intake, layout: Layout, name: str) -> tuple[Lag | None, float]:
    """What the lines show, and the metres to apply."""
    given = intake.recipe.lag
    if intake.scattered:
        return None, 0.0
    if given.seconds and intake.lines[0].time_ns is None:
        raise InputError(f"{name}: has no times, so give the lag in metres, not in seconds")
    if not (given.estimate and given.seconds is None and given.metres is None and layout.spacing):
        return None, given.metres or 0.0
    pairs = ((intake.lines[a], intake.lines[b]) for a, b in opposite_pairs(layout))
    lag = estimate_lag(pairs, spacing=layout.spacing)
    return lag, lag.distance if lag and lag.significant else 0.0


def _find_regional(levelled: Corrections, survey: Survey) -> Regional | None:
    settings = levelled.intake.recipe.regional
    if settings.method == "none":
        return None
    every = levelled.readings // _SAMPLE + 1
    north, east, values = np.hstack(
        [np.array([n.north[::every], n.east[::every], n.value[::every]]) for n in levelled]
    )
    points, values = north + 1j * east, values + levelled.levelling.level
    if settings.method == "polynomial":
        return polynomial_regional(points, values, settings.order)
    timed = survey.dated and levelled.intake.lines[0].time_ns is not None
    return igrf_regional(points, values, survey, settings, timed)
