"""Folders, archives, workbooks and data frames give what a plain file does."""

import bz2
import gzip
import io
import lzma
import os
import sys
import tarfile
import zipfile
from datetime import UTC, date, datetime, time
from pathlib import Path

import polars as pl
import pytest

from hal import InputError
from host.formats import find_parts, frame_part, open_table, read_log, read_table, write_table

CASES = Path(__file__).parents[2] / "cases/files"
PLAIN = (CASES / "plain.csv").read_bytes()


def read(source):
    return open_table(source).read(["x", "y", "field"], labels=["line"])


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(name, content):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo(name)
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def workbook(path, sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


PACKED = {
    "gzip": gzip.compress(PLAIN),
    "xz": lzma.compress(PLAIN),
    "bzip2": bz2.compress(PLAIN),
    "zip": zipped({"a/plain.csv": PLAIN, "__MACOSX/a/._plain.csv": b"\0", "README.txt": b"x"}),
    "gzip in a zip in a zip": zipped({"in.zip": zipped({"p.csv.gz": gzip.compress(PLAIN)})}),
    "tar": tarred("./plain.csv", PLAIN),
}


@pytest.mark.parametrize("data", PACKED.values(), ids=PACKED)
def test_a_packed_file_is_known_by_its_content(tmp_path, data):
    (tmp_path / "survey").write_bytes(data)
    assert read(tmp_path / "survey").equals(read(CASES / "plain.csv"))


@pytest.mark.parametrize("kind", PACKED)
def test_a_cut_archive_is_refused(tmp_path, kind):
    (tmp_path / "survey").write_bytes(PACKED[kind][: len(PACKED[kind]) // 2])
    with pytest.raises(InputError, match="damaged or cut short"):
        read(tmp_path / "survey")


def test_a_log_is_read_from_an_archive(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"b.txt": (CASES / "gsm19_base.txt").read_bytes()}))
    assert len(read_log(tmp_path / "a.zip").samples("scalar")) == 20


def test_a_folder_gives_its_surveys_in_order_under_distinct_labels(tmp_path):
    names = ["day10/a.csv", "day2/a.csv", "day2/b.csv", "day2/photo.JPG", "day2/~$b.xlsx"]
    for name in [*names, "out/readings.csv", "out/report.html", "out/targets.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(PLAIN)
    parts = find_parts([tmp_path, tmp_path / "day2/b.csv"])
    assert [part.label for part in parts] == ["day2-a", "b", "day10-a"]
    assert not any(part.named for part in parts)


def test_member_names_choose_no_path(tmp_path, monkeypatch):
    (folder := tmp_path / "a/b").mkdir(parents=True)
    monkeypatch.chdir(folder)
    names = ["../../up.csv", str(tmp_path / "absolute.csv"), "..\\back.csv"]
    Path("s.zip").write_bytes(zipped(dict.fromkeys(names, PLAIN)))
    parts = find_parts(["s.zip"])
    assert [len(read(part)) for part in parts] == [360] * 3
    assert sorted(part.label for part in parts) == ["absolute", "back", "up"]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["s.zip"]


def nested(depth):
    return zipped({"z.zip": nested(depth - 1)}) if depth else PLAIN


ROWS = b"line,x,y,field\n" + b"1,1.000000,2.000000,48000.00000\n" * 80_000
PAST_LIMITS = {
    "200 times": lambda: zipped({"a.csv": ROWS}),
    "200 times a file": lambda: lzma.compress(ROWS, preset=0),
    "4 archives": lambda: nested(6),
    "10,000 files": lambda: zipped({str(n): b"" for n in range(10_001)}, zipfile.ZIP_STORED),
}


@pytest.mark.parametrize("limit", PAST_LIMITS)
def test_an_archive_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr("host.formats._parts.packing._ALWAYS_ALLOWED_BYTES", 1 << 20)
    (tmp_path / "a").write_bytes(PAST_LIMITS[limit]())
    with pytest.raises(InputError, match=limit):
        read(tmp_path / "a")


def test_every_sheet_is_a_part():
    parts = find_parts([CASES / "sheets.xlsx"])
    assert [part.label for part in parts] == [f"L{n}" for n in range(1, 9)]
    tables = [open_table(part).read(["field"], ("lat", "lon")) for part in parts]
    assert {len(table) for table in tables} == {81}
    assert tables[0]["time"][1] == datetime(2026, 6, 1, 12, 0, 0, 100_000, UTC)
    with pytest.raises(InputError, match=r"holds 8 files or sheets \(L1, "):
        read_table(CASES / "sheets.xlsx")


def test_a_sheet_as_people_fill_it_in(tmp_path):
    day = date(2026, 6, 1)
    rows = [
        [None, "Survey of the north field"],
        [],
        [None, "Date", "Time", "X", "Y", "Field", "Note"],
        [None, None, None, "m", "m", "nT"],
        [None, day, time(12, 0, 0, 250_000), 1, 0.1 + 0.2, 48000.125, 'a "gate",\nshut'],
        [None, day, time(12, 0, 1), 2, "#DIV/0!", "48001.5"],
        [None, day, time(12, 0, 2), 3, 5, 48002],
    ]
    path = workbook(tmp_path / "b.xlsx", {"empty": [], "data": rows, "hidden": rows})
    (part,) = find_parts([path], notes := [])
    table = open_table(part).read(["x", "y", "field"])
    assert table["time"][0] == datetime(2026, 6, 1, 12, 0, 0, 250_000, UTC)
    assert table["field"].to_list() == [48000.125, 48001.5, 48002]
    assert table["y"].fill_nan(None).to_list() == [pytest.approx(0.3), None, 5]
    assert table["Note"][0] == 'a "gate", shut'
    assert notes == [f"{path}: hidden sheets were not read: hidden"]


def test_a_table_pasted_into_one_column(tmp_path):
    rows = [[line] for line in PLAIN.decode().splitlines()]
    assert read(workbook(tmp_path / "b.xlsx", {"a": rows})).equals(read(CASES / "plain.csv"))


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out(tmp_path):
    with zipfile.ZipFile(CASES / "sheets.xlsx") as book:
        files = {name: book.read(name) for name in book.namelist()}
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    files[name] = files[name := "xl/worksheets/sheet1.xml"].replace(b"</sheetData>", far)
    (tmp_path / "b.xlsx").write_bytes(zipped(files))
    with pytest.raises(InputError, match="1,048,576 rows and 16,384 columns, and the limit"):
        find_parts([tmp_path / "b.xlsx"])


def test_an_open_document_sheet_and_its_repeated_cells(tmp_path):
    def save(rows):
        content = (
            '<office:document-content><table:table table:name="a">'
            f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
            'office:value-type="float" office:value="1.5" table:number-columns-repeated="60"/>'
            "</table:table-row></table:table></office:document-content>"
        )
        files = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
        files |= {"META-INF/manifest.xml": "<a/>", "content.xml": content}
        (tmp_path / "b.ods").write_bytes(zipped(files))
        return tmp_path / "b.ods"

    assert read_table(save(2)).rows() == [(1.5,) * 60] * 2
    with pytest.raises(InputError, match="1,000,000 rows and 60 columns"):
        read_table(save(1_000_000))


def test_frames_and_parquet_are_tables(tmp_path):
    frame, expected = pl.read_csv(PLAIN), read(CASES / "plain.csv")
    frame.write_parquet(tmp_path / "t.parquet")
    assert read(frame_part(frame)).equals(expected)
    assert read(tmp_path / "t.parquet").equals(expected)


def test_a_pandas_frame_with_times_for_its_index():
    pd = pytest.importorskip("pandas")
    times = pd.date_range("2026-06-01 14:00", periods=2, freq="s", tz="Europe/Paris")
    cells = {"Line": ["a", None], "X (ft)": [0, 10], "y": [1.0, None], "field": ["48000", "#N/A"]}
    table = read(frame_part(pd.DataFrame(cells, index=times))).fill_nan(None)
    assert table.row(1) == (datetime(2026, 6, 1, 12, 0, 1, tzinfo=UTC), None, 3.048, None, None)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_latin_1_name_prints_as_its_letters(tmp_path):
    (tmp_path / os.fsdecode(b"M\xfchle.csv")).write_bytes(PLAIN)
    (part,) = find_parts([tmp_path])
    assert (part.label, len(read(part))) == ("Mühle", 360)
    assert str(part).encode().endswith("Mühle.csv".encode())
    write_table([read(part)] * 2, written := part.file.with_suffix(".parquet"))
    assert len(read(written)) == 720
