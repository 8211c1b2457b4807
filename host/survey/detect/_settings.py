"""The recipe's table for the targets."""

from pydantic import Field

from hal import Settings

USUAL_CONTRAST = 4.0


class TargetSettings(Settings):
    enabled: bool = True
    regional: bool = False
    false_per_hectare: float = Field(0.1, ge=1e-6, le=100)
    contrast: float = Field(USUAL_CONTRAST, ge=1)
    strong: float = Field(20.0, ge=1)
    least_amplitude: float = Field(0.0, ge=0)
    worst_misfit: float = Field(0.5, gt=0)
    max_anomalies: int = Field(5000, ge=1, le=1_000_000)
    limit_depth: float = Field(1.0, gt=0, le=100)
    seeds: int = Field(20, ge=0, le=1000)
