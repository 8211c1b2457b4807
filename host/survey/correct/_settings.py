"""The recipe's tables for the corrections."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from hal import Settings


def _in_order(stretch: tuple[datetime, datetime]) -> tuple[datetime, datetime]:
    start, end = (time if time.tzinfo else time.replace(tzinfo=UTC) for time in stretch)
    if end < start:
        raise ValueError("ends before it starts")
    return start, end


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
    method: Literal["windows", "median", "none"] = "windows"
    window: float = Field(30.0, ge=0.1)
    sigma: float = Field(2.0, ge=1)
    iterations: int = Field(4, ge=1, le=100)
    order: int = Field(2, ge=0, le=6)
    neighbours: bool = True
    microlevel: float | None = Field(None, ge=0)
