"""A workbook's sheets, as the text that a spreadsheet would save: then one reader serves both."""

import csv
import io
import re
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Any

from hal import InputError
from host.formats._parts.packing import MAX_HELD_BYTES, Members, whole
from host.formats._parts.part import Part, in_memory

MAX_SHEETS = 1_000
MAX_SHEET_CELLS = 20_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)[^>]*(?<!/)>')
_FIRST_REAL_YEAR = 1905  # a spreadsheet counts days from 1900 or 1904


def is_workbook(head: bytes, inside: Members | None) -> bool:
    if inside is None:
        return head.startswith(_OLD_EXCEL)
    return "xl/workbook.xml" in inside or {"mimetype", "content.xml"} <= inside.keys()


def sheets(part: Part, inside: Members | None) -> tuple[Members, list[str]]:
    """The sheets that hold something, and the names of the hidden ones, which are not read."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    for name, opener in (inside or {}).items():
        if name.startswith("xl/") and name.endswith(".xml"):
            _check_extent(part, whole(Part(name=part.name, label="", open=opener)))
    book = _calamine(part, CalamineWorkbook.from_filelike, io.BytesIO(whole(part)))
    listed = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if len(listed) > MAX_SHEETS:
        raise InputError(f"{part}: has {len(listed):,} sheets; the limit is {MAX_SHEETS:,}")
    shown = [each.name for each in listed if each.visible == SheetVisibleEnum.Visible]
    texts: dict[str, bytes] = {}
    for name in shown:
        sheet = _calamine(part, book.get_sheet_by_name, name)
        if sheet.end is not None:
            _check_cells(part, sheet.end[0] + 1, sheet.end[1] + 1)
            texts[name] = _as_text(part, _calamine(part, sheet.to_python, False), sheet.start[1])
    filled = {name: in_memory(text) for name, text in texts.items() if text.strip()}
    return filled, [each.name for each in listed if each.name not in shown]


def _calamine(part: Part, call: Any, *arguments: object) -> Any:
    try:
        return call(*arguments)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in its Rust is no Exception
        raise InputError(
            f"{part}: cannot be read as a workbook ({error}); it may be damaged, or locked with "
            "a password. Save it again, or save the sheet as CSV"
        ) from None


def _check_extent(part: Part, xml: bytes) -> None:
    """A sheet is laid out whole in memory, so one far cell could ask for terabytes."""
    rows = width = 0
    for cell in _FILLED_CELL.finditer(xml):
        rows, width = max(rows, int(cell[2][:12])), max(width, _column_number(cell[1][:6]))
    _check_cells(part, rows, width)


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_cells(part: Part, rows: int, width: int) -> None:
    if rows * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{part}: has a sheet of {rows:,} rows and {width:,} columns, and the limit is "
            f"{MAX_SHEET_CELLS:,} cells; delete stray cells, or save the sheet as CSV"
        )


def _as_text(part: Part, rows: list[list[Any]], first_column: int) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = [_spelled(cell) for cell in row[first_column:]]
        if len(cells) == 1:  # a whole table pasted into one column keeps its own separators
            text.write(cells[0] + "\n")
        else:
            writer.writerow(cells)
        if text.tell() > MAX_HELD_BYTES:
            raise InputError(f"{part}: has a sheet of more than {MAX_HELD_BYTES >> 20} MiB of text")
    return text.getvalue().encode(errors="replace")


def _spelled(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime) and cell.year < _FIRST_REAL_YEAR:
        cell = cell.time()
    if isinstance(cell, timedelta):
        cell = (datetime.min + cell % timedelta(days=1)).time()
    if isinstance(cell, date | time):
        return cell.isoformat()
    return " ".join(str(int(cell) if isinstance(cell, bool) else cell).splitlines())
