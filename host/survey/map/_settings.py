"""The recipe's tables for the maps."""

from typing import Literal

from pydantic import Field

from hal import Settings


class GridSettings(Settings):
    cell: float | None = Field(None, ge=0.001, le=100_000)
    power: float = Field(2.0, gt=0, le=10)
    radius: float | None = Field(None, gt=0)
    blank: float | None = Field(None, gt=0)
    upward: float = Field(0.0, ge=0, le=100_000)
    pole: bool = False
    max_cells: int = Field(40_000_000, ge=1, le=1_000_000_000)


class TensorSettings(Settings):
    method: Literal["sources", "hilbert", "lanczos"] | None = None
    span: float = Field(0.4, gt=0, le=100)
