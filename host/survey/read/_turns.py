"""Which parts of a track are survey, and which only lead from one line to the next."""

from itertools import pairwise

import numpy as np

from host._arrays import Floats, Points
from host._positioning.towing import stride_knots
from host.survey.read._tracks import find_lines

_LEAST_ON_LINES = 0.4  # of the readings; a track with fewer wanders, and has no turns to drop
_LEAST_ALIGNMENT = 0.5  # 1 if all lines are parallel or square to each other
_WANDER_PIECE = 100.0  # m
_FEWEST_IN_PIECE = 200
_NEIGHBOURS = 2
_PARALLEL = np.radians(10)
_REVERSAL = np.radians(135)


def surveyed(north: Floats, east: Floats, *, keep_turns: bool = False) -> list[slice]:
    """The lines of a track in the order travelled, with all else that covers ground: a tie line,
    a detour, or the pieces of a free walk. What lies between them is turns."""
    if not len(north):
        return []
    points, straights = north + 1j * east, find_lines(north, east)
    lines = _without_ferries(points, straights)
    moving = np.diff(points, prepend=np.inf) != 0
    planned = sum(moving[line].sum() for line in straights) >= _LEAST_ON_LINES * moving.sum()
    if lines and (keep_turns or (planned and _alignment(points, lines) < _LEAST_ALIGNMENT)):
        middles = [(one.stop + other.start) // 2 for one, other in pairwise(straights)]
        return [slice(*ends) for ends in pairwise([0, *middles, len(points)])]
    if not planned:
        return _pieces(points, slice(0, len(points)))
    if len(lines) == 1:
        return [slice(0, len(points))]
    pattern, lines = _Pattern(points, lines), _with_side_steps(points, lines)
    edges = [0, *(edge for line in lines for edge in (line.start, line.stop)), len(points)]
    parts = []
    for count, (start, stop) in enumerate(zip(edges[::2], edges[1::2], strict=True)):
        if stop > start and pattern.covers_ground(points[start:stop], count):
            parts += _pieces(points, slice(start, stop))
        parts += lines[count : count + 1]
    return parts


def _without_ferries(points: Points, lines: list[slice]) -> list[slice]:
    """Drops the straights at the start and the end that are parallel to no neighbour: the way from
    the car or the landing place. Where they cross the site, they come back as covering ground."""
    axes = _chords(points, lines) ** 2

    def has_partner(count: int) -> bool:
        near = axes[max(count - _NEIGHBOURS, 0) : count + _NEIGHBOURS + 1]
        return bool(np.sum(np.abs(np.angle(near * axes[count].conj())) < 2 * _PARALLEL) > 1)

    paired = list(filter(has_partner, range(len(lines))))
    return lines[paired[0] : paired[-1] + 1] if len(paired) > max(2, len(lines) / 2) else lines


def _with_side_steps(points: Points, lines: list[slice]) -> list[slice]:
    """Shares out between two lines what cannot be a turn: a single reading, or readings that were
    spread over a jump between two fixes, for nobody doubles their pace to turn."""
    starts, stops = [line.start for line in lines], [line.stop for line in lines]
    for count, (one, other) in enumerate(pairwise(lines)):
        pace = abs(points[one.stop - 1] - points[one.start]) / (one.stop - 1 - one.start)
        steps = np.abs(np.diff(points[one.stop - 1 : other.start + 1]))
        if len(steps) == 2 or (steps.min() > 2 * pace and np.ptp(steps) < 0.1 * steps.min()):
            stops[count] = starts[count + 1] = (one.stop + other.start + 1) // 2
    return list(map(slice, starts, stops))


def _chords(points: Points, lines: list[slice]) -> Points:
    return np.array([points[line.stop - 1] - points[line.start] for line in lines])


def _alignment(points: Points, lines: list[slice]) -> float:
    chords = _chords(points, lines)
    return float(abs(np.average(np.exp(4j * np.angle(chords)), weights=np.abs(chords) + 1e-9)))


def _pieces(points: Points, rows: slice) -> list[slice]:
    travel = np.concatenate([[0], np.cumsum(np.abs(np.diff(points[rows])))])
    count = max(min(int(travel[-1] / _WANDER_PIECE), len(travel) // _FEWEST_IN_PIECE), 1)
    cuts = rows.start + np.linspace(0, len(travel), count + 1).astype(int)
    return [slice(*ends) for ends in pairwise(cuts.tolist())]


class _Pattern:
    """The area that a track's straight lines cover."""

    def __init__(self, points: Points, lines: list[slice]) -> None:
        from scipy.spatial import ConvexHull, QhullError

        self._chords = _chords(points, lines)
        self._length = float(np.median(np.abs(self._chords)))
        starts = points[[line.start for line in lines]]
        ends = np.concatenate([starts, starts + self._chords])
        try:
            hull = ConvexHull(np.column_stack([ends.real, ends.imag]))
            self._sides, self._spacing = hull.equations, hull.volume / np.abs(self._chords).sum()
        except QhullError:  # the lines lie in one row, and enclose nothing
            self._sides, self._spacing = np.zeros((1, 3)), 0.0

    def covers_ground(self, stretch: Points, line: int) -> bool:
        """Whether the `stretch` that leads to a line is more than the way there."""
        path = stretch[stride_knots(stretch, max(self._spacing / 2, self._length / 200))]
        steps = np.abs(np.diff(path))
        travel, across = steps.sum(), abs(stretch[-1] - stretch[0])
        direct = travel < 2 * across + 4 * self._spacing
        before, after = self._chords[[max(line - 1, 0), min(line, len(self._chords) - 1)]]
        if (
            direct
            and across < self._length / 2
            and abs(np.angle(after * before.conj())) > _REVERSAL
        ):
            return False
        depth = -(self._sides @ [path.real, path.imag, np.ones(len(path))]).max(axis=0)
        among = depth > self._spacing / 2
        if between := 0 < line < len(self._chords):
            back = ((path[0] - path) / before).real
            among |= (back > 0.1) & (back < 1)  # alongside the last line
        within = steps[among[1:]].sum()
        wanders = travel > self._length and (between or not direct)
        return bool(wanders or within > min(5 * self._spacing, travel / 2))
