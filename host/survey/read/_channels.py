"""Which of a file's columns hold the positions, and which the quantity to map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._statistics import spread

# In each group the first name that a file has is taken.
PLANE_NAMES = (
    ("north", "east"),
    ("northing", "easting"),
    ("utm_n", "utm_e"),
    ("utm_y", "utm_x"),
    ("y", "x"),
)
DEGREE_NAMES = (
    ("latitude", "longitude"),
    ("lat", "lon"),
    ("lat", "long"),
    ("lat", "lng"),
    ("gps_lat", "gps_lon"),
)
_PAIRS = (("bottom", "top"), ("bottom_rdg", "top_rdg"), ("lower", "upper"))
_GRADIENTS = ("gradient", "vrt_grad", "vertical_gradient", "grad")
_FIELDS = (
    "field",
    "total_field",
    "tmi",
    "tf",
    "mag",
    "magnetic_field",
    "nt",
    "reading",
    "reading_1",
)
_UNSTATED = ("anomaly", "values", "val")

_DUMMIES = (2047.5, -999.0, -9999.0, -99999.0, -999999.0, 88888.0, 99999.0, 999999.0)
_WEAKEST_EARTH, _STRONGEST_READING = 15_000.0, 200_000.0  # nT
_ASSUMED_SEPARATION = 1.0  # m


@dataclass(frozen=True)
class Measurement:
    """What a file's readings measure. `used` names the columns that it was made from."""

    values: Floats
    quantity: Literal["field", "gradient"] | None
    separation: float | None
    used: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def first_pair(names: Sequence[str], pairs: Sequence[tuple[str, str]]) -> tuple[str, str] | None:
    return next((pair for pair in pairs if set(pair) <= set(names)), None)


def value_names(names: Sequence[str]) -> list[str]:
    """The columns, known by their names, that `measurement` needs; the best choice first."""
    if "value" in names:
        return ["value"]
    gradient = [name for name in _GRADIENTS if name in names][:1]
    single = [name for name in (*_FIELDS, *_UNSTATED) if name in names][:1]
    return [*(first_pair(names, _PAIRS) or ()), *gradient] or single


def measurement(
    columns: Mapping[str, Floats], separation: float | None, source: object
) -> Measurement:
    """The values to map, from one column, or from a lower and an upper sensor."""
    names = list(columns)
    values = [without_dummies(column) for column in columns.values()]
    warnings: tuple[str, ...] = ()
    if len(names) == 1 and names[0] not in _GRADIENTS:
        if names[0] in _FIELDS or _is_whole_field(values[0]):
            if separation:
                warnings = (f"{names[0]} is one sensor's field, so --separation plays no part",)
            return Measurement(values[0], "field", None, (names[0],), warnings)
        if not separation:
            warnings = (
                f"the file does not say what {names[0]} measures, so depths and moments take it "
                "for a field in nT; for a gradient in nT/m, give --separation",
            )
        return Measurement(
            values[0], "gradient" if separation else None, separation, (names[0],), warnings
        )

    if len(names) == 3:
        separation = separation or _implied_separation(values[0] - values[1], values[2])
    if not separation:
        separation = _ASSUMED_SEPARATION
        warnings = (f"the sensors are taken to be {separation:g} m apart; give --separation",)
    if len(names) == 1:
        return Measurement(values[0], "gradient", separation, (names[0],), warnings)
    gradient = (values[0] - values[1]) / separation
    if np.isnan(gradient).all():
        raise InputError(
            f"{source}: no reading has both {names[0]} and {names[1]}; to map one sensor, "
            f"give --columns value={names[0]}"
        )
    return Measurement(gradient, "gradient", separation, tuple(names[:2]), warnings)


def _is_whole_field(values: Floats) -> bool:
    known = values[np.isfinite(values) & (values != 0)]
    return bool(known.size and np.median(known) > _WEAKEST_EARTH)


def without_dummies(values: Floats) -> Floats:
    """NaN for the numbers that stand for "no reading", and for a sensor that lost its lock."""
    missing = np.isin(values, _DUMMIES) | ~(np.abs(values) < 1e30)
    values = np.where(missing, np.nan, values)
    if _is_whole_field(values):
        return np.where(
            (values > _WEAKEST_EARTH / 10) & (values < _STRONGEST_READING), values, np.nan
        )
    return values


def _implied_separation(difference: Floats, gradient: Floats) -> float | None:
    """The separation with which an export computed its gradient, if it holds throughout."""
    known = np.isfinite(difference * gradient) & (gradient != 0)
    if not known.any():
        return None
    ratios = np.abs(difference[known] / gradient[known])
    usual = float(np.median(ratios))
    return round(usual, 3) if 0.01 <= usual <= 100 and spread(ratios) < 0.02 * usual else None
