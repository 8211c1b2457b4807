"""How a GNSS receiver's bytes are to be understood."""

from datetime import date
from typing import Annotated

from pydantic import Field

from hal import Settings


class DecodingSettings(Settings):
    earliest_date: Annotated[date, Field(le=date(2100, 1, 1))] | None = None
    """Earlier dates are taken for week rollover, and corrected."""
