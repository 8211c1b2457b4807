"""The TEM demo's test plot, and how the cart is pushed over it."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from drivers._tem_array import TemArray
from drivers.sim import Scene, waypoints
from drivers.sim._tem import OBJECTS
from drivers.sim._tem_fields import Filters
from drivers.sim._tem_site import TemObject, TemPhysics
from host._arrays import Floats
from host._positioning.coordinates import project
from host.tem import STANDARD_TARGET, WINDOW, Body, Principal, Setup, model_shots, spheroid

SNR_DB = 30.0
PASS_STACKS, CUED_STACKS = 3, 90
MORTAR, SCRAP = "mortar-like", "scrap"
SOIL = {"soil": 3e-4, "soil_variation": 0.15, "soil_east_of": 13.0}
"""The emulator's settings for the strip of magnetic soil beside the plot."""

_ROWS, _COLUMNS, _PITCH, _JITTER = 5, 4, 2.5, 0.3
_LINE_SPACING, _RUN_IN, _SPEED = 1.0, 2.0, 1.0
_CLEAR_GROUND = (-5.0, 0.0)
_TURN_S = 4.0
_PARKING_ERROR = 0.05  # m
_TILT = 1.5  # degrees, from the uneven ground
_STRIP_EAST, _STRIP_DEPTH = 15.0, 0.25


def _fragment(length: float, width: float, thickness: float) -> Principal:
    """Torn steel, unlike along all three axes."""
    steel = partial(spheroid, permeability=80.0, conductivity=2e6)
    plate = steel(width, 2 * thickness)
    return steel(width, length)[1], plate[1], steel(0.8 * width, 2 * thickness)[0]


# Sizes are in metres. Only the first is in the library as it stands.
_SHAPES = (
    (MORTAR, STANDARD_TARGET),
    ("sphere", spheroid(0.08, 0.08)),
    (MORTAR, spheroid(0.045, 0.15)),
    (SCRAP, _fragment(0.12, 0.07, 0.028)),
    (MORTAR, spheroid(0.075, 0.24)),
    ("plate", spheroid(0.13, 0.03)),
    (MORTAR, STANDARD_TARGET),
    (SCRAP, _fragment(0.09, 0.06, 0.025)),
    (MORTAR, spheroid(0.075, 0.24)),
    (SCRAP, _fragment(0.16, 0.08, 0.03)),
)
# What lies under each flag of the strip: kind, curves, and north, east and down from its middle.
_FLAGGED = (
    [(MORTAR, STANDARD_TARGET, (0.05, 0.1, 0.0))],
    [(SCRAP, _fragment(0.1, 0.06, 0.02), (-0.1, 0.0, -0.1))],
    [
        (MORTAR, spheroid(0.075, 0.24), (-0.1, -0.05, 0.05)),
        (SCRAP, _fragment(0.12, 0.07, 0.028), (0.1, 0.1, -0.12)),
    ],
)


@dataclass(frozen=True)
class Buried:
    """One object, in the scene's frame."""

    kind: str
    body: Body


@dataclass(frozen=True)
class Leg:
    """A time for which the transmitter is armed, and the mark that names it."""

    kind: str
    label: str
    start_s: float
    seconds: float


class Route:
    """The cart's waypoints and the operator's legs, built up in order."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.legs: list[Leg] = []
        self._rng = rng
        self._times, self._poses = [0.0], [(*_CLEAR_GROUND, 0.0, 0.0, 0.0, 0.0)]

    def stand(self, kind: str, label: str, place: Floats | tuple[float, float], s: float) -> None:
        self._go(_TURN_S, place, self._rng.uniform(0, 360))
        self.legs.append(Leg(kind, label, self._times[-1] + 0.5, s))
        self._times.append(self._times[-1] + s + 1.5)
        self._poses.append(self._poses[-1])

    def background(self, seconds: float) -> None:
        self.stand("background", "", _CLEAR_GROUND, seconds)

    def line(self, label: str, start: tuple[float, float], end: tuple[float, float]) -> None:
        heading, seconds = 0 if end[0] > start[0] else 180, abs(end[0] - start[0]) / _SPEED
        self._go(_TURN_S, start, heading)
        self.legs.append(Leg("line", label, self._times[-1], seconds))
        self._go(seconds, end, heading)

    def scene(self, objects: list[Buried], start_s: int = 0) -> Scene:
        poses = np.array(self._poses)
        scene = Scene(motion=waypoints(self._times, poses[:, :3], poses[:, 3:]))
        scene.start_utc_ns += start_s * 10**9
        scene.shared[OBJECTS] = [
            TemObject.model_validate(
                {
                    "position": b.position,
                    "attitude": b.attitude,
                    "curves": [*map(astuple, b.decays)],
                }
            )
            for b in (each.body for each in objects)
        ]
        return scene

    def _go(self, seconds: float, place: Floats | tuple[float, float], heading: float) -> None:
        roll, pitch = self._rng.normal(0, _TILT, 2)
        self._times.append(self._times[-1] + seconds)
        self._poses.append((place[0], place[1], 0.0, roll, pitch, heading))


def _line_eastings() -> Floats:
    return np.arange(-0.75, (_COLUMNS - 1) * _PITCH + 1, _LINE_SPACING)


def _pass_noise(setup: Setup, current: float) -> float:
    """The thermal noise (nT/s per A) of one channel's mean over the window, in one moving shot."""
    settings = setup.receiver.settings
    band = Filters(TemArray.model_validate(settings["array"])).noise_bandwidth
    samples = 2 * PASS_STACKS * (WINDOW[1] - WINDOW[0]) / settings["interval_s"]
    volts = TemPhysics().thermal_noise * np.sqrt(band / samples)
    return float(volts * setup.rate_per_volt[0] / current)


def bury(setup: Setup, current: float, rng: np.random.Generator) -> list[Buried]:
    """Twenty objects at random attitudes, each so deep that the pass sees it at 30 dB."""
    wanted = _pass_noise(setup, current) * 10 ** (SNR_DB / 20)
    objects = []
    for cell, number in enumerate(rng.permutation(_ROWS * _COLUMNS)):
        kind, decays = _SHAPES[number % len(_SHAPES)]
        north, east = _PITCH * np.array(divmod(cell, _COLUMNS)) + rng.uniform(-_JITTER, _JITTER, 2)
        body = Body((north, east, 0.0), _attitude(rng), decays)
        objects.append(Buried(kind, _sunk(body, setup, wanted)))
    return objects


def strip_flags() -> Floats:
    """North and east of the flags that an earlier survey has left in the magnetic soil."""
    return np.array([(2 * _PITCH * number, _STRIP_EAST) for number in range(len(_FLAGGED))])


def bury_in_strip(rng: np.random.Generator) -> list[Buried]:
    """A mortar, a piece of scrap, and a mortar close beside and below another piece."""
    return [
        Buried(kind, Body((north + a, east + b, _STRIP_DEPTH + c), _attitude(rng), decays))
        for (north, east), items in zip(strip_flags().tolist(), _FLAGGED, strict=True)
        for kind, decays, (a, b, c) in items
    ]


def _attitude(rng: np.random.Generator) -> tuple[float, float, float]:
    return 0.0, float(np.degrees(np.arcsin(rng.uniform()))), rng.uniform(0, 360)


def _sunk(body: Body, setup: Setup, peak: float) -> Body:
    """The body at the depth where its strongest reading on any line is `peak`."""
    from scipy.optimize import brentq

    north, east, _ = body.position
    lines = [line for line in _line_eastings() if abs(line - east) < _LINE_SPACING]
    places = [(north + a, line, -setup.height) for a in np.linspace(-1, 1, 21) for line in lines]

    def at(depth: float) -> Body:
        return replace(body, position=(north, east, depth))

    def excess(depth: float) -> float:
        return float(
            np.log(np.abs(model_shots(setup.array, [at(depth)], places, 2).values).max() / peak)
        )

    return at(brentq(excess, 0.05, 3, xtol=1e-3))


def pass_route(rng: np.random.Generator) -> Route:
    route = Route(rng)
    route.background(3.0)
    ends = (-_RUN_IN, (_ROWS - 1) * _PITCH + _RUN_IN)
    for number, east in enumerate(_line_eastings()):
        route.line(str(number + 1), (ends[number % 2], east), (ends[1 - number % 2], east))
    route.background(3.0)
    return route


def cued_route(places: Floats, sounding_s: float, rng: np.random.Generator) -> Route:
    """A sounding over each of `places`, as near as a cart is parked, between two backgrounds.

    Then the same for the strip, whose backgrounds are some metres from its flags.
    """
    route, flags = Route(rng), strip_flags()
    route.background(3 * sounding_s)
    for number, place in enumerate(places, 1):
        route.stand("station", str(number), rng.normal(place, _PARKING_ERROR), sounding_s)
    route.background(3 * sounding_s)
    route.stand("background", "soil", flags[0] + (-3, 1), sounding_s)
    for number, place in enumerate(flags, 1):
        route.stand("station", f"soil {number}", rng.normal(place, _PARKING_ERROR), sounding_s)
    route.stand("background", "soil", flags[-1] + (3, 1), sounding_s)
    return route


def on_map(positions: Floats, crs: str) -> Floats:
    """Positions (n, 3) in the scene as north, east and down on the GNSS receiver's map."""
    latitude, longitude, _ = Scene().geodetic(positions).T
    return np.column_stack([*project(latitude, longitude, crs), positions[:, 2]])


def in_scene(positions: Floats, crs: str) -> Floats:
    """North and east (n, 2) in the scene, of positions on the map."""
    origin, *steps = on_map(np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.0]]), crs)[:, :2]
    return np.asarray((positions[:, :2] - origin) @ np.linalg.inv(np.array(steps) - origin))
