"""Giving a survey its base station, and checking that the two belong together."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from hal import InputError
from host._arrays import Times
from host._positioning.series import Series
from host.formats import TableOptions, printable
from host.survey._line import Line, Survey
from host.survey._recipe import Recipe
from host.survey.read._base import Base, read_base
from host.survey.read._clocks import DAY_NS, first_time, is_dated, spoken

CLOCK_ZONE = "Zone of the instrument's clock"
"""A survey's fact. A base that states no zone was most likely set by the same watch."""

_HOUR_NS = 3600 * 10**9
_NEAR_NS = 10 * 10**9
_SPOTS_ON_LINE = 20
_MOST_TOLD = 5


def with_base(survey: Survey, recipe: Recipe, options: TableOptions) -> Survey:
    """The survey with the recipe's base, on the survey's own clock."""
    given = recipe.diurnal.base
    if not given:
        return survey
    paths = given if isinstance(given, tuple) else (given,)
    survey = replace(survey, inputs=(*survey.inputs, *paths))
    if survey.quantity == "gradient":
        survey.warnings.append("a gradient has no diurnal variation, so the base plays no part")
    lines, start_ns = _with_first_time(survey.lines)
    if start_ns is None:
        raise InputError(
            f"{survey.name}: has no dates and times, which the diurnal correction needs; if a "
            "column holds them, name it with --columns time=NAME"
        )
    date = spoken(start_ns)[:10] if is_dated(start_ns) else options.date
    zone = options.zone or str(survey.facts.get(CLOCK_ZONE, "")) or None
    options = replace(options, columns=None, date=date, zone=zone)
    base = read_base(paths, options, _direction(survey, recipe))
    if survey.quantity == "gradient":
        return replace(survey, lines=lines)
    name = ", ".join(map(printable, paths))
    base = _on_clock_of(start_ns, base, name)
    survey.warnings.extend(base.notes)
    checked = watched(lines, base, survey.warnings, name)
    return replace(
        survey, base=base.variation, lines=list(checked) if isinstance(lines, list) else checked
    )


def watched(lines: Iterable[Line], base: Base, warnings: list[str], name: str) -> Iterator[Line]:
    """Passes the lines on, and after the last says how well the base served them."""
    spots, spans = [np.empty(0, np.int64)], []
    for line in lines:
        if line.time_ns is not None and len(times := line.time_ns[line.time_ns > 0]):
            spots.append(times[:: len(times) // _SPOTS_ON_LINE + 1])
            spans.append((times.min(), times.max()))
        yield line
    if spans:
        warnings += _coverage(np.concatenate(spots), base.sensors[0], name)
        warnings += _disturbances(np.array(spans), base)


def _with_first_time(lines: Iterable[Line]) -> tuple[Iterable[Line], int | None]:
    rest, seen = iter(lines), []
    for line in rest:
        seen.append(line)
        if line.time_ns is None or first_time(line.time_ns):
            break
    start_ns = first_time(seen[-1].time_ns) if seen else None
    return lines if isinstance(lines, list) else chain(seen, rest), start_ns


def _direction(survey: Survey, recipe: Recipe) -> tuple[float, float] | None:
    if survey.site:
        return survey.site.inclination, survey.site.declination
    given = recipe.site
    return None if given.inclination is None else (given.inclination, given.declination or 0.0)


def _on_clock_of(start_ns: int, base: Base, name: str) -> Base:
    """Moves a base by whole days to a survey that starts then, if either has no date."""
    series = base.sensors[0]
    first, last = series.time_ns[[0, -1]].tolist()
    if is_dated(start_ns) and is_dated(first):
        return base
    middle_days = round((start_ns - (first + last) // 2) / DAY_NS)
    shifts = [(middle_days + days) * DAY_NS for days in (0, -1, 1)]
    covering = [s for s in shifts if np.isfinite(series.at(np.array([start_ns - s]))).all()]
    if len(covering) > 1:
        raise InputError(
            f"the survey's times have no date, and the base {name} spans several days; say which "
            "it was, as in --read-as date=2026-06-01"
        )
    shift = (covering or shifts)[0]
    return Base(
        [replace(each, time_ns=each.time_ns + shift) for each in base.sensors],
        [(time_ns + shift, size) for time_ns, size in base.disturbed],
        base.notes,
    )


def _coverage(spots: Times, base: Series, name: str) -> list[str]:
    def covered(hours: float) -> float:
        return float(np.isfinite(base.at(spots + int(hours * _HOUR_NS))).mean())

    if (share := covered(0)) > 0.9:
        return []
    text = (
        f"the base {name} runs from {spoken(base.time_ns[0])} to {spoken(base.time_ns[-1])}, and "
        f"the survey from {spoken(spots.min())} to {spoken(spots.max())}"
    )
    shifts = sorted(np.arange(-14, 14.5, 0.5).tolist(), key=lambda hours: (hours % 1, abs(hours)))
    if hours := next((each for each in shifts if covered(each) > 0.98), None):
        text += (
            f"; the base would cover it if its clock is {abs(hours):g} h "
            f"{'ahead' if hours > 0 else 'behind'}. Give the zone of the file that is not in UTC, "
            "as in --read-as zone=+02:00"
        )
    elif not share and is_dated(int(spots[0])):
        days = {*(spots // DAY_NS).tolist()} & {*(base.time_ns // DAY_NS).tolist()}
        text += "" if days else ": they are of different days"
    if not share:
        raise InputError(f"no reading can be corrected: {text}")
    return [text]


def _disturbances(spans: Times, base: Base) -> list[str]:
    met = [
        f"{spoken(time_ns)} ({size:.0f} nT)"
        for time_ns, size in base.disturbed
        if ((spans[:, 0] - _NEAR_NS <= time_ns) & (time_ns <= spans[:, 1] + _NEAR_NS)).any()
    ]
    more = f" and {len(met) - _MOST_TOLD:,} more times" * (len(met) > _MOST_TOLD)
    told = ", ".join(dict.fromkeys(met[:_MOST_TOLD]))
    return [f"the base was disturbed at {told}{more}; its record is bridged there"] * bool(met)
