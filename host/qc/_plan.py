"""The quality plan: every limit, and the places of the boundary, the strip and the seeds."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from hal import InputError, Settings, read_toml, validate
from host._arrays import Floats
from host._positioning.coordinates import project

_VERSION = 1
Percent = Annotated[float, Field(ge=0, le=100)]
TestName = Literal[
    "static_noise",
    "static_response",
    "operator",
    "cable",
    "position",
    "strip",
    "repeat",
    "spacing",
    "speed",
    "coverage",
    "off_line",
    "fix",
    "seeds",
    "tem_function",
    "tem_background",
    "tem_current",
]


class Place(Settings):
    """Metres on the survey's map, or WGS 84 degrees."""

    north: float | None = None
    east: float | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        given = [v is not None for v in (self.north, self.east, self.latitude, self.longitude)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give north and east, or latitude and longitude")
        return self


class Item(Place):
    """A buried object. A `moment` (A·m²) lies along the Earth's field, or is north, east, down."""

    name: str = ""
    depth: float | None = Field(None, ge=-2, le=100)
    moment: PositiveFloat | tuple[float, float, float] | None = None

    @model_validator(mode="after")
    def _some_moment(self) -> Self:
        if self.moment == (0, 0, 0):
            raise ValueError("the moment is zero")
        return self


def on_map(places: Sequence[Place], crs: str | None) -> Floats:
    """(n, 2) north and east."""
    points = np.array([(p.north, p.east) for p in places], np.float64).reshape(-1, 2)
    degrees = np.array([(p.latitude, p.longitude) for p in places], np.float64).reshape(-1, 2)
    if (rows := np.isnan(points[:, 0])).any():
        if crs is None:
            raise InputError("the plan gives degrees, but the survey is in local metres; add --crs")
        points[rows] = np.column_stack(project(degrees[rows, 0], degrees[rows, 1], crs))
    return points


class StaticNoise(Settings):
    peak_to_peak: PositiveFloat = 1.0
    average_s: float = Field(1.0, ge=0.001, le=60)


class StaticResponse(Settings):
    change: PositiveFloat = 20.0
    signal_to_noise: NonNegativeFloat = 5.0
    before_s: NonNegativeFloat = 180.0
    item_s: NonNegativeFloat = 60.0
    after_s: NonNegativeFloat = 60.0


class Operator(Settings):
    peak_to_peak: PositiveFloat = 1.0


class Cable(Settings):
    spikes: int = Field(0, ge=0)
    threshold: float = Field(8.0, ge=2)


class Position(Settings):
    offset: PositiveFloat = 0.1
    point: Place | None = None


class Strip(Settings):
    runs: int = Field(2, ge=1)
    offset: PositiveFloat = 0.25
    response: NonNegativeFloat = 75.0
    change: PositiveFloat = 20.0
    match: float = Field(0.9, ge=0, le=1)
    items: tuple[Item, ...] = Field((), max_length=100)

    @model_validator(mode="after")
    def _depths(self) -> Self:
        if any(item.depth is None for item in self.items):
            raise ValueError("each item needs its depth")
        return self


class Repeat(Settings):
    runs: int = Field(2, ge=1)
    lag: PositiveFloat = 0.1
    change: PositiveFloat = 20.0
    correlation: float = Field(0.8, ge=0, le=1)


class Spacing(Settings):
    step: PositiveFloat = 0.25
    tem_step: PositiveFloat = 0.2
    share: Percent = 98.0
    longest: PositiveFloat = 1.0


class Speed(Settings):
    min: NonNegativeFloat = 0.0
    max: PositiveFloat = 5.0
    stop: NonNegativeFloat = 0.15
    share: Percent = 95.0


_Polygon = Annotated[tuple[Place, ...], Field(min_length=3, max_length=10_000)]


class Coverage(Settings):
    spacing: float = Field(1.0, ge=0.05, le=1000)
    share: Percent = 90.0
    widest: float = Field(0.0, ge=0, le=2000)
    """0 stands for 1 m, or 1.5 spacings if that is more."""
    widest_share: Percent = 98.0
    boundary: _Polygon | Path | None = None
    obstacles: tuple[_Polygon | Path, ...] = ()


class OffLine(Settings):
    error: PositiveFloat = 20.0


class Fix(Settings):
    qualities: tuple[int, ...] = Field((4,), min_length=1)
    share: Percent = 100.0
    dop: PositiveFloat = 4.0


class Seeds(Settings):
    offset: PositiveFloat = 0.4
    depth: PositiveFloat = 0.3
    misfit: PositiveFloat = 50.0
    moment: PositiveFloat = 50.0
    items: tuple[Item, ...] = Field((), max_length=10_000)


class TemFunction(Settings):
    change: PositiveFloat = 20.0
    signal_to_noise: NonNegativeFloat = 5.0


class TemBackground(Settings):
    ratio: float = Field(5.0, gt=1)


class TemCurrent(Settings):
    min: PositiveFloat | None = None
    """Default: 80 % of the rig's."""


class Plan(Settings):
    """See docs/qc.md for the meaning and the unit of each setting."""

    version: int = _VERSION
    name: str = ""
    require: tuple[TestName, ...] = ()
    skip: tuple[TestName, ...] = ()
    static_noise: StaticNoise = StaticNoise()
    static_response: StaticResponse = StaticResponse()
    operator: Operator = Operator()
    cable: Cable = Cable()
    position: Position = Position()
    strip: Strip = Strip()
    repeat: Repeat = Repeat()
    spacing: Spacing = Spacing()
    speed: Speed = Speed()
    coverage: Coverage = Coverage()
    off_line: OffLine = OffLine()
    fix: Fix = Fix()
    seeds: Seeds = Seeds()
    tem_function: TemFunction = TemFunction()
    tem_background: TemBackground = TemBackground()
    tem_current: TemCurrent = TemCurrent()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if both := set(self.require) & set(self.skip):
            raise ValueError(f"{min(both)} is both required and skipped")
        return self

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A relative path in the file starts from the file's folder."""
        values = read_toml(path)
        if isinstance(version := values.get("version"), int) and version > _VERSION:
            raise InputError(f"{path}: is a plan of version {version}; upgrade magstack")
        plan, folder = validate(cls, values, path), Path(path).parent
        boundary, *obstacles = (
            folder / area if isinstance(area, Path) else area
            for area in (plan.coverage.boundary, *plan.coverage.obstacles)
        )
        areas = {"boundary": boundary, "obstacles": tuple(obstacles)}
        return plan.model_copy(update={"coverage": plan.coverage.model_copy(update=areas)})

    @property
    def required(self) -> set[str]:
        """The tests that fail if they cannot be run: those named, and those given places."""
        placed = {
            "position": self.position.point,
            "strip": self.strip.items,
            "seeds": self.seeds.items,
            "coverage": self.coverage.boundary,
        }
        return {*self.require, *(name for name, given in placed.items() if given)}

    def limits(self) -> dict[str, dict[str, object]]:
        """Every setting but the places, by test. Seeds stay blind in a report."""
        places = ("items", "point", "boundary", "obstacles")
        tables = self.model_dump(mode="json", exclude_none=True)
        return {
            test: {key: value for key, value in table.items() if key not in places}
            for test, table in tables.items()
            if isinstance(table, dict)
        }
