"""The recipe's tables for the corrections."""

from typing import Literal

from pydantic import Field

from hal import Settings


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
