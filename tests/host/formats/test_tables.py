"""One table, however it was saved."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from hypothesis import given, strategies as st

from hal import InputError
from host.formats import TableOptions, read_table, write_table

CLEAN = (
    "time,north,bx,note\n"
    "2025-06-16 10:00:00,-1.5,1234.25,Café\n"
    "2025-06-16 10:00:01,0.25,-0.5,gate\n"
    "2025-06-16 10:00:02,3.0,48500.0,b\n"
)
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")


def read(folder, data, **options):
    (folder / "t.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    wanted = {"required": ["north", "bx"], "optional": ["time"]}
    return read_table(folder / "t.csv", **wanted, options=TableOptions(**options))


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "capitals and padding": " Time , NORTH , Bx ,note\n" + BODY,
    "title and empty rows": f"Survey of field 2,,,\n\n{HEADER}\n,,,\n{BODY}\n,,,\n\n",
    "commented header": f"# made by hand\n# {CLEAN}",
    "units in the header": CLEAN.replace("north", "north [m]").replace("bx", "bx (nT)"),
    "a row of units": f"{HEADER}\n,m,nT,\n{BODY}",
    "a row of dashes": f"{HEADER}\n,-,-,\n{BODY}",
    "day first": CLEAN.replace("2025-06-16", "16.06.2025"),
    "another zone": CLEAN.replace(" 10:00:00", "T12:00:00+02:00")
    .replace(":01,", ":01Z,")
    .replace(":02,", ":02Z,"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "typeset minus": CLEAN.replace(",-", ",−"),
}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_an_ordinary_file_gives_what_a_clean_one_does(tmp_path, data):
    table = read(tmp_path, data)
    assert table.row(0) == (datetime(2025, 6, 16, 10, tzinfo=UTC), -1.5, 1234.25, "Café")
    assert table.equals(read(tmp_path, CLEAN))


def test_stated_units_are_converted(tmp_path):
    assert read(tmp_path, "north_mm,Bx [uT]\n250,48.5\n").row(0) == (0.25, 48_500)
    assert read(tmp_path, "7 48.5\n8 48.5\n", columns="north,bx[uT]").row(1) == (8, 48_500)


@pytest.mark.parametrize(
    ("data", "cause", "option", "first"),
    [
        ("north;bx\n1,234;2,345\n", "decimal=", {"decimal": "comma"}, 1.234),
        ("north,bx,time\n1,2,01/02/2025 10:00\n", "dates=", {"dates": "dmy"}, 1),
        ("1,2\n3,4\n", "--columns north,bx", {"columns": "north,bx"}, 1),
        ("north,bx,note\n1,2,Привет\n".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, 1),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, data, cause, option, first):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)
    assert read(tmp_path, data, **option)["north"][0] == first


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (CLEAN.replace("0.25", "0.2x"), "line 3, column 'north': '0.2x' is not a number"),
        (CLEAN.replace("bx", "bx [m]"), "bx"),
        (HEADER, "no rows"),
        (b"PK\x03\x04", "damaged or cut short"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, data, cause):
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        read(tmp_path, data)


def test_a_formula_stays_text_and_comes_back(tmp_path):
    notes = ["=HYPERLINK(1)", "@x", "+a", "-b", "'=already"]
    write_table(
        pl.DataFrame({"north": [-1.0] * 5, "bx": [2.0] * 5, "note": notes}), tmp_path / "o.csv"
    )
    assert all(",'" in line for line in (tmp_path / "o.csv").read_text().splitlines()[1:])
    assert read_table(tmp_path / "o.csv", required=["north"])["note"].to_list() == notes


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=8))
def test_every_digit_survives(tmp_path_factory, suffix, values):
    path = tmp_path_factory.getbasetemp() / f"digits{suffix}"
    write_table(pl.DataFrame({"north": np.arange(len(values)) + 0.5, "bx": values}), path)
    np.testing.assert_array_equal(read_table(path, required=["north", "bx"])["bx"], values)


@pytest.mark.parametrize("suffix", ["csv", "tsv"])
@pytest.mark.parametrize("odd", [0.25, 1e300])
def test_a_long_table_is_written_as_its_short_pieces_are(tmp_path, suffix, odd):
    texts = ["a", "", None, "x,y", 'say "hi"', "two\nlines", "tab\tbed", "=1+1", "-3", "Café"]
    piece = pl.DataFrame(
        {
            "=text": texts,
            "number": [odd, np.nan, None, -0.0, 1 / 3, 6206531.6938, 0.001, -7.0, 1e14, 5e-5],
            "count": pl.Series(range(-5, 5), dtype=pl.Int16),
            "time": pl.Series([None, *range(10**18, 10**18 + 9)]).cast(pl.Datetime("ns", "UTC")),
        }
    )
    write_table([piece] * 120, short := tmp_path / f"short.{suffix}")
    write_table(pl.concat([piece] * 120), long := tmp_path / f"long.{suffix}")
    assert long.read_bytes() == short.read_bytes()
