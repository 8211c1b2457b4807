"""Positions from an autopilot's log, for a magnetometer that logged none."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hal import NO_TIME, Block, InputError
from host._arrays import Floats, Times
from host._positioning.navigation import degrees_of, precise_heights, track_of
from host._positioning.series import Series
from host.formats import Clock, find_parts, read_log
from host.survey.read._clock_offset import REACH_S, estimate_offset
from protocols.gps_time import DAY, SECOND

_REMEDY = "site.clock_offset in a recipe gives the seconds to add to its times"


@dataclass(frozen=True)
class Flown:
    """Each reading's UTC and place; NaN outside the flight."""

    time_ns: Times
    latitude: Floats
    longitude: Floats
    elevation: Floats | None
    facts: dict[str, object]
    warnings: list[str]


def flown(
    logs: Path, time_ns: Times, field: Floats, *, name: str, clock: Clock, offset_s: float | None
) -> Flown:
    """`offset_s` is added to the times; without it, it is estimated. Times that have only
    differences then count from the first fix."""
    fixes = _fixes(logs)
    track = track_of(fixes, None, logs)[0]
    timed = time_ns != NO_TIME
    if not timed.any():
        raise InputError(f"{name}: has no times, so {logs} cannot place its readings")
    if clock == "elapsed" and offset_s is None:
        raise InputError(
            f"{name}: its times have no time of day; as site.clock_offset in a recipe, give the "
            f"seconds from the first fix of {logs} to its first reading"
        )
    times = _dated(time_ns[timed], clock, track.time_ns)
    facts: dict[str, object] = {"Positions": logs.name}
    warnings: list[str] = []
    if offset_s is None:
        _check_overlap(times, track.time_ns, name, logs)
        offset_s = _estimated(track, times, field[timed], warnings)
    facts["Added to the magnetometer's clock (s)"] = round(offset_s, 3)
    utc_ns = np.full(len(time_ns), NO_TIME)
    utc_ns[timed] = times + round(offset_s * SECOND)

    known_ns = np.maximum(utc_ns, 0)
    latitude, longitude = degrees_of(fixes, logs).at(known_ns).T
    elevation = None
    if (heights := precise_heights(fixes["quality"], _heights(fixes))) is not None:
        series = replace(Series.of(fixes.time_ns, heights[:, None]), patience_s=np.inf)
        elevation = series.at(known_ns)[:, 0]
    return Flown(utc_ns, latitude, longitude, elevation, facts, warnings)


def _fixes(logs: Path) -> Block:
    found = []
    for part in find_parts([logs]):
        log = read_log(part)
        fixes = log.samples("fix") if log and log.clock == "utc" else None
        if fixes is not None:
            found.append(fixes.select(fixes.usable & (fixes.time_ns > 0)))
    if not found:
        raise InputError(
            f"{logs}: holds no dated GNSS fixes; give an ArduPilot .bin, a MAVLink .tlog, a PX4 "
            ".ulg or an RTKLIB .pos file, or a folder of them"
        )
    fixes = Block.concatenate(found)
    return fixes.select(np.argsort(fixes.time_ns, kind="stable"))


def _heights(fixes: Block) -> Floats:
    complete = np.isfinite(fixes["height"]).all() or "altitude" not in fixes
    return fixes["height" if complete else "altitude"]


def _dated(times: Times, clock: Clock, track_ns: Times) -> Times:
    if clock == "elapsed":
        return np.asarray(times - times[0] + track_ns[0])
    if clock == "day":
        days = round((track_ns[len(track_ns) // 2] - times[len(times) // 2]) / DAY)
        return np.asarray(times + days * DAY)
    return times


def _check_overlap(times: Times, track_ns: Times, name: str, logs: Path) -> None:
    reach_ns = round(REACH_S * SECOND)
    first, last = np.searchsorted(track_ns, [times.min() - reach_ns, times.max() + reach_ns])
    if first == last:
        ours, theirs = (
            " to ".join(str(np.datetime64(int(t) // SECOND, "s")) for t in (each.min(), each.max()))
            for each in (times, track_ns)
        )
        raise InputError(
            f"{name}: runs from {ours} UTC, but {logs} from {theirs}; if its clock shows local "
            f"time, give --read-as zone=+HH:MM; otherwise {_REMEDY}"
        )


def _estimated(track: Series, times: Times, field: Floats, warnings: list[str]) -> float:
    reach_ns, known = round(REACH_S * SECOND), np.isfinite(field)
    during = slice(
        *np.searchsorted(track.time_ns, [times.min() - reach_ns, times.max() + reach_ns])
    )
    start_ns, offset = track.time_ns[during][0], None
    if during.stop - during.start > 2:
        track_s, reading_s = (
            (t - start_ns) / SECOND for t in (track.time_ns[during], times[known])
        )
        offset = estimate_offset(track_s, track.values[during], reading_s, field[known])
    if offset is None:
        warnings.append(
            f"the lines show no offset of the magnetometer's clock within ±{REACH_S:g} s, so it "
            f"is taken as right; if it is not, every position is wrong; {_REMEDY}"
        )
        return 0.0
    if offset.rivals:
        rivals = " and ".join(f"{each:+.1f}" for each in offset.rivals)
        warnings.append(
            f"{offset.seconds:+.2f} s is added to the magnetometer's clock, but {rivals} s would "
            f"fit as well, and move the map by whole lines; {_REMEDY}"
        )
    return offset.seconds
