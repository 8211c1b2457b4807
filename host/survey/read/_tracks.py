"""Finding the lines in a track. A point on the map is the complex number north + i east."""

from itertools import pairwise

import numpy as np

from host._arrays import Floats, Indices, Points
from host._statistics import spread

_Run = tuple[int, int]

_BEND = np.radians(30)
_PARALLEL = np.radians(15)
_CORNER = 0.5  # m: a smaller departure from a straight line is wander
_JITTERS = 8
_PIECE = 4096
_FEWEST_READINGS = 4
_MANY = 50_000


def find_lines(north: Floats, east: Floats) -> list[slice]:
    """The straight parts of a track (m, in the order travelled); what lies between is turns.

    Handles zig-zags, one-way lines, racetracks, stops, gaps and noisy positions. Positions must
    be finite.
    """
    points = north + 1j * east
    if len(points) < _FEWEST_READINGS or np.all(points == points[0]):
        return []
    points = points - points[0]
    jitter = _jitter(points)
    tolerance = max(_JITTERS * jitter, min(_CORNER, float(np.abs(points).max()) / 40))
    runs = _straight_runs(points, _corners(points, tolerance))
    runs = [run for run in runs if abs(_chord(points, run)) > 3 * tolerance]
    runs = _rejoined(points, _without_connectors(points, runs))
    return _with_exact_ends(points, runs, max(2 * _JITTERS * jitter, 1e-6))


def restore_lines(north: Floats, east: Floats) -> list[Indices] | None:
    """The rows of each line of a table that was sorted or shuffled out of its survey order.

    None if the rows already follow a track; empty if the points do not lie on parallel lines.
    """
    from scipy.spatial import KDTree

    points = north + 1j * east
    if len(points) > _MANY and _is_smooth(points):
        return None
    distinct = np.unique(points)
    if len(distinct) < 4 * _FEWEST_READINGS:
        return None
    plane = np.column_stack([distinct.real, distinct.imag])
    every = max(1, len(distinct) // 2000)
    nearest, index = KDTree(plane).query(plane[::every], k=[2])
    steps = np.abs(np.diff(points))
    stride = np.median(steps)
    turning = np.abs(np.angle(np.diff(points)[1:] * np.conj(np.diff(points)[:-1])))
    wanders = np.median(turning) > _BEND and stride > 0.05 * np.abs(points - points.mean()).mean()
    links = distinct[index[:, 0]] - distinct[::every]
    axis = np.mean((links / np.abs(links)) ** 2)
    if stride < 1.5 * np.median(nearest) or abs(axis) < 0.9:
        return [] if wanders else None
    turned = points * np.conj(np.sqrt(axis / abs(axis)))
    if not wanders and np.median(np.abs(np.diff(turned.imag))) < stride / 2:
        return None
    order = np.argsort(turned.imag, kind="stable")
    breaks = np.flatnonzero(np.diff(turned.imag[order]) > 0.7 * np.median(nearest)) + 1
    if len(breaks) < 2:
        return [] if wanders else None
    return [rows[np.argsort(turned.real[rows], kind="stable")] for rows in np.split(order, breaks)]


def _is_smooth(points: Points) -> bool:
    """A quick test, which spares a long track the search for neighbours: whether its steps are
    well below the mean distance between as many points spread over its area."""
    spots = points[:: len(points) // _PIECE]
    area = np.prod(np.diff(np.quantile([spots.real, spots.imag], [0.02, 0.98], axis=1), axis=0))
    return bool(np.median(np.abs(np.diff(points[:_MANY]))) < 0.8 * np.sqrt(area / len(points)))


def _jitter(points: Points) -> float:
    """The noise (m) of positions across the track."""
    chords = points[2:] - points[:-2]
    moving = chords != 0
    bends = np.diff(points, 2)[moving] * np.conj(chords[moving]) / np.abs(chords[moving])
    return spread(bends.imag) / 6**0.5


def _chord(points: Points, run: _Run) -> complex:
    return complex(points[run[1]] - points[run[0]])


def _angle(first: complex, second: complex) -> float:
    return abs(float(np.angle(first * second.conjugate())))


def _corners(points: Points, tolerance: float) -> list[int]:
    """Douglas and Peucker's simplification, in pieces, since a zig-zag is its slowest case."""
    corners = [*range(0, len(points) - 1, _PIECE), len(points) - 1]
    pending = list(pairwise(corners))
    while pending:
        first, last = pending.pop()
        offsets = points[first : last + 1] - points[first]
        chord = offsets[-1]
        share = np.clip((offsets / chord).real, 0, 1) if chord else 0.0
        departure = np.abs(offsets - share * chord)
        farthest = first + int(departure.argmax())
        if departure.max() > tolerance:
            corners.append(farthest)
            pending += [(first, farthest), (farthest, last)]
    return sorted(corners)


def _straight_runs(points: Points, corners: list[int]) -> list[_Run]:
    runs: list[_Run] = []
    for leg in pairwise(corners):
        if runs and _angle(_chord(points, runs[-1]), _chord(points, leg)) < _BEND:
            runs[-1] = (runs[-1][0], leg[1])
        else:
            runs.append(leg)
    return [run for run in runs if _is_sampled(points, run)]


def _is_sampled(points: Points, run: _Run) -> bool:
    """False for the jump back to the start of the next one-way line."""
    steps = np.abs(np.diff(points[run[0] : run[1] + 1]))
    return len(steps) >= _FEWEST_READINGS - 1 and steps.max() < 0.8 * abs(_chord(points, run))


def _without_connectors(points: Points, runs: list[_Run]) -> list[_Run]:
    """Drops short runs that only lead from one line to the next."""
    if not runs:
        return []
    chords = [_chord(points, run) for run in runs]
    lengths = np.abs(chords)
    typical = np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf")
    main = np.flatnonzero(lengths >= 0.6 * typical)

    def is_line(index: int) -> bool:
        chord, place = chords[index], int(np.searchsorted(main, index))
        beside = main[max(place - 1, 0) : place + 1]
        if any(_angle(chord**2, chords[other] ** 2) < 2 * _PARALLEL for other in beside):
            return True
        # A block of short lines in another direction: its runs double back on each other.
        near = range(max(index - 2, 0), min(index + 3, len(runs)))
        return any(
            _angle(chord, -chords[other]) < _PARALLEL
            and 0.5 < lengths[other] / lengths[index] < 2
            and not np.any((main >= min(index, other)) & (main <= max(index, other)))
            for other in near
        )

    return [run for index, run in enumerate(runs) if is_line(index)]


def _rejoined(points: Points, runs: list[_Run]) -> list[_Run]:
    """Joins the parts of a line that a swerve or a stop divided."""
    joined: list[_Run] = []
    for run in runs:
        if joined:
            before, after = _chord(points, joined[-1]), _chord(points, run)
            whole = _chord(points, (joined[-1][0], run[1]))
            onward = abs(whole) > 0.9 * (abs(before) + abs(after))
            if onward and max(_angle(before, whole), _angle(after, whole)) < _PARALLEL:
                joined[-1] = (joined[-1][0], run[1])
                continue
        joined.append(run)
    return joined


def _with_exact_ends(points: Points, runs: list[_Run], base: float) -> list[slice]:
    middles = [0, *((first + last) // 2 for first, last in runs), len(points) - 1]
    lines: list[slice] = []
    for index, (first, last) in enumerate(runs):
        before, middle, after = middles[index : index + 3]
        inner = (3 * first + last) // 4, (first + 3 * last + 3) // 4
        heading = _chord(points, inner) or _chord(points, (first, last))
        back, on = (
            -points[before : middle + 1][::-1] / heading,
            points[middle : after + 1] / heading,
        )
        start = middle - _before_bend(back, _reach(back, middle - first, base / abs(heading)))
        stop = middle + _before_bend(on, _reach(on, last - middle, base / abs(heading))) + 1
        start = max(start, lines[-1].stop if lines else 0)
        if stop - start >= _FEWEST_READINGS:
            lines.append(slice(start, stop))
    return lines


def _reach(track: Points, corner: int, base: float) -> int:
    """The last point, near `corner`, at which a track still heads along the real axis.

    Headings are taken over at least `base`, which rises above the noise of the positions.
    """
    progress = np.maximum.accumulate(track.real)
    behind = np.maximum(np.searchsorted(progress, progress - base, side="right") - 1, 0)
    chords = track - track[behind]
    repeated = np.concatenate([[False], np.diff(track) == 0])
    onward = (np.abs(np.angle(chords)) <= _BEND) & (track.real >= progress - base / 2)
    # On a regular grid, the step to the next line makes no progress and would be averaged away.
    steps = np.diff(track, prepend=track[0])
    onward &= (np.abs(steps) < base) | repeated | (np.abs(np.angle(steps)) <= _BEND)
    onward[0] = True
    last_good = int(np.flatnonzero(onward[: corner + 1])[-1])
    beyond = np.flatnonzero(~onward[last_good:])
    return last_good + int(beyond[0]) - 1 if len(beyond) else len(track) - 1


def _before_bend(track: Points, end: int) -> int:
    """The last point before a track, which heads along the real axis, curves into its turn.

    At `end` it has bent by `_BEND`, and on a circle that takes as much headway as is still to come.
    """
    if not _FEWEST_READINGS < end < len(track) - 1:
        return end
    track = track - track[end]
    step = -track.real[0] / end
    jumps = np.flatnonzero(np.abs(np.diff(track[end:])) > 3 * step)
    turn = track[end : end + 1 + jumps[0]] if len(jumps) else track[end:]
    headway = min(turn.real.max(), -track.real[0] / 3)
    line = track[: end + 1]
    straight = line[(line.real < -headway) & (line.real > -5 * headway)]
    if headway < 2 * step or len(straight) < _FEWEST_READINGS or not np.ptp(straight.real):
        return end
    fit = np.polynomial.Polynomial.fit(straight.real, straight.imag, 1)
    wander = np.std(straight.imag - fit(straight.real)) + 1e-3 * step
    on_line = (np.abs(line.imag - fit(line.real)) <= 3 * wander) | (line.real < -headway)
    return int(np.flatnonzero(on_line)[-1])
