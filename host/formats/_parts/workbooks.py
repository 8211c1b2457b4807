"""A workbook's sheets, as the text that a spreadsheet would save: then one reader serves both."""

import codecs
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
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell)?(\s[^>]*|)>")
_FAR_CELL = re.compile(rb"""r=["'][A-Z](?:[A-Z]|\d{7})""")
_FIRST_REAL_YEAR = 1905  # a spreadsheet counts days from 1900 or 1904


def is_workbook(head: bytes, inside: Members | None) -> bool:
    if inside is None:
        return head.startswith(_OLD_EXCEL)
    return "xl/workbook.xml" in inside or {"mimetype", "content.xml"} <= inside.keys()


def sheets(part: Part, inside: Members | None) -> tuple[Members, list[str]]:
    """The sheets that hold something, and the names of the hidden ones, which are not read."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # A sheet is laid out whole in memory, so one far or repeated cell could ask for terabytes.
    for name, opener in (inside or {}).items():
        if name == "content.xml" or (name.startswith("xl/") and name.endswith(".xml")):
            xml = whole(Part(name=part.name, label="", open=opener))
            _check_cells(part, *(_ods_extent if name == "content.xml" else _xlsx_extent)(xml))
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
            texts[name] = _as_text(
                part,
                _calamine(part, sheet.to_python, False),
                sheet.start[1],
                sum(map(len, texts.values())),
            )
    filled = {
        name: in_memory(codecs.BOM_UTF8 + text) for name, text in texts.items() if text.strip()
    }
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


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    rows = width = 0
    for cell in _FILLED_CELL.finditer(xml) if _FAR_CELL.search(xml) else ():
        rows, width = max(rows, int(cell[2][:12])), max(width, _column_number(cell[1][:6]))
    return rows, width


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """Of all the sheets one below another, since they are laid out together."""
    above = rows = width = row = column = 0
    for tag in _ODS_TAG.finditer(xml):
        repeated = re.search(rb"-repeated\s*=\s*.(\d+)", tag[2])
        count = int(repeated[1][:12]) if repeated else 1
        if tag[1] is None:
            above, rows, row = above + rows, 0, 0
        elif tag[1] == b"-row":
            row, column = row + count, 0
        else:
            column += count
            if b":value" in tag[2] or b":formula" in tag[2]:
                rows, width = row, max(width, column)
    return above + rows, width


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_cells(part: Part, rows: int, width: int) -> None:
    if rows * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{part}: has a sheet of {rows:,} rows and {width:,} columns, and the limit is "
            f"{MAX_SHEET_CELLS:,} cells; delete stray cells, or save the sheet as CSV"
        )


def _as_text(part: Part, rows: list[list[Any]], first_column: int, held: int) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = [_spelled(cell) for cell in row[first_column:]]
        if len(cells) == 1:  # a whole table pasted into one column keeps its own separators
            text.write(cells[0] + "\n")
        else:
            writer.writerow(cells)
        if held + text.tell() > MAX_HELD_BYTES:
            raise InputError(
                f"{part}: holds more than the limit of {MAX_HELD_BYTES >> 20} MiB of text"
            )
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
