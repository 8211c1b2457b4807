"""The `.stn` text file of a Geometrics G-858: readings, and the marks or fixes that place them.

A reading is `0 top bottom time date status`, a mark `3 x y time date count line mark code`, and
what a receiver sent `21 text time date fine port`. All are stamped by the console's clock, and
run from the newest to the oldest.
"""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, Block, InputError
from host.formats._log import Head, Log
from host.formats._logs._records import Floats, Lines, Records, as_ns
from host.formats._logs._rows import fix_block
from host.formats._logs._sentences import fixes_in
from host.formats._options import TableOptions, stated_day
from host.formats._parts.part import Part
from host.formats._values.clocks import DAY_NS, NS
from host.formats._values.times import Clock, TimeReader

_STAMP = r"(?P<clock>\d+:\d+:[\d.]+)\s+(?P<date>\d+/\d+/\d+)"
_READING = rf"^0\s+(?P<top>\S+)\s+(?:(?P<bottom>\S+)\s+)?{_STAMP}\s+(?P<status>\d+)$"
_MARK = rf"^3\s+(?P<x>\S+)\s+(?P<y>\S+)\s+{_STAMP}\s+\d+\s+(?P<line>\d+)\s+\d+\s+(?P<code>\d+)$"
_SERIAL = rf"^21\s+(?P<sentence>.*?)\s+{_STAMP}(?:\s+(?P<fine>[\d.]+))?(?:\s+\d+)?$"
# Besides those three: a break in the track, a pause, its end, a field note and the header.
_KNOWN_TYPES = ("0", "3", "21", "6", "9", "12", "33", "99")
_LINE_START, _LINE_END = 36, 5
_FINE_STEP_NS = 250_000
_UNSET_DAYS = range(10_957, 10_957 + 31)  # a console that was never set counts from 2000-01-01
_LONGEST_GAP_S = 3.0

_Times = NDArray[np.int64]


def recognises(head: Head) -> bool:
    lines = [line.strip() for line in head.lines[:200]]
    readings = sum(bool(re.match(_READING, line)) for line in lines)
    framed = any(line.split() == ["99", "0", "0"] or re.match(_MARK, line) for line in lines)
    sentences = sum(bool(re.match(_SERIAL, line)) for line in lines)
    return readings > 0 and (framed or readings + sentences > 0.8 * len(lines))


def read(part: Part, options: TableOptions) -> Log:
    lines = Lines(part, options)
    rows = lines.rows.with_columns(pl.col("text").str.strip_chars())
    rows = rows.with_columns(type=pl.col("text").str.extract(r"^(\S+)"))
    if len(others := rows.filter(~pl.col("type").is_in(_KNOWN_TYPES))):
        types = ", ".join(others["type"].str.head(12).unique(maintain_order=True).head(5))
        lines.faults.remark(f"{len(others):,} records of other types ({types}) were not read")
    readings = lines.matching(rows.filter(type="0"), _READING, "reading")
    marks = lines.matching(rows.filter(type="3"), _MARK, "position mark")
    serial = lines.matching(rows.filter(type="21"), _SERIAL, "serial record")

    sensors = {name: readings.numbers(name) for name in ("bottom", "top")}
    working = {name: values for name, values in sensors.items() if np.nan_to_num(values).any()}
    if not working:
        raise InputError(f"{part}: has no reading that is not zero")
    columns: dict[str, NDArray[np.generic]] = {"field": next(iter(working.values()))}
    columns |= working if len(working) == 2 else {}

    console_ns, fixes = _console_ns(readings, options), _fixes(serial, options)
    by_marks = _between_marks(readings, console_ns, marks, options) if len(marks) > 1 else {}
    by_fixes = _between_fixes(console_ns, fixes) if len(fixes) > 1 else {}
    if by_fixes and 2 * _placed(by_fixes, "latitude") >= _placed(by_marks, "x"):
        columns |= by_fixes
    else:
        columns |= by_marks
        if len(serial):
            lines.faults.remark("its serial records hold too few GNSS fixes to place the readings")

    shift_ns, clock, metadata = _to_utc(console_ns, fixes, options)
    if clock == "day":
        lines.faults.remark("the console's date was never set; give it with --read-as date=")
    block = Block(
        "scalar",
        columns,
        units={"top": "nT", "bottom": "nT", "x": "m", "y": "m"},
        utc_ns=np.where(console_ns == NO_TIME, NO_TIME, console_ns + shift_ns),
    )
    newest_first = 2 * np.sum(console_ns[1:] < console_ns[:-1]) > len(block) - 1
    blocks = [
        block.select(slice(None, None, -1 if newest_first else 1)),
        _fix_block(fixes, shift_ns),
    ]
    return Log("Geometrics G-858", blocks, metadata, lines.faults.notes, clock)


def _console_ns(records: Records, options: TableOptions) -> _Times:
    reader = TimeReader(replace(options, dates=options.dates or "mdy"))
    return as_ns(reader.read(records.column("clock"), records.column("date"), "point"))


def _placed(columns: dict[str, NDArray[np.generic]], name: str) -> int:
    return int(np.isfinite(columns[name]).sum()) if columns else 0


def _fixes(serial: Records, options: TableOptions) -> pl.DataFrame:
    """One for each epoch, in order, with the console's time of its arrival."""
    if not len(serial):
        return pl.DataFrame()
    fine = np.nan_to_num(serial.numbers("fine")).clip(0, 400) * _FINE_STEP_NS
    arrival = pl.Series(_console_ns(serial, options)).replace(NO_TIME, None)
    fixes = fixes_in(serial.cells["sentence"])
    fixes = fixes.with_columns(console=(arrival + pl.Series(fine.astype(np.int64)))[fixes["index"]])
    fixes = fixes.drop_nulls("console").sort("console")
    # A receiver that has lost the sky may repeat its last sentence.
    epoch = pl.col("time_of_day").rle_id().alias("epoch")
    return fixes.group_by(epoch, maintain_order=True).agg(pl.all().drop_nulls().first())


def _between_fixes(console_ns: _Times, fixes: pl.DataFrame) -> dict[str, NDArray[np.generic]]:
    """A reading in a gap between fixes, as in a pause, has no position."""
    start = fixes["console"][0]
    known = (fixes["console"].to_numpy() - start) / NS
    at = (np.where(console_ns == NO_TIME, start - DAY_NS, console_ns) - start) / NS
    gaps, usual = np.diff(known), float(np.median(np.diff(known)))
    following = np.searchsorted(known, at).clip(1, len(known) - 1)
    in_gap = (gaps[following - 1] > max(_LONGEST_GAP_S, 3 * usual)) | (at < 0) | (at > known[-1])
    # Just beside a gap, the two nearest fixes still give the track.
    nearest = following - (at - known[following - 1] < known[following] - at)
    beside = np.where(at < known[nearest], nearest + 1, nearest).clip(1, len(known) - 1)
    following = np.where(in_gap, beside, following)
    span = gaps[following - 1]
    lost = in_gap & ((np.abs(at - known[nearest]) > usual) | (span > 3 * usual))
    share = np.where(lost, np.nan, (at - known[following - 1]) / np.maximum(span, 1e-3))

    def along(values: Floats) -> Floats:
        return np.asarray(values[following - 1] + share * np.diff(values)[following - 1])

    longitude = np.unwrap(fixes["longitude"].to_numpy(), period=360)
    return {
        "latitude": along(fixes["latitude"].to_numpy()),
        "longitude": (along(longitude) + 180) % 360 - 180,
    }


def _to_utc(
    console_ns: _Times, fixes: pl.DataFrame, options: TableOptions
) -> tuple[int, Clock, dict[str, str]]:
    """What to add to the console's times, what they then mean, and the zone that it was set to."""
    shift, metadata = 0, {}
    if len(fixes):
        behind = (fixes["time_of_day"] - fixes["console"] + DAY_NS // 2) % DAY_NS - DAY_NS // 2
        shift = round(float(np.median(behind.to_numpy())) / 1e8) * 10**8
        if options.zone is None:
            minutes = round(-shift / (900 * NS)) * 15
            metadata["zone"] = f"{'+-'[minutes < 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
        if len(dated := fixes.drop_nulls("day")):
            lost = dated["day"] * DAY_NS + dated["time_of_day"] - dated["console"] - shift
            return (
                shift + round(float(np.median(lost.to_numpy())) / DAY_NS) * DAY_NS,
                "utc",
                metadata,
            )
    first = int(console_ns[console_ns != NO_TIME].min(initial=2**62))
    if first // DAY_NS in _UNSET_DAYS:
        day = stated_day(options)
        shift += ((day or 0) - (first + shift) // DAY_NS) * DAY_NS
        if day is None:
            return shift, "day", metadata
    return shift, "utc" if len(fixes) else "local", metadata


def _fix_block(fixes: pl.DataFrame, shift_ns: int) -> Block:
    if not len(fixes):
        return Block("fix", {})
    near = fixes["console"] + shift_ns
    utc_ns = near + (fixes["time_of_day"] - near + DAY_NS // 2) % DAY_NS - DAY_NS // 2
    return fix_block(
        fixes["message"][0],
        np.ones(len(fixes), bool),
        utc_ns.to_numpy(),
        **{
            name: fixes[name].to_numpy() for name in ("latitude", "longitude", "satellites", "hdop")
        },
        height=(fixes["altitude"] + fixes["geoid"].fill_null(0)).to_numpy(),
        quality=fixes["quality"].fill_null(1).to_numpy(),
    )


def _between_marks(
    readings: Records, console_ns: _Times, marks: Records, options: TableOptions
) -> dict[str, NDArray[np.generic]]:
    """Places each reading, by its time, between the marks on either side of it in the file.

    A reading that is not between two marks of one line has no position.
    """
    mark_ns = _console_ns(marks, options)
    following = np.searchsorted(marks.rows, readings.rows)
    pair = np.clip(following, 1, len(marks) - 1) - np.array([[1], [0]])
    first, last = np.where(mark_ns[pair[0]] <= mark_ns[pair[1]], pair, pair[::-1])
    line, code = marks.numbers("line"), marks.numbers("code")
    share = (console_ns - mark_ns[first]) / np.maximum(mark_ns[last] - mark_ns[first], 1)
    placed = (following == pair[1]) & (line[first] == line[last]) & (np.abs(share - 0.5) < 0.6)
    placed &= (code[first] != _LINE_END) & (code[last] != _LINE_START) & (mark_ns[first] != NO_TIME)
    x, y = (
        np.where(placed, axis[first] + share * (axis[last] - axis[first]), np.nan)
        for axis in (marks.numbers("x"), marks.numbers("y"))
    )
    return {"x": x, "y": y, "line": line[first].clip(0, 1e15).astype(np.int64)}
