"""The text export of AEMR's TEM-FAST 48: soundings of eight header lines and their gates."""

import math
import re
from itertools import pairwise

import numpy as np

from hal import Block, Flag, InputError
from host.formats._log import Head, Log
from host.formats._logs._soundings import KIND, UNITS, number, numbered_lines
from host.formats._options import TableOptions
from host.formats._parts.part import Part

_BANNER = "TEM-FAST 48"
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_GAP = r"[\s;,\"]*"
_HEADER = {
    "Date": r"Date:(.*)",
    "Place": r"Place:(.*)",
    "#Set": r"#Set(.*)",
    "Comments": r"Comments:(.*)",
    "Time-Range": rf"Time-Range{_GAP}(\d+)",
    "Stacks": rf"Stacks{_GAP}(\d+)",
    "deff (us)": rf"deff={_GAP}{_NUMBER}",
    "I (A)": rf"\bI={_GAP}{_NUMBER}",
    "FILTR (Hz)": rf"FILTR={_GAP}(\d+)",
    "T-LOOP (m)": rf"T-LOOP \(m\){_GAP}{_NUMBER}",
    "R-LOOP (m)": rf"R-LOOP \(m\){_GAP}{_NUMBER}",
    "TURN": rf"TURN={_GAP}(\d+)",
    "Location": r"Location:(.*)",
}
_COLUMNS = ("gate", "delay", "response", "error", "resistivity")
_NO_RESISTIVITY = 99_999.99

_Lines = list[tuple[int, str]]


def recognises(head: Head) -> bool:
    return any(line.lstrip(' "').startswith(_BANNER) for line in head.lines[:5])


def read(part: Part, options: TableOptions) -> Log:
    lines = numbered_lines(part, options)
    starts = [i for i, (_, text) in enumerate(lines) if text.lstrip('"').startswith(_BANNER)]
    headers, parts, notes = [], [], []
    for first, last in pairwise([*starts, len(lines)]):
        header, rows = _split(lines[first:last])
        if last == len(lines) and rows and not re.search(r"[.,]\d\d\W*$", rows[-1][1]):
            notes.append(f"line {rows.pop()[0]}, the last, is unfinished and was left out")
        stated = 12 + 4 * int(header.get("Time-Range", 0))
        if len(rows) != stated:
            notes.append(
                f"the sounding of line {lines[first][0]} has {len(rows)} of {stated} gates"
            )
        if rows:
            headers.append(header)
            parts.append(_block(part, header, rows, len(headers)))
    if not parts:
        raise InputError(f"{part}: holds no gates")
    return Log(_BANNER, [Block.concatenate(parts)], headers[0], notes)


def _split(lines: _Lines) -> tuple[dict[str, str], _Lines]:
    """A sounding's header values, and its rows."""
    titles = next((i for i, (_, t) in enumerate(lines) if re.match('"?Channel', t)), len(lines))
    text = "\n".join(line for _, line in lines[:titles])
    found = {name: re.search(pattern, text) for name, pattern in _HEADER.items()}
    header = {name: " ".join(m[1].strip(' \t;,"').split()) for name, m in found.items() if m}
    return header, lines[titles + 1 :]


def _block(part: Part, header: dict[str, str], rows: _Lines, sounding: int) -> Block:
    values = []
    for line, text in rows:
        # Beside points, a comma divides cells; otherwise it is the decimal mark.
        text = text.replace(",", " " if "." in text else ".")
        cells = re.split(r'[\s;"]+', text.strip(' ;"'))
        if len(cells) != len(_COLUMNS):
            raise InputError(f"{part}, line {line}: has {len(cells)} values, not {len(_COLUMNS)}")
        values.append([number(part, line, cell) for cell in cells])
    gate, delay, response, error, resistivity = np.array(values).T
    unusable = np.abs(resistivity) == _NO_RESISTIVITY
    current = float(header["I (A)"].replace(",", ".")) if "I (A)" in header else math.nan
    columns = {
        "sounding": np.full(len(rows), sounding),
        "name": np.full(len(rows), header.get("#Set", "")),
        "current": np.full(len(rows), current),
        "gate": gate,
        "delay": delay * 1e-6,
        "response": response,
        "error": error,
        "resistivity": np.where(unusable, np.nan, resistivity),
    }
    flags = (unusable & (response == 0)) * int(Flag.INVALID)
    return Block(KIND, columns, units=UNITS | {"response": "V/A", "error": "V/A"}, flags=flags)
