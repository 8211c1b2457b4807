"""The recipe's table for the targets."""

from pydantic import Field

from hal import Settings


class TargetSettings(Settings):
    enabled: bool = True
    contrast: float = Field(4.0, ge=1)
    strong: float = Field(20.0, ge=1)
    least_amplitude: float = Field(0.0, ge=0)
    worst_misfit: float = Field(0.5, gt=0)
    max_anomalies: int = Field(5000, ge=1, le=1_000_000)
