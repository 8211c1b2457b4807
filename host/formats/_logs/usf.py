"""The Universal Sounding Format, as WalkTEM, terraTEM and sTEM write it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hal import Block, Flag, InputError
from host.formats._log import Head, Log
from host.formats._logs._soundings import KIND, UNITS, number, numbered_lines
from host.formats._options import TableOptions
from host.formats._parts.part import Part

_SIGNATURE = re.compile(r"\s*//\s*(USF|SOUNDINGS)\s*:", re.IGNORECASE)
_GAP = re.compile(r"[,\s]+")
_RESPONSE_UNITS = {"V/AM2": "V/(A·m²)", "V/AMP": "V/A", "V/A": "V/A", "V/M2": "V/m²", "V": "V"}
_NAMES = {
    "TIME": "delay",
    "VOLTAGE": "response",
    "ST_DEV": "error",
    "TIMEOPEN": "gate_start",
    "TIMECLOSE": "gate_end",
}
# These describe a sounding, so after a sweep they begin the next one.
_SOUNDING_KEYS = ("ARRAY", "SOUNDING_NAME", "SOUNDING_NUMBER", "SWEEPS")

_Keys = dict[str, tuple[int, str]]


@dataclass
class _Sweep:
    sounding: int
    keys: _Keys
    """The file's, the sounding's and its own, each with its line."""
    titles: list[str]
    line: int
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    ended: bool = False


def recognises(head: Head) -> bool:
    return any(_SIGNATURE.match(line) for line in head.lines[:50])


def read(part: Part, options: TableOptions) -> Log:
    sweeps = list(_sweeps(numbered_lines(part, options)))
    notes = []
    if sweeps and not sweeps[-1].ended and not _is_whole(sweeps[-1]):
        notes.append(
            f"the file ends within the sweep of line {sweeps[-1].line}, which was left out"
        )
        sweeps.pop()
    if not any(sweep.rows for sweep in sweeps):
        raise InputError(f"{part}: holds no whole sweep")
    parts = [_block(part, sweep, index) for index, sweep in enumerate(sweeps, 1) if sweep.rows]
    if len({part.units["response"] for part in parts}) > 1:
        raise InputError(f"{part}: its soundings differ in VOLTAGE_UNITS; put each in its own file")
    first = {key: value for key, (_, value) in sweeps[0].keys.items()}
    stated = first.get("SOUNDINGS", "")
    if stated.isdigit() and int(stated) != sweeps[-1].sounding:
        notes.append(f"it states {stated} soundings and holds {sweeps[-1].sounding}")
    stated = sweeps[-1].keys.get("SWEEPS", (0, ""))[1]
    held = sum(sweep.sounding == sweeps[-1].sounding for sweep in sweeps)
    if stated.isdigit() and int(stated) != held:
        notes.append(f"its last sounding states {stated} sweeps and holds {held}")
    notes.append("values are as written: TIME_DELAY and FIELD_SHIFT_FACTOR were not applied")
    return Log("USF", [Block.concatenate(parts)], first, notes)


def _sweeps(lines: list[tuple[int, str]]) -> Iterator[_Sweep]:
    header: _Keys = {}
    shared: _Keys = {}
    keys: _Keys = {}
    sweep, sounding = None, 0
    for line, text in lines:
        if not text.startswith("/"):
            cells = _GAP.split(text.strip(", \t"))
            if sweep:
                sweep.rows.append((line, cells))
            elif keys:
                if not sounding or any(key in keys for key in _SOUNDING_KEYS):
                    names = list(keys)
                    own = names.index("SWEEP_NUMBER") if "SWEEP_NUMBER" in keys else len(names)
                    sounding, shared = sounding + 1, {name: keys[name] for name in names[:own]}
                sweep = _Sweep(sounding, header | shared | keys, [c.upper() for c in cells], line)
                keys = {}
            continue
        if sweep:
            sweep.ended = True
            yield sweep
            sweep = None
        key, colon, value = text.lstrip("/").partition(":")
        if colon:
            table = header if text.startswith("//") else keys
            table[key.strip().upper()] = line, value.strip().strip('"')
    if sweep:
        yield sweep


def _is_whole(sweep: _Sweep) -> bool:
    """Whether a sweep without its closing line has all its rows, the last as long as the rest."""
    lengths = [[len(cell.lstrip("+-")) for cell in cells[-2:]] for _, cells in sweep.rows[-2:]]
    counted = sweep.keys.get("POINTS", (0, ""))[1] == str(len(sweep.rows))
    return counted and bool(lengths) and lengths[0] == lengths[-1]


def _block(part: Part, sweep: _Sweep, position: int) -> Block:
    def stated(key: str, default: float = math.nan) -> float:
        line, text = sweep.keys.get(key, (0, dummy))
        return default if text.lower() in (dummy, "") else number(part, line, text)

    dummy = sweep.keys.get("DUMMY", (0, "dummy"))[1].lower()
    place = f"{part}, line {sweep.line}"
    if not {"TIME", "VOLTAGE"} <= set(sweep.titles):
        raise InputError(f"{place}: a sweep's columns must include TIME and VOLTAGE")
    if (points := stated("POINTS", len(sweep.rows))) != len(sweep.rows):
        raise InputError(f"{place}: the sweep states {points:g} POINTS and has {len(sweep.rows)}")
    rows = []
    for line, cells in sweep.rows:
        if len(cells) != len(sweep.titles):
            raise InputError(
                f"{part}, line {line}: has {len(cells)} values, not {len(sweep.titles)}"
            )
        rows.append([math.nan if c.lower() == dummy else number(part, line, c) for c in cells])
    table = np.array(rows)
    if re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", dummy):
        table[table == float(dummy)] = np.nan
    each = np.ones(len(table), np.int64)
    columns = {
        "sounding": sweep.sounding * each,
        "name": np.full(len(table), sweep.keys.get("SOUNDING_NAME", (0, ""))[1]),
        "sweep": stated("SWEEP_NUMBER", position) * each,
        "channel": stated("CHANNEL", 1) * each,
        "is_noise": np.full(len(table), stated("SWEEP_IS_NOISE", 0) != 0),
        "current": stated("CURRENT") * each,
        "frequency": stated("FREQUENCY") * each,
    }
    for title, values in zip(sweep.titles, table.T, strict=True):
        columns.setdefault(_NAMES.get(title, title.lower()), values)
    written = sweep.keys.get("VOLTAGE_UNITS", (0, ""))[1]
    unit = _RESPONSE_UNITS.get(written.upper(), written)
    units = UNITS | {"response": unit, "error": unit, "frequency": "Hz"}
    bad = np.isnan(columns["response"] + columns["delay"]) | (columns.get("quality", each) == 0)
    # The first gates of an overloaded receiver all hold one value.
    same = np.cumprod(columns["response"] == columns["response"][0]) == 1
    clipped = same & (same.sum() > 1) & (columns["response"][0] != 0)
    flags = bad * int(Flag.INVALID) | clipped * int(Flag.SATURATED)
    return Block(KIND, columns, units=units | {"gate_start": "s", "gate_end": "s"}, flags=flags)
