"""The dump of a GEM Systems GSM-19, or of a GSMP, as a base or a rover.

Each of a dump's files has header lines, of which the one that starts with `ID` ends in the date.
From firmware 7 on they start with `/`, and one names the columns. `line 17` starts a line.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import Block, InputError
from host.formats._log import Head, Log
from host.formats._logs._records import Floats, Lines, Records, as_ns, invalid
from host.formats._options import TableOptions, on_day
from host.formats._parts.part import Part
from host.formats._values.dates import readings_of
from host.formats._values.times import Clock, TimeReader

_MAKER = re.compile(r'(?i)[\s/"]*Gem Systems?\s+(GSMP?-?\w*)')
_DATE = re.compile(r"ID .*?(\d\d?) *([IVX]{1,4}) *((?:19|20)?\d\d)$")
_ZONE = re.compile(r"UTC *([-+]) *(\d\d?)(?::?(\d\d))?\b")
_LINE = re.compile(r"(?i)(?:line|tie)\s+0*(\S+)$")
_CLOCK = r"^\d\d:?\d\d:?\d\d(\.\d+)?$"
_NAMES = {
    "time": "time",
    "field": "nt|rawmag|raw_?nt|mag|diurnal|field|nt-?1",
    "gradient": "nt/m|grad(ient)?",
    "quality": "sq|signal",
    "locked": "l|lock",
    "corrected": "cor-?nt|cormag",
    "latitude": "lat(itude)?",
    "longitude": "lon(g|gitude)?",
    "x": "x|easting|utm-?e",
    "y": "y|northing|utm-?n",
    "elevation": "elev(ation)?|alt",
    "satellites": "sats?",
    "date": "date|mm/dd/(yy)?yy",
}
_UNITS = {"gradient": "nT/m", "corrected": "nT", "x": "m", "y": "m", "elevation": "m"}
_EARTH_NT = (15_000, 120_000)

_Columns = dict[str, NDArray[np.generic]]


@dataclass
class _File:
    """One of a dump's files."""

    header: list[str] = field(default_factory=list)
    rows: list[tuple[int, str | None, list[str]]] = field(default_factory=list)
    """Each with its number in the dump, and its survey line."""

    def stated(self, pattern: str | re.Pattern[str]) -> re.Match[str] | None:
        return next(filter(None, (re.match(pattern, line) for line in self.header)), None)


def recognises(head: Head) -> bool:
    return any(_MAKER.match(line) for line in head.lines[:10])


def read(part: Part, options: TableOptions) -> Log:
    lines = Lines(part, options)
    files = _files(lines)
    if not files:
        raise InputError(f"{part}: has no rows of data")
    blocks, clocks = zip(*(_block(lines, each, options) for each in files), strict=True)
    if len({"x" in block or "latitude" in block for block in blocks}) > 1:
        raise InputError(
            f"{part}: holds both a rover's and a base's readings; save each to a file of its own, "
            "from the line that starts with 'Gem Systems'"
        )
    block = Block.concatenate(blocks)
    maker = files[0].stated(_MAKER)
    name = "GEM GSMP" if maker and maker[1].upper().startswith("GSMP") else "GEM GSM-19"
    clock: Clock = "day" if "day" in clocks else "local" if "local" in clocks else "utc"
    return Log(name, [block], _metadata(files[0], block), lines.faults.notes, clock)


def _files(lines: Lines) -> list[_File]:
    files, label = [_File()], None
    for row, text in lines.rows.iter_rows():
        text = text.strip(' \t;,"\a')
        bare = text.lstrip("/ ")
        if re.match(r"[-+*.\d]", text) and "sensor" not in text:
            spaced = re.sub(r"(?<=\d),(?=\d)", ".", text) if re.search("[;\t]", text) else text
            cells = re.split(
                r"\s*[;,]\s*|\s+", re.sub(r"(?<=\d) ([NSEW])(?=\s+\d{5})", r"\1", spaced)
            )
            files[-1].rows.append((row, label, cells))
        elif found := _LINE.match(bare.replace(",", " ").replace(";", " ")):
            label = found[1]
        else:
            if files[-1].rows and (_MAKER.match(text) or bare.startswith("ID ")):
                files, label = [*files, _File()], None
            files[-1].header.append(bare)
    return [each for each in files if each.rows]


def _block(lines: Lines, file: _File, options: TableOptions) -> tuple[Block, Clock]:
    places = _named_columns(file) or _columns_by_content(file)
    if not {"time", "field"} <= places.keys():
        raise InputError(f"{lines.part}, line {file.rows[0][0]}: has no time and total field")
    needed = max(places[name] for name in ("time", "field", "quality") if name in places)
    whole = [each for each in file.rows if len(each[2]) > needed]
    if short := [row for row, _, cells in file.rows if len(cells) <= needed]:
        lines.faults.add("short", f"line {short[0]}: is not a whole reading", len(short))
    if not whole:
        raise InputError(f"{lines.part}, line {short[0]}: has fewer columns than its header names")
    cells = {
        name: pl.Series([row[at] if at < len(row) else None for *_, row in whole], dtype=pl.String)
        for name, at in places.items()
    }
    rows = lines.records(pl.DataFrame({"row": [each[0] for each in whole], **cells}))

    total = rows.numbers("field")
    columns: _Columns = {"field": total, **_positions(rows)}
    for name in ("gradient", "corrected", "elevation", "satellites", "quality"):
        if name in rows and (name != "corrected" or np.nan_to_num(rows.numbers(name)).any()):
            columns[name] = rows.numbers(name)
    if any(label for _, label, _ in whole):
        columns["line"] = np.array([label or "0" for _, label, _ in whole])
    bad = ~(total > 0)
    if "quality" in rows:  # two digits, for the time measured and the signal's strength
        quality = rows.numbers("quality")
        bad |= (quality < 10) | (quality % 10 == 0)
    if "locked" in rows:
        bad |= rows.numbers("locked") == 0
    utc_ns, clock = _times(rows, file, options)
    return Block("scalar", columns, units=_UNITS, flags=invalid(bad), utc_ns=utc_ns), clock


def _named_columns(file: _File) -> dict[str, int]:
    listed = [found[1] for line in file.header if (found := re.match(r"= *([^:\s]+):", line))]
    for words in [listed, *(re.split(r"\s*[;,]\s*|\s+", line) for line in reversed(file.header))]:
        places = {
            name: at
            for at, word in reversed(list(enumerate(words)))
            for name, pattern in _NAMES.items()
            if re.fullmatch(pattern, word.lower())
        }
        if {"time", "field"} <= places.keys():
            return places
    return {}


def _columns_by_content(file: _File) -> dict[str, int]:
    """Older firmware: the time, perhaps two coordinates, the field, and then the rest."""
    for *_, cells in file.rows[:200]:
        fields = (
            at
            for at, cell in enumerate(cells[1:], 1)
            if re.fullmatch(r"\d{5,6}\.\d+", cell) and _EARTH_NT[0] < float(cell) < _EARTH_NT[1]
        )
        at = next(fields, None)
        if at is None or not re.match(_CLOCK, cells[0]):
            continue
        places = {"time": 0, "field": at} | ({"x": 1, "y": 2} if at >= 3 else {})
        if file.stated(r"ID .*\.w?g\b") and "." in "".join(cells[at + 1 : at + 2]):
            places["gradient"] = at + 1
        qualities = (i for i in range(at + 1, len(cells)) if re.fullmatch(r"\d\d", cells[i]))
        return places | ({"quality": i} if (i := next(qualities, None)) else {})
    return {}


def _positions(rows: Records) -> dict[str, Floats]:
    """With GPS in degrees X is the latitude. On a grid, a letter may say which way each counts."""
    if "latitude" in rows and "longitude" in rows:
        return _degrees(rows.numbers("latitude"), rows.numbers("longitude"))
    if not ("x" in rows and "y" in rows):
        return {}
    given, sides = [], []
    for name in "xy":
        cells = rows.cells[name]
        sides.append(cells.str.extract("([NSEW])$"))
        bare = Records(
            rows.cells.with_columns(cells.str.strip_chars_end("NSEW")), rows.column(name).source
        )
        given.append(
            bare.numbers(name) * np.where(sides[-1].is_in(["S", "W"]).fill_null(False), -1, 1)
        )
    x, y = given
    if 2 * rows.cells["x"].str.contains(r"^-?\d{1,3}\.\d{5,}").sum() > rows.cells["x"].count():
        return _degrees(x, y)
    if not (np.nan_to_num(x).any() or np.nan_to_num(y).any()):
        return {}
    swapped = sides[0].is_in(["N", "S"]).fill_null(False).to_numpy()
    x, y = np.where(swapped, y, x), np.where(swapped, x, y)
    no_fix = (x == 0) & (y == 0) & (np.nanmax(np.abs(y), initial=0) > 100_000)
    return {"x": np.where(no_fix, np.nan, x), "y": np.where(no_fix, np.nan, y)}


def _degrees(latitude: Floats, longitude: Floats) -> dict[str, Floats]:
    lost = np.where((latitude == 0) & (longitude == 0), np.nan, 0)
    return {"latitude": latitude + lost, "longitude": longitude + lost}


def _times(rows: Records, file: _File, options: TableOptions) -> tuple[NDArray[np.int64], Clock]:
    spelled = file.stated(_DATE)
    if spelled and (day := readings_of(" ".join(spelled.groups())).get("any")):
        options = on_day(options, day)
    clock = rows.column("time")
    parts = clock.cells.str.extract_groups(r"^(\d\d):?(\d\d):?(\d\d.*)").struct.unnest()
    # The hours of older firmware count on past midnight.
    hours = (parts["1"].cast(pl.Int64, strict=False) % 24).cast(pl.String).str.zfill(2)
    clock = clock.holding((hours + ":" + parts["2"] + ":" + parts["3"]).fill_null(clock.cells))
    reader = TimeReader(replace(options, dates=options.dates or "mdy"), _zone(file))
    times = reader.read(clock, rows.column("date") if "date" in rows else None, "point")
    return as_ns(times), reader.clock or "day"


def _zone(file: _File) -> str | None:
    zone = file.stated(_ZONE)
    return None if zone is None else f"{zone[1]}{zone[2]:0>2}:{zone[3] or '00'}"


def _metadata(file: _File, block: Block) -> dict[str, str]:
    metadata = {"header": " | ".join(file.header)[:1000]}
    if zone := _zone(file):
        metadata["zone"] = zone
    if (apart := file.stated(r"(\d{1,5}) sensor distance cm")) and int(apart[1]):
        metadata["separation"] = f"{int(apart[1]) / 100:g}"
    band, datum = file.stated(r"([0-5]?\d|60) ?([C-X])$"), file.stated(r"GPS datum +(\S+)")
    in_utm = "y" in block and np.nanmax(np.abs(block["y"]), initial=0) > 100_000
    if band and in_utm and (datum is None or datum[1] == "WGS84"):
        metadata["crs"] = f"EPSG:{(32600 if band[2] >= 'N' else 32700) + int(band[1])}"
    return metadata
