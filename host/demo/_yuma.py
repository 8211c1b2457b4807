"""The site and the day of Bracken and Brown's survey at Yuma: what the `tessa` demo simulates."""

from dataclasses import dataclass, replace

import numpy as np

from drivers.sim import Scene, World, waypoints
from host._arrays import Floats
from protocols.gps_time import DAY

# Their table 11: north, east, down (m) and induced moment (A·m²). The last is the 60 mm shell.
_TARGETS = np.array(
    [
        [-0.30, -0.30, 0.15, 0.05],
        [1.60, -0.40, 0.25, 0.138],
        [3.40, -0.40, 0.50, 0.138],
        [3.40, 1.77, 0.50, 0.138],
        [3.30, 3.20, 0.91, 0.078],
        [1.50, 3.30, 0.20, 0.078],
        [-0.80, 3.50, 0.20, 0.078],
        [-0.70, 1.50, 0.15, 0.138],
        [1.31, 1.71, 0.25, 0.0866],
    ]
)
_EMPTY_GROUND = World(intensity=48_000.0, inclination=58.7)
SITE = replace(
    _EMPTY_GROUND,
    dipole_positions=_TARGETS[:, :3],
    dipole_moments=_TARGETS[:, 3:] * _EMPTY_GROUND.earth_field / _EMPTY_GROUND.intensity,
)

DWELL_S = 10.0
_TURN_S, _TIPPING_S = 400.0, 20.0
_STATIONS, _SPACING = 13, 0.25
_CENTROID = -0.682  # m down, which puts the pairs' midpoints 0.88 m above the ground
_STATION_S, _SETTLING_S, _PAUSE_S = 58.0, 5.0, 6000.0
_BEFORE_PAUSE = 7 * _STATIONS + 10
_POSITION_ERROR = 0.01  # m, on each axis
_TILT, _HEADING_ERROR = 2.0, 0.5  # degrees; tilt is measured and heading is not
_BASE_TILT_ERROR = 0.3
_WARMING = 2.3 / 3600  # °C/s
_SPIN_TEMPERATURE, _MORNING_TEMPERATURE = 24.0, 20.0


@dataclass(frozen=True)
class Stop:
    """An occupation as the operator marks it."""

    start_s: float
    kind: str
    label: str
    line: int
    place: dict[str, float]


def spin_scene(vertices: Floats) -> tuple[Scene, float]:
    """A turn on each face of the tetrahedron, far from any target; and how long that takes."""
    times, angles = [], []
    for face, vertex in enumerate(vertices):
        x, y, z = -vertex / np.linalg.norm(vertex)  # where down is, with this sensor on top
        roll, pitch = np.degrees([np.arctan2(y, z), -np.arcsin(x)])
        start_s = face * (_TURN_S + _TIPPING_S)
        times += [start_s, start_s + _TURN_S]
        angles += [(roll, pitch, 370.0 * face), (roll, pitch, 370.0 * (face + 1))]
    scene = Scene(
        world=_EMPTY_GROUND,
        motion=waypoints(times, [(0.0, 0.0, -1.5)] * len(times), angles),
        temperature=lambda time_s: np.full(len(time_s), _SPIN_TEMPERATURE),
    )
    return scene, times[-1]


def survey_scene(seed: int) -> tuple[Scene, list[Stop]]:
    """The grid on a warming day, with visits to the base at each end and around the pause."""
    stops = _stops()
    rng = np.random.default_rng(seed)
    positions = np.array([list(stop.place.values()) for stop in stops])
    positions += rng.normal(0, _POSITION_ERROR, positions.shape)
    angles = rng.normal(0, [_TILT, _TILT, _HEADING_ERROR], positions.shape)
    base = np.array([stop.kind == "base" for stop in stops])
    angles[base] = angles[0] + rng.normal(0, _BASE_TILT_ERROR, (base.sum(), 3))

    rests = [(stop.start_s - _SETTLING_S, stop.start_s + DWELL_S + _SETTLING_S) for stop in stops]
    scene = Scene(
        world=SITE,
        motion=waypoints(np.ravel(rests), positions.repeat(2, axis=0), angles.repeat(2, axis=0)),
        temperature=lambda time_s: _MORNING_TEMPERATURE + _WARMING * time_s,
    )
    scene.start_utc_ns += DAY
    return scene, stops


def _stops() -> list[Stop]:
    numbers = range(1, _STATIONS + 1)
    grid = [("station", line, point) for line in numbers for point in numbers]
    base = ("base", 1, 1)
    route = [base, *grid[:_BEFORE_PAUSE], base, base, *grid[_BEFORE_PAUSE:], base]
    return [
        Stop(
            _SETTLING_S + index * _STATION_S + _PAUSE_S * (index > _BEFORE_PAUSE + 1),
            kind,
            f"L{line}P{point}",
            line,
            {"north": (point - 1) * _SPACING, "east": (line - 1) * _SPACING, "down": _CENTROID},
        )
        for index, (kind, line, point) in enumerate(route)
    ]
