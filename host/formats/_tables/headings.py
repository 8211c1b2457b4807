"""Which of a file's columns is which of ours: headers, their units, and `--columns`."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import polars as pl

from hal import InputError
from host.formats._parts.part import Part
from host.formats._values.column import Column
from host.formats._values.units import parse_unit, unit_among_words, usual_unit

_BRACKETED = re.compile(r"(.+?)[\s_]*[\[({]\s*([^\[\](){}]*?)\s*[\])}]")
_WITH_HEMISPHERE = re.compile(
    r"(?i)(lat(?:itude)?|lon(?:g|gitude)?)[\s_.]+"
    r"((?:(?:deg(?:rees)?|°)[\s_.]*)?(?:[nsew]|north|south|east|west)|dms|ddm|d?ddmm\w*|nmea)[_.]?"
)
_BEFORE_SUFFIX = re.compile(r"\s+in\s+|\s*[/,]\s*|[\s_]+")
# Alone after an underscore, these letters are more often an index than a unit.
_UNLIKELY_SUFFIXES = frozenset({"a", "A", "g", "h", "t", "v", "in", "min"})
_SKIP = ("", "-", "_")


@dataclass(frozen=True)
class Heading:
    """A column's title, and the name and unit read from it."""

    title: str
    name: str
    unit: str | None = None
    chosen: bool = False  # named by the user


def plain_name(text: str) -> str:
    return re.sub(r"[\s\-._]+", "_", unicodedata.normalize("NFKC", text).strip()).casefold()


def parse_heading(title: str) -> Heading:
    """Understands `bx [uT]`, `bx (uT)`, `bx_uT`, `bx/uT`, `bx in uT` and `gxx_nT_per_m`."""
    if match := _BRACKETED.fullmatch(title):
        return Heading(title, plain_name(match[1]), match[2] or None)
    if match := _WITH_HEMISPHERE.fullmatch(title):
        return Heading(title, plain_name(match[1]), match[2])
    # GIS programs and R turn the brackets of `field (nT)` into `field__nT_` and `field..nT.`.
    bare = re.sub(
        r"(?:__|\.\.)([^\W_]+(?:[._][^\W_]+)?)[._]$", lambda m: "_" + m[1].replace(".", "_"), title
    )
    for gap in _BEFORE_SUFFIX.finditer(bare, 1):
        name, suffix = plain_name(bare[: gap.start()]), bare[gap.end() :]
        if name == "time" and suffix.upper() == "UTC":
            return Heading(title, name, suffix)
        # A gradient's `nT_m` is nT/m.
        for spelling in (suffix, suffix.replace("_", "/")):
            unit = None if suffix in _UNLIKELY_SUFFIXES else parse_unit(spelling)
            if unit and usual_unit(name) in (None, unit.ours):
                return Heading(title, name, spelling)
    return Heading(title, plain_name(title))


def listed_count(columns: str | None) -> int | None:
    """How many columns a positional `--columns` names."""
    return len(columns.split(",")) if columns and "=" not in columns else None


def name_columns(
    part: Part, titles: Sequence[str], columns: str | None, required: Sequence[str] | None
) -> list[Heading]:
    """A heading for each title, renamed as `columns` says. `required` is None when not known."""
    headings = [parse_heading(title) for title in titles]
    if not columns:
        return headings
    items = [item.strip() for item in columns.split(",")]
    if "=" in columns:
        choices = [_pair(part, headings, item) for item in items if item]
    else:
        choices = _listed(part, headings, items, required)
    for index, ours in choices:
        if sum(index == i or ours.name == other.name for i, other in choices) > 1:
            raise InputError(f"{part}: --columns uses {ours.name!r}, or its column, twice")
        unit = ours.unit or headings[index].unit or _unit_once_renamed(headings[index], ours.name)
        title = f"{ours.name} [{unit}]" if unit else ours.title
        headings[index] = replace(ours, title=title, unit=unit, chosen=True)
    return headings


def find(part: Part, headings: Sequence[Heading], name: str) -> int | None:
    """The index of the one column called `name`. The user's choice goes first."""
    key = plain_name(name)
    found = [i for i, each in enumerate(headings) if key in (each.name, plain_name(each.title))]
    found = [i for i in found if headings[i].chosen] or found
    if len(found) > 1:
        # A caller that gives a whole title, as `B` beside `b`, means that column.
        exact = [i for i in found if headings[i].title == name != headings[i].name]
        if len(exact) == 1:
            return exact[0]
        titles = " and ".join(f"{i + 1} ({headings[i].title!r})" for i in found)
        raise InputError(
            f"{part}: columns {titles} could each be {name!r}; "
            f"choose one, as in --columns {name}={found[0] + 1}"
        )
    return found[0] if found else None


def in_our_unit(
    column: Column, values: pl.Series, name: str, heading: Heading, ours: str | None
) -> pl.Series:
    """Converts the numbers of the column `name` from the unit in its heading to `ours`."""
    if heading.unit is None or heading.unit in ("-", "1", ours):
        return values
    wanted = parse_unit(ours or "")
    unit = parse_unit(heading.unit) or unit_among_words(
        heading.unit, wanted.ours if wanted else None
    )
    if unit is None or (ours and (wanted is None or unit.ours != wanted.ours)):
        cause = "is not a unit that we know" if unit is None else f"cannot be turned into {ours}"
        raise InputError(
            f"{column.place}: {heading.unit!r} {cause}; if the numbers are in {ours or 'nT'}, "
            f"say so with --columns '{name}[{ours or 'nT'}]={column.title}'"
        )
    factor = unit.factor / (wanted.factor if wanted else 1)
    return values if factor == 1 else values * factor


def describe(headings: Sequence[Heading]) -> str:
    shown = ", ".join(heading.title[:40] or "(unnamed)" for heading in headings[:30])
    return shown + (", ..." if len(headings) > 30 else "")


def free_name(heading: Heading, index: int, taken: Collection[str]) -> str:
    name = heading.title or f"column_{index + 1}"
    while name in taken:
        name += f"_{index + 1}"
    return name


def _unit_once_renamed(heading: Heading, name: str) -> str | None:
    """`X_uT` has no unit while x may be a position, but has one once it is called a field."""
    gap = _BEFORE_SUFFIX.search(heading.title, 1)
    if gap is None or usual_unit(plain_name(heading.title[: gap.start()])) is None:
        return None
    return parse_heading(name + heading.title[gap.start() :]).unit


def _pair(part: Part, headings: list[Heading], item: str) -> tuple[int, Heading]:
    ours, paired, theirs = (side.strip() for side in item.partition("="))
    if not paired:
        theirs = parse_heading(ours).name
    if not ours or not theirs:
        raise InputError(f"--columns {item}: write our name, then the file's, as in north=Y")
    index = find(part, headings, theirs)
    if index is None and re.fullmatch("[0-9]{1,6}", theirs) and 1 <= int(theirs) <= len(headings):
        index = int(theirs) - 1
    if index is None:
        swapped = paired and find(part, headings, ours) is not None
        hint = f"; our name goes first: {theirs}={ours}" if swapped else ""
        raise InputError(
            f"{part}: has no column {theirs!r}, which --columns asks for; "
            f"its columns are {describe(headings)}{hint}"
        )
    return index, parse_heading(ours)


def _listed(
    part: Part, headings: list[Heading], items: list[str], required: Sequence[str] | None
) -> list[tuple[int, Heading]]:
    if len(items) > len(headings):
        raise InputError(f"{part}: has {len(headings)} columns, but --columns names {len(items)}")
    listed = [(i, parse_heading(item)) for i, item in enumerate(items) if item not in _SKIP]
    names = [heading.name for heading in headings]
    if all(each.name in names for _, each in listed):
        # The file's own names: they pick columns, in the order that the command needs them.
        picked = [(names.index(each.name), each) for _, each in listed]
        if required and len(required) == len(picked) and not set(required) <= set(names):
            return [
                (index, Heading(ours, ours, each.unit))
                for ours, (index, each) in zip(required, picked, strict=True)
            ]
        if required is None or len(items) < len(headings):
            return picked
    for index, each in listed:
        if each.name in names and names[index] != each.name:
            raise InputError(
                f"{part}: --columns calls column {index + 1} {each.name!r}, but the header gives "
                f"that name to column {names.index(each.name) + 1}; say which you mean with "
                f"pairs, as in --columns {each.name}={index + 1}"
            )
    return listed
