"""Removing what the array reads with no object near: its own metal, the soil, and their drift."""

from dataclasses import replace

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.tem.array._geometry import AXES, Integers
from host.tem.shots._responses import Responses

# Background shots further apart than this belong to separate measurements.
_PAUSE_NS = 5_000_000_000
_QUIET_SPAN = 300  # shots
_QUIET_SHARE = 0.25


def separate_visits(shots: Responses) -> list[Integers]:
    """Splits one loop's background shots into separate visits."""
    moved = np.linalg.norm(np.diff(shots.positions, axis=0), axis=1) > 0.5
    breaks = (np.diff(shots.time_ns) > _PAUSE_NS) | (shots.labels[1:] != shots.labels[:-1]) | moved
    return np.split(np.arange(len(shots)), np.flatnonzero(breaks) + 1)


def _level(shots: Responses) -> tuple[Floats, Floats, Floats]:
    """A visit's mean, the variance of that mean, and the variance of one of its shots."""
    single = np.mean(shots.errors**2, axis=0)
    if len(shots) >= 3:
        single = np.where(np.isnan(single), shots.values.var(axis=0, ddof=1), single)
    return shots.values.mean(axis=0), single / len(shots), single


def subtract_background(responses: Responses, background: Responses | None = None) -> Responses:
    """The other shots, less the background at their own time.

    The background is that of the shots whose kind is `background`, here and in `background`. It is
    interpolated linearly between visits, which follows drift, and held before the first and after
    the last. Shots without errors of their own take them from the background's scatter.
    """
    pool = [
        part[part.kinds == "background"] for part in (responses, background) if part is not None
    ]
    reference = Responses.join(pool)
    reference = reference[np.argsort(reference.time_ns, kind="stable")]
    shots = responses[responses.kinds != "background"]
    for loop in np.unique(shots.loops):
        own = reference[reference.loops == loop]
        if not len(own):
            raise InputError(f"there is no background shot for the {AXES[loop].upper()} loop")
        visits = [own[rows] for rows in separate_visits(own)]
        level, level_variance, shot_variance = map(np.array, zip(*map(_level, visits), strict=True))
        times = [np.mean(visit.time_ns - own.time_ns[0]) for visit in visits]
        rows = np.flatnonzero(shots.loops == loop)
        place = np.interp(shots.time_ns[rows] - own.time_ns[0], times, np.arange(len(visits)))
        before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
        share = (place - before)[:, None, None]
        shots.values[rows] -= (1 - share) * level[before] + share * level[after]
        variance = np.where(
            np.isnan(shots.errors[rows]), shot_variance[before], shots.errors[rows] ** 2
        )
        added = (1 - share) ** 2 * level_variance[before] + share**2 * level_variance[after]
        shots.errors[rows] = np.sqrt(variance + np.nan_to_num(added))
    return shots


def quiet_background(responses: Responses) -> Responses:
    """The quietest shots of a moving survey, marked as background, for when none was measured.

    This is right only where most of the ground is empty.
    """
    chosen = []
    labels = responses.labels.copy()
    for loop in np.unique(responses.loops):
        rows = np.flatnonzero((responses.loops == loop) & (responses.kinds == "dynamic"))
        for number, span in enumerate(np.array_split(rows, max(1, len(rows) // _QUIET_SPAN))):
            if not span.size:
                continue
            values = responses.values[span].mean(axis=2)
            level = np.median(values, axis=0)
            for _ in range(3):
                order = np.argsort(np.linalg.norm(values - level, axis=1))
                quiet = order[: max(1, round(_QUIET_SHARE * len(span)))]
                level = values[quiet].mean(axis=0)
            labels[span] = f"quiet {number}"
            chosen.append(span[quiet])
    if not chosen:
        raise InputError("there is no moving pass to take a background from")
    visits = [replace(responses, labels=labels)[rows] for rows in chosen]
    for visit in visits:
        # One time and one place, so that the scattered shots count as one visit.
        visit.time_ns[:] = np.sort(visit.time_ns)[len(visit) // 2]
        visit.positions[:] = np.nan
        visit.kinds[:] = "background"
    return Responses.join(visits)
