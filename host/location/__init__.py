"""Dipoles from magnetic measurements: where they lie, their moments, and how sure that is."""

from host.location._dipole import (
    MOMENT_COLUMNS as MOMENT_COLUMNS,
    PARAMETERS as PARAMETERS,
    POSITION_COLUMNS as POSITION_COLUMNS,
    Dipole,
    local_misfit as local_misfit,
    target_table,
)
from host.location._fit import DipoleFit, fit_dipoles
from host.location._observations import Observations
from host.location._ordnance import Ordnance as Ordnance
from host.location._table import (
    FIELD_COLUMNS as FIELD_COLUMNS,
    columns_of as columns_of,
    locate_rows as locate_rows,
    locate_shots as locate_shots,
    read_measurements as read_measurements,
)

__all__ = ["Dipole", "DipoleFit", "Observations", "fit_dipoles", "target_table"]
