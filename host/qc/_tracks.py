"""How the survey's lines were travelled: spacing along them, speed and straightness."""

import numpy as np

from host._arrays import Floats
from host._checks import Check
from host.qc._outcome import Outcome, not_run
from host.qc._plan import Plan
from host.survey import Line

_POINTS_PER_SPACING = 6
_SPEED_BASE_S = 1.0
_SHORTEST_LINE = 1.0  # m; less is a receiver's noise while standing
_ENDS = 10  # a line that was found in the track keeps the start of a turn in a tenth at each end
_NEED = "survey lines with positions"


class Tracks:
    """Takes each sensor's lines one at a time, and keeps only what the tests need."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.count = 0
        self.footprints: list[Floats] = []
        """North and east along the lines, at a fraction of the design spacing."""
        self.heading = 0j
        """The sum of the lines' lengths, at twice their bearings."""
        self._steps: dict[float, Floats] = {}  # by limit: the counts within it, and of all
        self._longest = (0.0, "")
        self._speeds: list[Floats] = []
        self._wander: list[tuple[float, str]] = []
        self._sensors: set[int] = set()

    @property
    def swath(self) -> float:
        """Metres between passes of all the sensors abreast."""
        return self._plan.coverage.spacing * max(len(self._sensors), 1)

    def add(self, line: Line, *, tem: bool = False, scattered: bool = False) -> None:
        if not len(line):
            return
        self.count += 1
        points = np.column_stack([line.north, line.east])
        if scattered or np.hypot(*np.ptp(points, axis=0)) < _SHORTEST_LINE:
            self.footprints.append(points)
            return
        name, limits = f"line {line.number}", self._plan.spacing
        self._sensors.add(line.sensor)
        steps = np.diff(line.distance)
        limit = limits.tem_step if tem else limits.step
        # Positions rounded to the millimetre must not tip an exact step over its limit.
        counts = [np.count_nonzero((steps > 0) & (steps <= limit + 1e-3)), np.count_nonzero(steps)]
        self._steps[limit] = self._steps.get(limit, np.zeros(2)) + counts
        self._longest = max(self._longest, (round(float(steps.max()), 3), name))

        along = np.arange(0, line.distance[-1], self._plan.coverage.spacing / _POINTS_PER_SPACING)
        along = along[
            steps[np.searchsorted(line.distance, along, "right") - 1] <= limits.longest + 1e-3
        ]
        even = np.column_stack([np.interp(along, line.distance, axis) for axis in points.T])
        self.footprints.append(np.vstack([even, points[-1:]]))
        if chord := complex(*(points[-1] - points[0])):
            self.heading += chord**2 / abs(chord)
        if len(even) > _POINTS_PER_SPACING:
            middle = even[len(even) // _ENDS : len(even) - len(even) // _ENDS]
            centred = middle - middle.mean(axis=0)
            across = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0]
            self._wander.append((float(np.percentile(np.abs(across), 95)), name))
        if line.time_ns is not None and line.time_ns.min() > 0:
            seconds = (line.time_ns - line.time_ns[0]) / 1e9
            marks = np.arange(0, seconds[-1], _SPEED_BASE_S)
            self._speeds.append(np.diff(np.interp(marks, seconds, line.distance)) / _SPEED_BASE_S)

    def spacing(self) -> Outcome:
        if not self._steps:
            return not_run(_NEED)
        limits = self._plan.spacing
        checks = [
            Check("short steps", f"up to {limit:g} m", 100 * good / count, "%", min=limits.share)
            for limit, (good, count) in self._steps.items()
        ]
        longest, name = self._longest
        return Outcome([*checks, Check("longest step", name, longest, "m", max=limits.longest)])

    def speed(self) -> Outcome:
        limits, speeds = self._plan.speed, np.concatenate([[], *self._speeds])
        if not len(speeds := speeds[speeds > limits.stop]):
            return not_run(f"{_NEED} and times")
        share = 100 * np.mean((speeds >= limits.min) & (speeds <= limits.max))
        subject = f"{limits.min:g} to {limits.max:g} m/s"
        return Outcome(
            [
                Check("time within", subject, share, "%", min=limits.share),
                Check("speed", "median", float(np.median(speeds)), "m/s"),
                Check("speed", "highest", speeds.max(), "m/s"),
            ]
        )

    def off_line(self) -> Outcome:
        if not self._wander:
            return not_run(_NEED)
        swath = self.swath
        worst = {name: wander for wander, name in sorted(self._wander)}
        limit = self._plan.off_line.error / 100 * swath
        note = (
            f"Each line's 95th percentile from its own straight line; passes are {swath:g} m apart."
        )
        checks = [Check("off line", name, value, "m", max=limit) for name, value in worst.items()]
        return Outcome(checks[::-1], [note])
