"""Columns whose numbers come wrapped: with a unit in each cell, in a point, or in three parts."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl

from host.formats._tables.headings import Heading, parse_heading
from host.formats._values.units import parse_unit

_WITH_UNIT = r"^(?P<number>[-+−]?[0-9][0-9.,' ]*?) ?(?P<unit>[a-zµμ][A-Za-z/]*)(?: ?[EN])?$"
_POINT = r"(?i)^(?:SRID=\d+;)?(?:multi)?point ?[ZM]{0,2} ?\(+ ?(?P<x>[-\d.e]+) (?P<y>[-\d.e]+)"
_ANGLE = re.compile(r"(.*_)?(lat(itude)?|lon(g|gitude)?)(_(d|deg(rees?)?))?")
_PARTS = (re.compile(r"(.*_)?(m|min(utes?)?)"), re.compile(r"(.*_)?(s|sec(onds?)?)"))
_POSITION = re.compile(r"x|y|east(ing)?|north(ing)?|lat(itude)?|lon(g|gitude)?")
_MOST_SHARE = 0.8

_Step = Callable[[list[pl.Series]], None]


@dataclass
class Restating:
    """The titles of a table's columns once they are plain, and the steps that make them so."""

    titles: list[str]
    changed: set[int] = field(default_factory=set)
    _steps: list[_Step] = field(default_factory=list)

    @classmethod
    def of(cls, titles: Sequence[str], top: Sequence[pl.Series]) -> "Restating":
        """`top` holds each column's first cells."""
        found, headings = cls(list(titles)), [parse_heading(title) for title in titles]
        placed = sum(bool(_POSITION.fullmatch(each.name)) for each in headings) >= 2
        for index, cells in enumerate(top):
            if _ANGLE.fullmatch(headings[index].name):
                found._join_parts(index, headings, cells)
            if cells.dtype == pl.String and cells.count():
                found._move_unit(index, headings[index], cells)
                if not placed:
                    placed = found._split_point(index, cells)
        return found

    def apply(self, cells: list[pl.Series]) -> list[pl.Series]:
        for step in self._steps:
            step(cells)
        return cells

    def _move_unit(self, index: int, heading: Heading, top: pl.Series) -> None:
        """`48500.1 nT`, or Google Earth's `500000.12 m E`."""
        units = top.str.extract_groups(_WITH_UNIT).struct["unit"]
        if units.count() < _MOST_SHARE * top.count():
            return
        unit = units.drop_nulls().mode().sort()[0]
        if not (known := parse_unit(unit)) or known.ours not in ("m", "nT", "nT/m") or unit in "gt":
            return

        def step(cells: list[pl.Series]) -> None:
            number, own = cells[index].str.extract_groups(_WITH_UNIT).struct.unnest()
            cells[index] = number.zip_with((own == unit).fill_null(False), cells[index])

        if heading.title and heading.unit is None:
            self.titles[index] = f"{heading.title} [{unit}]"
        elif known != parse_unit(heading.unit or known.ours):
            return
        self._add(step, index)

    def _split_point(self, index: int, top: pl.Series) -> bool:
        """Well-known text, in which GIS programs write a geometry."""
        x, y = top.str.extract_groups(_POINT).struct.unnest().cast(pl.Float64, strict=False)
        if y.count() < _MOST_SHARE * top.count():
            return False
        # As metres, readings would lie within a centimetre of each other.
        close = 2 * (x.diff().abs() + y.diff().abs() < 0.01).sum() >= len(x) - 1
        in_degrees = close and (x.abs() <= 180).all() and (y.abs() <= 90).all()
        self.titles += ["longitude", "latitude"] if in_degrees else ["x", "y"]
        self._add(
            lambda cells: cells.extend(cells[index].str.extract_groups(_POINT).struct.unnest()),
            len(self.titles) - 2,
            len(self.titles) - 1,
        )
        return True

    def _join_parts(self, index: int, headings: list[Heading], top: pl.Series) -> None:
        """Whole degrees, followed by a column of minutes and perhaps one of seconds."""
        names = [
            re.sub(r"\W+", "_", each.title.lower()).strip("_") for each in headings[index + 1 :][:2]
        ]
        matches = [bool(part.fullmatch(name)) for part, name in zip(_PARTS, names, strict=False)]
        if matches[:1] != [True] or top.dtype.is_nested():
            return
        if top.cast(pl.String).str.contains(r"[.,]\d*[1-9]").any():
            return

        def step(cells: list[pl.Series]) -> None:
            parts = [each.cast(pl.String) for each in cells[index : index + 1 + sum(matches)]]
            cells[index] = pl.select(pl.concat_str(map(pl.lit, parts), separator=" ")).to_series()

        self._add(step, *range(index, index + 1 + sum(matches)))

    def _add(self, step: _Step, *changed: int) -> None:
        self._steps.append(step)
        self.changed.update(changed)
