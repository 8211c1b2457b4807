"""Cells to latitudes and longitudes in signed decimal degrees."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import polars as pl

from host.formats._values.column import Column, blanked
from host.formats._values.numbers import to_floats, without_dummies, without_missing

_Packing = Literal["degrees", "ddmm", "ddmmss", "1e7", "radians"]

_NUMBER = r"[0-9]+(?:\.[0-9]*)?"
_ANGLE = (
    rf"^(?P<before>[NSEWO])?\s*(?P<sign>[-+])?\s*(?P<degrees>{_NUMBER})"
    rf"(?:(?:\s*(?:[°º˚*:_D-]|DEG)\s*|\s+)(?:(?P<minutes>{_NUMBER})"
    rf"""(?:(?:\s*['′’´`:_M-]\s*|\s+)(?:(?P<seconds>{_NUMBER})\s*(?:["″”]|['′’´`]{{2}})?)?)?)?)?"""
    r"\s*(?P<after>[NSEWO])?$"
)
_SIDES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
_LIMITS = {"latitude": 90, "longitude": 360}
_UNITS: dict[str, _Packing] = {
    r"d?ddmmss.*|dms": "ddmmss",
    r"d?ddmm.*|ddm|dm|nmea": "ddmm",
    r"rad(ians?)?": "radians",
    r".*e-?7.*": "1e7",
}
_SPELLED = {
    "ddmm": "degrees and minutes run together (ddmm.mmmm)",
    "ddmmss": "degrees, minutes and seconds run together (ddmmss.ss)",
    "1e7": "ten-millionths of a degree",
}
_AGREEING_SHARE = 0.98


@dataclass(frozen=True)
class Angles:
    """A column of angles, the unit in its heading, and any column of hemisphere letters."""

    column: Column
    unit: str | None = None
    letters: pl.Series | None = None


class DegreeReader:
    """Reads one table's positions. Its first rows settle how plain numbers are packed."""

    def __init__(self) -> None:
        self._packing: _Packing | None = None

    def read(self, latitude: Angles, longitude: Angles, style: str) -> list[pl.Series]:
        given = {"latitude": latitude, "longitude": longitude}
        parsed = {axis: _parse(each, axis, style) for axis, each in given.items()}
        if self._packing is None:
            self._packing = _packing(*(values.abs() for values, _ in parsed.values()))
            stated = all(_stated_packing(each.unit) for each in given.values())
            if self._packing in _SPELLED and not stated:
                latitude.column.source.remark(f"positions are read as {_SPELLED[self._packing]}")
        result = []
        for axis, (values, in_parts) in parsed.items():
            column, stated_packing = given[axis].column, _stated_packing(given[axis].unit)
            packing = "degrees" if in_parts else stated_packing or self._packing or "degrees"
            degrees = _unpacked(values, packing)
            wrong = (degrees.abs() > _LIMITS[axis]) | (degrees.is_null() & values.is_not_null())
            remedy = "if these are metres, say so with --columns north=NAME,east=NAME"
            degrees = column.without(degrees, wrong, f"is not a {axis}", remedy)
            result.append((degrees - 360).zip_with((degrees > 180).fill_null(False), degrees))
        return result


def hemisphere_letters(cells: pl.Series, name: str, sides: str) -> pl.Series | None:
    """A column's initials, if they are among `sides`, and not the directions of a walk."""
    if (
        cells.dtype != pl.String
        or not cells.count()
        or re.search("head|course|line|walk|^dir", name)
    ):
        return None
    letters = cells.str.to_uppercase().str.extract("^([NSEW])(?:ORTH|OUTH|AST|EST)?$")
    return letters if letters.is_in(list(sides)).sum() > 0.9 * cells.count() else None


def _parse(angles: Angles, axis: str, style: str) -> tuple[pl.Series, bool]:
    """Signed numbers, and whether the cells gave their minutes apart."""
    column, side, in_parts = angles.column, angles.letters, False
    cells = column.cells
    if cells.dtype == pl.String and cells.str.contains(r"[^-+.,\d]|\..*\.|\d-").any():
        values, own, in_parts = _from_text(column)
        side = own if side is None else own.fill_null(side)
    elif cells.dtype == pl.String:  # no position has thousands
        values = to_floats(column.holding(cells.str.replace(",", ".", literal=True)), "point")
    else:
        values = to_floats(column, style)
    if column.source.faults:
        values = without_dummies(column, values)
    positive, negative = _SIDES[axis]
    if stated := re.search(r"(?i)(?:^|[\s_°]|deg)(s|w|south|west)$", angles.unit or ""):
        everywhere = pl.repeat(stated[1][0].upper(), len(values), eager=True)
        if (values < 0).any() and (values > 0).any():  # the header says which way is positive
            values = -values
        else:
            side = everywhere if side is None else side.fill_null(everywhere)
    if side is None:
        return values, in_parts
    column.refuse(
        side == "O", "has O, which is east in some languages and west in others; write E or W"
    )
    foreign = ~side.is_in([positive, negative]) & values.is_not_null()
    values = column.without(values, foreign, f"is marked neither {positive} nor {negative}")
    return (-values.abs()).zip_with((side == negative).fill_null(False), values), in_parts


def _from_text(column: Column) -> tuple[pl.Series, pl.Series, bool]:
    given = without_missing(column.cells)
    text = given.str.replace_many(list("０１２３４５６７８９．－"), list("0123456789.-"))
    text = text.str.replace(r"(m\s*[\d.,]+)s", '${1}"').str.to_uppercase()
    text = text.str.replace_many(
        [",", "−", "ORTH", "OUTH", "AST", "EST"], [".", "-", "", "", "", ""]
    )
    text = text.str.replace(r"^(\D*\d+)\.(\d\d)\.(\d\d)", "$1 $2 $3")
    parts = text.str.extract_groups(_ANGLE).struct.unnest()
    degrees, minutes, seconds = (
        parts[name].cast(pl.Float64, strict=False) for name in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    size = blanked(
        size, (minutes > 60) | (seconds > 60) | (minutes.is_not_null() & (degrees % 1 > 0))
    )
    values = (-size).zip_with((parts["sign"] == "-").fill_null(False), size)
    values = values.fill_null(text.cast(pl.Float64, strict=False)).fill_nan(None)  # as 5e-05
    bad = values.is_null() & given.is_not_null()
    values = column.without(values, bad, "is not an angle", "write it as 50.1234 or 50°07'24.2\"N")
    return values, parts["after"].fill_null(parts["before"]), 2 * minutes.count() > degrees.count()


def _stated_packing(unit: str | None) -> _Packing | None:
    text = re.sub(r"[\s_]", "", unit or "").lower()
    return next((kind for pattern, kind in _UNITS.items() if re.fullmatch(pattern, text)), None)


def _packing(latitude: pl.Series, longitude: pl.Series) -> _Packing | None:
    """The first reading of the numbers that puts nearly all on the Earth; None without any."""
    fixed = (latitude + longitude > 0).fill_null(False)
    if not fixed.any():
        return None
    latitude, longitude = latitude.filter(fixed), longitude.filter(fixed)

    def share(packing: _Packing) -> float:
        fits = (_unpacked(latitude, packing) <= 90) & (_unpacked(longitude, packing) <= 360)
        return int(fits.sum()) / len(fits)

    # Latitude and longitude in each other's column are degrees still, and refused as such.
    if ((latitude <= 180) & (longitude <= 360)).sum() > len(latitude) / 2:
        return "degrees"
    whole = ((latitude + longitude) % 1 == 0).all() and (latitude + longitude > 2e7).any()
    others: list[_Packing] = ["1e7"] if whole else ["ddmm", "ddmmss"]
    return next((each for each in others if share(each) >= _AGREEING_SHARE), "degrees")


def _unpacked(values: pl.Series, packing: _Packing) -> pl.Series:
    if packing == "degrees":
        return values
    if packing in ("1e7", "radians"):
        return values / (1e7 if packing == "1e7" else math.pi / 180)
    size = values.abs()
    if packing == "ddmmss":
        size = blanked(size // 100 + size % 100 / 60, size % 100 >= 60)
    return blanked(size // 100 + size % 100 / 60, size % 100 >= 60) * values.sign()
