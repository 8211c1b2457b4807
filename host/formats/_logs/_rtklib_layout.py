"""Which variant an RTKLIB solution file is, from its header or failing that its rows."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from hal import InputError
from host.formats._parts.part import Part

Form = Literal["degrees", "dms", "ecef", "baseline"]

# Any text may separate the fields, so it is the numbers that are looked for.
NUMBER = re.compile(r"-?(?:\d+\.?\d*(?:[eE][-+]?\d+)?|nan)")
COLUMNS = re.compile(r"""\W*%\s*(GPST|UTC|JST)\b.*?(latitude\(de|latitude\(d'|x-ecef|e-baseline)""")
_FORMS: dict[str, Form] = {
    "latitude(de": "degrees",
    "latitude(d'": "dms",
    "x-ecef": "ecef",
    "e-baseline": "baseline",
}
_CALENDAR = re.compile(r"\W*\d{4}/")
_SCALES = ("GPST", "UTC", "JST")
_QUALITY_FIELDS, _VELOCITY_FIELDS = 10, 9  # from Q to the ratio; then velocities and their errors
_EARTH_RADII = (6.3e6, 6.5e6)


@dataclass(frozen=True)
class Layout:
    scale: str
    calendar: bool
    """Times are a date and a clock, not a week and its seconds."""
    form: Form
    rest: int
    """The fields after the position."""

    @property
    def time_fields(self) -> int:
        return 6 if self.calendar else 2

    @property
    def position_fields(self) -> int:
        return 7 if self.form == "dms" else 3

    @property
    def fields(self) -> int:
        return self.time_fields + self.position_fields + self.rest

    @property
    def has_velocity(self) -> bool:
        return self.rest >= _QUALITY_FIELDS + _VELOCITY_FIELDS


def find_layout(part: Part, comments: list[str], row: str, zone: str | None) -> Layout:
    """`row` is a typical one. `zone` is the user's word on a time scale that the file omits."""
    calendar = bool(_CALENDAR.match(row))
    headings = [found for line in comments if (found := COLUMNS.match(line))]
    if len({found.groups() for found in headings}) > 1:
        raise InputError(f"{part}: joins solutions with different columns or time scales; split it")
    numbers = NUMBER.findall(row)[6 if calendar else 2 :]
    form = _FORMS[headings[0][2]] if headings else _form_of(numbers)
    rest = len(numbers) - (7 if form == "dms" else 3)
    if rest not in (_QUALITY_FIELDS, _QUALITY_FIELDS + _VELOCITY_FIELDS):
        raise InputError(f"{part}: rows such as {row!r:.120} do not have RTKLIB's columns")
    scale = headings[0][1] if headings else _scale(part, comments, zone)
    return Layout(scale, calendar, form, rest)


def is_ecef(position: list[float]) -> bool:
    return _EARTH_RADII[0] < math.hypot(*position) < _EARTH_RADII[1]


def _form_of(numbers: list[str]) -> Form:
    """RTKLIB writes whole degrees and minutes, degrees to nine places, and metres to four."""
    if not any("." in number for number in numbers[:2]):
        return "dms"
    if is_ecef([float(number) for number in numbers[:3]]):
        return "ecef"
    return "degrees" if len(numbers[0].partition(".")[2]) > 4 else "baseline"


def _scale(part: Part, comments: list[str], zone: str | None) -> str:
    stated = re.search(r"obs (?:start|end) *:.* (GPST|UTC|JST)\b", "\n".join(comments))
    if (scale := stated[1] if stated else (zone or "").upper()) not in _SCALES:
        raise InputError(
            f"{part}: is an RTKLIB solution with no header to say its time scale, and GPS time is "
            "18 s from UTC; give --read-as zone=GPST (RTKLIB's default), zone=UTC or zone=JST"
        )
    return scale
