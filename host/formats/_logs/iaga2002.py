"""IAGA-2002, the exchange format of magnetic observatories."""

import re

import numpy as np
from numpy.typing import NDArray

from hal import Block, Flag, InputError
from host.formats._log import Head, Log
from host.formats._logs._rows import Rows, TextLog
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._tables.lines import WHITESPACE

_FORMAT = re.compile(r"^\s*Format\s+IAGA-?2002", re.IGNORECASE | re.MULTILINE)
_HEADER = re.compile(r"[ \t]*DATE\s+TIME\s+DOY\s")
_ENTRY = re.compile(r"\s*(\w+(?: \w+)*)(?:\s{2,}|\t)(.*?)\s*\|?\s*")
_BASELINE = re.compile(r"#\s*DECBAS\s+(-?\d+)")
_NO_VALUE = (88_888, 99_999)

_Columns = dict[str, NDArray[np.float64]]


def recognises(head: Head) -> bool:
    return bool(_FORMAT.search(head.text))


def read(part: Part, options: TableOptions) -> Log:
    text = TextLog(part, options, _HEADER)
    titles = text.header.replace("|", " ").split()
    rows = Rows(text, titles=titles, separator=WHITESPACE)
    utc_ns = rows.utc_ns(rows.column("date"), rows.column("time"))
    elements: _Columns = {}
    for title in titles[3:]:
        values = rows.numbers(title)
        values = np.where(np.isin(np.floor(values), _NO_VALUE), np.nan, values)
        if not np.isnan(values).all():
            elements[title[-1].upper()] = values

    vector = _vector(elements)
    if "G" in elements and vector:  # the vector's magnitude less the scalar instrument's reading
        magnitude = np.sqrt(sum(vector[f"s1_{axis}"] ** 2 for axis in "xyz"))
        elements.setdefault("F", magnitude - elements["G"])
    field = elements.get("F", elements.get("S"))
    kinds = {"vector": vector, "scalar": {} if field is None else {"field": field}}
    blocks = [_block(kind, columns, utc_ns) for kind, columns in kinds.items() if columns]
    if not blocks:
        raise InputError(f"{part}: its columns {', '.join(titles[3:])} give no field or vector")

    notes = list(rows.notes)
    baseline = _BASELINE.search("\n".join(text.preamble))
    if vector and ("E" in elements or ("D" in elements and baseline)):
        notes.append("s1_x points along the station's baseline declination, not to true north")
    for block in blocks:
        if missing := int((~block.usable).sum()):
            notes.append(f"{missing:,} {block.kind} rows have no value and are flagged invalid")
    metadata = {entry[1]: entry[2] for line in text.preamble if (entry := _ENTRY.fullmatch(line))}
    return Log("IAGA-2002", blocks, metadata | ({"DECBAS": baseline[1]} if baseline else {}), notes)


def _vector(elements: _Columns) -> _Columns:
    """Three components from whichever elements are reported. Angles are in minutes of arc."""
    for names in ("XYZ", "HEZ", "UVZ", "UVW"):
        if set(names) <= elements.keys():
            return {f"s1_{axis}": elements[name] for axis, name in zip("xyz", names, strict=True)}
    if set("DHZ") <= elements.keys():
        horizontal, down = elements["H"], elements["Z"]
    elif set("DIF") <= elements.keys():
        dip = np.radians(elements["I"] / 60)
        horizontal, down = elements["F"] * np.cos(dip), elements["F"] * np.sin(dip)
    else:
        return {}
    declination = elements["D"] / 60
    return {
        "s1_x": horizontal * np.cos(np.radians(declination)),
        "s1_y": horizontal * np.sin(np.radians(declination)),
        "s1_z": down,
        "horizontal": horizontal,
        "declination": declination,
    }


def _block(kind: str, columns: _Columns, utc_ns: NDArray[np.int64]) -> Block:
    flags = np.isnan(list(columns.values())).any(axis=0) * int(Flag.INVALID)
    units = {"horizontal": "nT", "declination": "deg"}
    return Block(kind, columns, units=units, flags=flags, utc_ns=utc_ns)
