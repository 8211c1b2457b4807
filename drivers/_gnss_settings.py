"""How a GNSS receiver's bytes are to be understood."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hal import Settings


class DecodingSettings(Settings):
    earliest_date: Annotated[date, Field(le=date(2100, 1, 1))] | None = None
    """Earlier dates are taken for week rollover, and corrected."""
    heading_order: Literal["first", "last"] | None = None
    """Where in its epoch the receiver sends HDT or THS, which state no time."""
    checksums: bool = True
    """False also reads NMEA sentences that have none."""
    coordinates: Literal["degrees", "grid"] | None = None
    """What GGA holds: a total station sends northing and easting in it."""
    grid_unit: Literal["m", "ft", "us_ft"] | None = None
    """Without it, the grid has the unit of the sentence's height."""

    @model_validator(mode="after")
    def _has_a_grid(self) -> Self:
        if self.grid_unit and self.coordinates != "grid":
            raise ValueError('grid_unit needs coordinates = "grid"')
        return self
