"""One line in both directions: do the two agree, and how far do readings lag their positions?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from host._arrays import Floats
from host._checks import Check
from host._report import new_figure
from host.qc._day import Pass
from host.qc._outcome import Outcome, not_run
from host.qc._plan import Repeat
from host.survey import peak_places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEP = 0.02  # m
_SMOOTHING = 5  # steps
_LONGEST_LAG = 3.0  # m
_SHORTEST_LINE = 2.0  # m
_STRAIGHT = np.cos(np.radians(20))


@dataclass(frozen=True)
class _Profile:
    along: Floats
    values: Floats
    across: float
    speed: float


@dataclass(frozen=True)
class _Comparison:
    lag: float
    speed: float
    correlation: float
    change: float
    along: Floats
    profiles: tuple[Floats, Floats]


def check_repeat(passes: list[Pass], limits: Repeat) -> Outcome:
    own = [each for each in passes if each.run.kind == "repeat"]
    if not own:
        return not_run("a magnetometer's `run repeat`: one line there and back, over an anomaly")
    outcome, drawn = Outcome([Check("runs", "", len(own), min=limits.runs)]), {}
    for each in own:
        when, found = each.run.name, _compare(list(each.readings()))
        if found is None:
            outcome.notes.append(f"The run at {when} has no stretch travelled in both directions.")
            outcome.checks.append(Check("lag", when, None, "m", -limits.lag, limits.lag))
            continue
        drawn[when] = found
        outcome.checks += [
            Check("lag", when, found.lag, "m", -limits.lag, limits.lag),
            Check("latency", when, found.lag / found.speed, "s"),
            Check("correlation", when, found.correlation, min=limits.correlation),
            Check("change of peak", when, found.change, "%", max=limits.change),
        ]
    outcome.notes.append("A steady latency is cured by lag.seconds in the recipe; see --recipe.")
    if drawn:
        outcome.plots["Both directions, at their stated positions."] = lambda: _plot(drawn)
    return outcome


def _compare(sensors: list[Floats]) -> _Comparison | None:
    """An array's sensors change sides on the way back, so profiles are paired by their places."""
    if sum(map(len, sensors)) < 10:
        return None
    places = np.vstack(sensors)[:, :2]
    axes = np.linalg.eigh(np.cov(places.T))[1][:, ::-1]
    out, back = (
        [p for rows in sensors if (p := _profile(rows, places.mean(axis=0), axes, sign))]
        for sign in (1, -1)
    )
    if not out or not back:
        return None
    pairs = [(first, min(back, key=lambda p: abs(p.across - first.across))) for first in out]
    nearest = min(abs(first.across - second.across) for first, second in pairs)
    pairs = [pair for pair in pairs if abs(pair[0].across - pair[1].across) < nearest + 0.1]
    compared = [found for pair in pairs if (found := _aligned(*pair))]
    return max(compared, key=lambda found: np.ptp(found.profiles), default=None)


def _profile(rows: Floats, centre: Floats, axes: Floats, sign: int) -> _Profile | None:
    """The longest stretch in one direction."""
    from scipy.ndimage import label

    track, seconds = (rows[:, :2] - centre) @ axes, rows[:, 4]
    velocity = (
        np.column_stack(
            [
                np.interp(seconds + 0.25, seconds, a) - np.interp(seconds - 0.25, seconds, a)
                for a in track.T
            ]
        )
        / 0.5
    )
    speed = np.hypot(*velocity.T)
    moving = speed > 0.2 * np.percentile(speed, 90)
    # A stop does not end a stretch, but going another way does.
    stretches, _ = label(~moving | (sign * velocity[:, 0] > _STRAIGHT * speed))
    counts = np.bincount(stretches[moving], minlength=2)[1:]
    chosen = np.flatnonzero(moving & (stretches == counts.argmax() + 1))
    if len(chosen) < 5:
        return None
    chosen = chosen[np.argsort(track[chosen, 0])]
    across, usual = np.median(track[chosen, 1]), np.median(speed[chosen])
    return _Profile(track[chosen, 0], rows[chosen, 3], float(across), float(usual))


def _aligned(out: _Profile, back: _Profile) -> _Comparison | None:
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import correlate, detrend

    along = np.arange(max(out.along[0], back.along[0]), min(out.along[-1], back.along[-1]), _STEP)
    if len(along) * _STEP < _SHORTEST_LINE:
        return None
    first, second = (
        uniform_filter1d(detrend(np.interp(along, p.along, p.values)), _SMOOTHING)
        for p in (out, back)
    )
    if not (np.ptp(first) and np.ptp(second)):
        return None
    reach = int(min(2 * _LONGEST_LAG / _STEP, len(along) / 2))
    likeness = correlate(first, second)[len(along) - 1 - reach : len(along) + reach]
    shift = float(peak_places(likeness[None], _STEP * np.arange(-reach, reach + 1.0))[0])
    heights = np.ptp(first), np.ptp(second)
    return _Comparison(
        lag=shift / 2,
        speed=(out.speed + back.speed) / 2,
        correlation=float(likeness.max() / np.linalg.norm(first) / np.linalg.norm(second)),
        change=float(100 * np.ptp(heights) / max(heights)),
        along=along - along[0],
        profiles=(first, second),
    )


def _plot(runs: dict[str, _Comparison]) -> Figure:
    figure = new_figure(9, 3)
    axes = figure.subplots()
    for index, (when, found) in enumerate(runs.items()):
        for profile, style, label in zip(found.profiles, ("-", "--"), (when, None), strict=True):
            axes.plot(found.along, profile, style, color=f"C{index % 10}", lw=1, label=label)
    axes.set(xlabel="Along the line (m)", ylabel="Anomaly")
    figure.legend(loc="outside right upper", fontsize="small")
    return figure
