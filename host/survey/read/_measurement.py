"""What a file's columns of readings measure, and whether the Earth could have given them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from hal import InputError
from host._arrays import Floats
from host._positioning.coordinates import Site, earth_field
from host._statistics import spread
from host.survey.read._values import EARTH, GRADIENTS, Values

_WEAKEST_EARTH, _STRONGEST_READING = 15_000.0, 200_000.0  # nT
_ASSUMED_SEPARATION = 1.0  # m
_OTHER_UNITS = {
    "tesla": 1e9,
    "gauss": 1e5,
    "µT": 1e3,
    "tenths of nT": 0.1,
    "hundredths of nT": 0.01,
    "pT": 1e-3,
}
_STEADY = 0.01  # the spread of a total field, as a share of it
_NEAR_IGRF = 0.1


@dataclass(frozen=True)
class Measurement:
    """How the columns `names` become values: one alone, a lower less an upper sensor over their
    `separation`, or the length of a vector. `scale` brings them to nT. `level` is the usual
    total field, if they hold that."""

    names: tuple[str, ...]
    quantity: Literal["field", "gradient"] | None
    separation: float | None = None
    scale: float = 1.0
    level: float | None = None
    warnings: tuple[str, ...] = ()

    def of(self, rows: pl.DataFrame) -> Floats:
        fields = [each * self.scale for each in sensor_fields(rows, self.names)]
        if self.level:
            fields = [locked(each) for each in fields]
        return fields[0] if len(fields) == 1 else (fields[0] - fields[1]) / (self.separation or 1)

    @property
    def description(self) -> str:
        if len(self.names) == 3:
            return f"the length of {', '.join(self.names)}"
        return " − ".join(self.names)


def locked(field: Floats) -> Floats:
    """Total fields, with NaN where the sensor lost its lock."""
    return np.where((field > _WEAKEST_EARTH / 10) & (field < _STRONGEST_READING), field, np.nan)


def total_level(values: Floats) -> float | None:
    """The usual value (nT), if it is that of a whole field rather than of an anomaly."""
    usual = _usual(values)
    return usual if usual > _WEAKEST_EARTH else None


def unstated_unit(values: Floats, name: str) -> tuple[float, tuple[str, ...]]:
    """The factor to nT for numbers that are the Earth's field in another unit, and a warning."""
    usual = _usual(values)
    for unit, factor in _OTHER_UNITS.items():
        if EARTH[0] < usual * factor < EARTH[1] and spread(values) < _STEADY * usual:
            return factor, (
                f"{name} stays near {usual:.6g}, so it is taken for the Earth's field in {unit}; "
                f"if it is in nT, give --columns 'field[nT]={name}'",
            )
    return 1.0, ()


def find_measurement(
    rows: pl.DataFrame, values: Values, separation: float | None, *, in_nt: bool, source: object
) -> Measurement:
    """`in_nt` is whether the file stated a unit, from which the numbers were converted."""
    names = values.names if values.vector else values.names[:2]
    lowest, name = sensor_fields(rows, names)[0], names[0]
    is_gradient = len(names) == 1 and (name in GRADIENTS or "grad" in name)
    may_be_field = values.magnetic or len(names) == 2 or (not separation and _usual(lowest) > 1e5)
    unsure = may_be_field and not (in_nt or is_gradient)
    scale, said = unstated_unit(lowest, name) if unsure else (1.0, ())
    level = total_level(lowest * scale)
    found = Measurement(names, "gradient", separation, scale, level, said)
    if len(names) != 2 and not is_gradient:
        if values.magnetic or level:
            unused = f"{name} is one sensor's field, so --separation plays no part"
            said += (unused,) * bool(separation)
            return replace(found, quantity="field", separation=None, warnings=said)
        if separation:
            return found
        unknown = (
            f"the file does not say what {name} measures, so depths and moments take it "
            "for a field in nT; for a gradient in nT/m, give --separation"
        )
        return replace(found, quantity=None, warnings=(unknown,))

    if len(values.names) == 3 and not separation:
        difference, gradient = found.of(rows), rows[values.names[2]].to_numpy()
        found = replace(found, separation=_implied_separation(difference, gradient))
    if not found.separation:
        said += (f"the sensors are taken to be {_ASSUMED_SEPARATION:g} m apart; give --separation",)
        found = replace(found, separation=_ASSUMED_SEPARATION, warnings=said)
    if len(names) == 2 and np.isnan(found.of(rows)).all():
        raise InputError(
            f"{source}: no reading has both {name} and {names[1]}; to map one sensor, "
            f"give --columns value={name}"
        )
    return found


def is_earths(level: float, site: Site) -> bool:
    return abs(level / site.intensity - 1) < _NEAR_IGRF


def earth_warnings(level: float | None, site: Site | None) -> list[str]:
    """What to say of a total field that is not the Earth's at this place."""
    if level is None:
        return []
    if site is None:
        far = not EARTH[0] < level < EARTH[1]
        return [f"its field of {level:,.0f} nT is nowhere the Earth's; check its unit"] * far
    if is_earths(level, site):
        return []
    latitude, longitude = site.latitude, site.longitude
    mistakes = {
        "latitude and longitude swapped": (longitude, latitude),
        "the longitude's sign changed": (latitude, -longitude),
        "the latitude's sign changed": (-latitude, longitude),
    }
    fitting = [
        mistake
        for mistake, place in mistakes.items()
        if abs(place[0]) <= 90
        and abs(level / np.linalg.norm(earth_field(*place, site.date)) - 1) < _NEAR_IGRF / 3
    ]
    advice = f"it would fit with {' or '.join(fitting)}" if fitting else "check place and unit"
    return [
        f"its field is {level:,.0f} nT, but the Earth's at {latitude:.3f}, {longitude:.3f} is "
        f"{site.intensity:,.0f} nT; {advice}"
    ]


def sensor_fields(rows: pl.DataFrame, names: Sequence[str]) -> list[Floats]:
    columns = [rows[name].to_numpy() for name in names]
    return [np.sqrt(sum(axis**2 for axis in columns))] if len(columns) == 3 else columns


def _usual(values: Floats) -> float:
    known = values[np.isfinite(values) & (values != 0)]
    return float(np.median(known[:: len(known) // 50_000 + 1])) if known.size else 0.0


def _implied_separation(difference: Floats, gradient: Floats) -> float | None:
    """The separation with which an export computed its gradient, if it holds throughout."""
    known = np.isfinite(difference * gradient) & (gradient != 0)
    if not known.any():
        return None
    ratios = np.abs(difference[known] / gradient[known])
    usual = float(np.median(ratios))
    return round(usual, 3) if 0.01 <= usual <= 100 and spread(ratios) < 0.02 * usual else None
