"""The thesis's closing proposal: a map of the dipole subspace's magnitude, corrected for height."""

import numpy as np

import core_c
from hal import InputError
from host._arrays import Floats
from host.location.airborne._segments import Rows
from host.location.airborne.thesis._survey import Estimate, Survey

_UPRIGHT = 300 * np.sqrt(6)  # the tensor's norm 1 m above an upright dipole of 1 A·m², nT/m


def magnitudes(survey: Survey) -> Floats:
    """For each sample, the upright dipole on the ground below that would be as strong, A·m²."""
    heights = survey.flight.ground - survey.flight.points[:, 2]
    return np.asarray(np.linalg.norm(survey.filtered(3), axis=1) * heights**4 / _UPRIGHT)


def peak(survey: Survey, magnitude: Floats, rows: Rows) -> Estimate:
    """The ground beneath the centre of a group of samples. No moment follows from a magnitude."""
    centre = np.average(survey.flight.points[rows, :2], axis=0, weights=magnitude[rows] ** 2)
    position = np.append(centre, survey.flight.ground)
    return Estimate(position, np.full(3, np.nan), float(magnitude[rows].max()))


def magnitude_map(survey: Survey) -> core_c.Grid:
    """In A·m², on cells of a quarter of the height; blank beyond one height from any line."""
    magnitude = magnitudes(survey)
    north, east, _ = survey.flight.points[magnitude > 0].T
    cell = float(f"{survey.height / 4:.1g}")
    try:
        return core_c.grid_idw(
            north, east, magnitude[magnitude > 0], cell=cell, radius=survey.height
        )
    except ValueError as error:
        raise InputError(f"the magnitude map cannot be made: {error}") from None
