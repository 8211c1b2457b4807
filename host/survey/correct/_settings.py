"""The recipe's tables for the corrections."""

import datetime as dt
from datetime import UTC, datetime
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from hal import Settings


def _in_order(stretch: tuple[datetime, datetime]) -> tuple[datetime, datetime]:
    start, end = (time if time.tzinfo else time.replace(tzinfo=UTC) for time in stretch)
    if end < start:
        raise ValueError("ends before it starts")
    return start, end


_Term = Literal["heading", "sensor", "day", "drift", "line", "stripes"]
_WINDOW_KEYS = frozenset(["window", "sigma", "iterations", "order", "neighbours"])
_Stretch = Annotated[tuple[datetime, datetime], AfterValidator(_in_order)]
_Polygon = Annotated[tuple[tuple[float, float], ...], Field(min_length=3, max_length=10_000)]


class MaskSettings(Settings):
    """Lines by name, stretches as (start, end), and polygons of (east, north) corners."""

    lines: tuple[str | int, ...] = ()
    times: tuple[_Stretch, ...] = ()
    polygons: tuple[_Polygon, ...] = ()

    @field_validator("lines", mode="before")
    @classmethod
    def _names(cls, lines: object) -> object:
        names = lines if isinstance(lines, list | tuple) else [lines]
        return [str(name) if isinstance(name, float) else name for name in names]


class LagSettings(Settings):
    estimate: bool = True
    seconds: float | None = Field(None, ge=-60, le=60)
    metres: float | None = Field(None, ge=-1000, le=1000)


class MainsSettings(Settings):
    enabled: bool = True
    frequency: float | None = Field(None, ge=10, le=1000)
    window: float = Field(0.25, ge=0.01, le=10)


class DespikeSettings(Settings):
    enabled: bool = True
    threshold: float = Field(8.0, ge=2)


class BiasSettings(Settings):
    method: Literal["model", "windows", "median", "none"] = "model"
    terms: tuple[_Term, ...] = get_args(_Term)
    window: float = Field(30.0, ge=0.1)
    sigma: float = Field(2.0, ge=1)
    iterations: int = Field(4, ge=1, le=100)
    order: int = Field(2, ge=0, le=6)
    neighbours: bool = True
    microlevel: float | None = Field(None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _implied_method(cls, values: object) -> object:
        """A recipe that sets the windows but names no method means the windows."""
        if isinstance(values, dict) and not _WINDOW_KEYS.isdisjoint(values):
            return {"method": "windows", **values}
        return values


class RegionalSettings(Settings):
    method: Literal["none", "igrf", "polynomial"] = "none"
    order: int = Field(1, ge=0, le=5)
    date: dt.date | None = Field(None, ge=dt.date(1900, 1, 1), le=dt.date(2030, 1, 1))
