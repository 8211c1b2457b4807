"""The recipe's tables for reading."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from hal import Settings
from host._positioning.coordinates import known_crs


class InstrumentSettings(Settings):
    separation: float | None = Field(None, ge=0.01, le=100)
    height: float | None = Field(None, ge=0, le=10_000)
    quantity: Literal["field", "gradient"] | None = None
    calibration: Path | None = None
    layback: float | None = Field(None, ge=0, le=10_000)


class SiteSettings(Settings):
    crs: str | None = None
    ppk: Path | None = None
    receiver: tuple[str, ...] = ()
    positions: Path | None = None
    clock_offset: float | None = Field(None, ge=-1e10, le=1e10)
    inclination: float | None = Field(None, ge=-90, le=90)
    declination: float | None = Field(None, ge=-360, le=360)

    @field_validator("crs", mode="before")
    @classmethod
    def _known(cls, code: str | int | None) -> str | None:
        return None if code is None else known_crs(code)

    @model_validator(mode="after")
    def _whole_direction(self) -> Self:
        if self.declination is not None and self.inclination is None:
            raise ValueError("a declination needs an inclination too")
        return self


class LineSettings(Settings):
    detect: bool = False
    keep_turns: bool = False
    longest_step: float | None = Field(None, gt=0)


class DiurnalSettings(Settings):
    base: Path | tuple[Path, ...] | None = None
