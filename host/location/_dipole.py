"""A located dipole, and lists of them as tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from host._arrays import Floats

if TYPE_CHECKING:
    import polars as pl

POSITION_COLUMNS = ("north", "east", "down")
MOMENT_COLUMNS = ("m_north", "m_east", "m_down")
PARAMETERS = (*POSITION_COLUMNS, *MOMENT_COLUMNS)


@dataclass(frozen=True)
class Dipole:
    """A fitted source. What a method cannot estimate is NaN.

    Attributes:
        position: North, east, down, m.
        moment: A·m², on the same axes.
        covariance: (6, 6), of position and then moment. A 95 % interval is ±1.96 `sigma`.
        snr: Root of the chi-square that this dipole alone explains.
        misfit: RMS residual over RMS anomaly, where this dipole's anomaly lies.
    """

    position: Floats
    moment: Floats
    covariance: Floats
    snr: float
    misfit: float

    @property
    def sigma(self) -> Floats:
        """Standard deviations of position and then moment, (6,)."""
        return np.sqrt(np.diagonal(self.covariance))


def target_table(dipoles: Sequence[Dipole]) -> pl.DataFrame:
    """The columns of `targets.csv`, with a row for each dipole."""
    import polars as pl

    names = [*PARAMETERS, "moment", *(f"sigma_{name}" for name in PARAMETERS), "snr", "misfit"]
    rows = [
        [*d.position, *d.moment, np.linalg.norm(d.moment), *d.sigma, d.snr, d.misfit]
        for d in dipoles
    ]
    columns = np.array(rows, dtype=np.float64).reshape(-1, len(names)).T
    return pl.DataFrame(dict(zip(names, columns, strict=True))).fill_nan(None)


def local_misfit(own: Floats, anomaly: Floats, residual: Floats) -> float:
    """`Dipole.misfit`, from each station's power in this dipole, in all, and in the residual."""
    signal = float(own @ anomaly)
    return float(np.sqrt(own @ residual / signal)) if signal > 0 else np.nan
