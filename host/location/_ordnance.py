"""The moment that the Earth's field induces in a shell."""

import math
from dataclasses import dataclass

from hal import InputError

_AMPS_PER_METRE_PER_NT = 1e-9 / (4e-7 * math.pi)


@dataclass(frozen=True)
class Ordnance:
    """A solid spheroid, in metres. Above about 100, the relative permeability hardly matters."""

    name: str
    diameter: float
    length: float
    permeability: float = 500.0

    def __post_init__(self) -> None:
        if not (0 < self.diameter < math.inf and 0 < self.length < math.inf):
            raise InputError(f"{self.name}: diameter and length must be positive")
        if not 1 < self.permeability < math.inf:
            raise InputError(f"{self.name}: the relative permeability must exceed 1")

    def induced(self, field_nt: float) -> tuple[float, float]:
        """The moment with the axis along the field, and across it, A·m²."""
        from scipy.special import elliprd

        aspect = self.length / self.diameter
        axial = float(aspect / 3 * elliprd(1, 1, aspect**2))  # the demagnetising factor
        volume = math.pi / 6 * self.length * self.diameter**2
        drive = volume * field_nt * _AMPS_PER_METRE_PER_NT
        along, across = (
            drive / (1 / (self.permeability - 1) + n) for n in (axial, (1 - axial) / 2)
        )
        return along, across

    def circle(self, field_nt: float) -> tuple[float, float]:
        """Centre and radius of the moments of every attitude, along and across the field."""
        along, across = self.induced(field_nt)
        return (along + across) / 2, abs(along - across) / 2
