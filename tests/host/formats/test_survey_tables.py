"""Tables as they come from the field."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from hal import InputError
from host.formats import TableOptions, open_table

CASES = Path(__file__).parents[2] / "cases/files"
XYF = ["x", "y", "field"]
ROWS = [f"{n // 10},{n // 10}.5,{n % 10}.25,{48000 + n}.125" for n in range(100)]


@pytest.fixture
def opened(tmp_path):
    def write(text, needs_dates=True, name="t.csv", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return open_table(tmp_path / name, TableOptions(**options), needs_dates=needs_dates)

    return write


def with_row(row, at=50):
    return "\n".join(["line,x,y,field", *ROWS[:at], row, *ROWS[at:]]) + "\n"


@pytest.mark.parametrize(
    ("name", "rows", "empty", "note"),
    [
        ("hash_line_labels.csv", 360, 0, None),
        ("hash_comments.csv", 25, 0, None),
        ("excel_errors.csv", 360, 60, None),
        ("dummy_32702.csv", 360, 5, "line 66, column 'value': '32702.0' stands for no value (5 "),
        ("cut_last_row.csv", 648, 0, "line 650: has 3 cells"),
        ("one_bad_time.csv", 648, 1, "line 302, column 'time'"),
    ],
)
def test_the_cases(name, rows, empty, note):
    table = open_table(CASES / name)
    frame = table.read([name for name in table.names if name not in ("line", "time")])
    assert (len(frame), len(frame) - len(frame.fill_nan(None).drop_nulls())) == (rows, empty)
    assert [each[: len(note)] for each in table.notes] == ([note] if note else [])


@pytest.mark.parametrize(
    ("row", "rows", "note"),
    [
        ("5,5.5", 100, "line 52: has 2 cells where the table has 4"),
        ("5,5.5,1.25,48005,5.5,2.25,48001.1", 100, "line 52: has 7 cells"),
        ('5,"5.5,1.25,48000.1', 100, "line 52: a quotation mark"),
        ("#5,5.5,1.25,48000.1", 100, "line 52: starts with #"),
        ("5,5.5,1.25,48O00.1", 101, "line 52, column 'field': '48O00.1' is not a number"),
        ('5,5.5,1.25,"48000,1"', 101, "line 52, column 'field': '48000,1' is not a number"),
        ("5,5.5,1.25,inf", 101, "is infinite"),
        ("5,5.5,1.25,-9999.99", 101, "stands for no value"),
        ("5,5.5,1.25,1.70141e38", 101, "stands for no value"),
        *((f"5,5.5,1.25,{e}", 101, None) for e in ("#WERT!", "#NV", "####", "Err:502", "*****")),
        *((line, 100, None) for line in ("# a gate, shut, 1, 2", "line,x,y,field", "/ Line 2")),
    ],
)
def test_a_bad_row_costs_that_row(opened, row, rows, note):
    table = opened(with_row(row))
    frame = table.read(XYF, labels=["line"])
    assert len(frame) == rows
    assert frame["field"].drop_nans().to_list() == [48000.125 + n for n in range(100)]
    assert [note in each for each in table.notes] == ([True] if note else [])


def test_a_last_row_cut_within_its_number(opened):
    table = opened(with_row("")[:-3])
    assert table.read(XYF)["field"][-1] == 48098.125
    assert table.notes == ["line 102, the last, is unfinished and was left out"]
    assert len(opened(with_row("")[:-1]).read(XYF)) == 100


def test_a_number_among_its_neighbours_is_no_dummy(opened):
    table = opened("x,y,field\n" + "".join(f"{x},-999,{32600 + x % 110}\n" for x in range(1000)))
    assert not np.isnan(table.read(XYF).to_numpy()).any()


def test_a_declared_dummy(opened):
    table = opened("# NoData value: -1234\nx,y,field\n1,2,-1234\n1,3,5\n")
    assert table.read(XYF)["field"].fill_nan(None).to_list() == [None, 5]


def test_a_column_of_words_is_refused(opened):
    with pytest.raises(InputError, match="line 2, column 'field': 'a' is not a number"):
        opened("x,y,field\n1,2,a\n1,3,b\n").read(XYF)


def test_every_label_may_start_with_a_hash(opened):
    frame = opened("line,x,y,field\n#1,1,2,3\n#2,1,2,3\n").read(XYF, labels=["line"])
    assert frame["line"].to_list() == ["#1", "#2"]


def test_the_limit_on_a_line_holds_for_every_line(opened):
    text = "x,y,field\n" + "1,2,3\n" * 100_000 + "1,2," + "3" * 100_000 + "\n1,2,3\n"
    with pytest.raises(InputError, match="line 100002: is longer than 100,000 bytes"):
        opened(text).read(XYF)


@pytest.mark.parametrize(
    ("header", "north", "field"),
    [
        ("North (m a.s.l.),Field (uT)", 2, 3000),
        ("north [US survey feet],field (corrected)", 2 * 1200 / 3937, 3),
        ("North (UTM 33N),FIELD__nT_", 2, 3),
        ("north..km.,field..uT.", 2000, 3000),
    ],
)
def test_units_among_other_words(opened, header, north, field):
    assert opened(f"{header}\n2,3\n").read(["north", "field"]).row(0) == (north, field)


def test_columns_of_one_name_are_told_apart(opened):
    table = opened("x,y,Mag (raw),Mag (corrected)\n1,2,3,4\n")
    assert table.names == ["x", "y", "mag", "mag_corrected"]
    table.read(["mag"])
    assert "give --columns mag=4" in table.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        'x y field\n"1" 5 6 7.5\n"2" 5 6 8.5\n',
        "Sensor ID  x [m]  y [m]  field [nT]\n1  5  6  7.5\n1  5  6  8.5\n",
        "x,y,field\n5,6,7.5,,\n5,6,8.5,\n",
        "x,y,field\n5,6,7.5 # by the gate\n5,6,8.5\n",
        "# x y field\n> line 1\n5 6 7.5\n> line 2\n5 6 8.5\n",
        "Sensors,1,2\nx,y,field\n5,6,7.5\n5,6,8.5\n",
        "# remark\n" * 700 + "x,y,field\n5,6,7.5\n5,6,8.5\n",
        'x,"y\n(m)","field\n(nT)"\n5,6,7.5\n5,6,8.5\n',
        "x,y,field\nfloat,float,double\n5,6,7.5\n5,6,8.5\n",
        "x\t\ty\t\tfield\n5\t6\t7.5\n5\t6\t8.5\n",
        "x, y, field\n5 6 7.5\n5 6 8.5\n",
        "x y field\n5,6,7.5\n5,6,8.5\n",
        "x,y,field\n5,6,7.5,G\n5,6,8.5,G\n",
        "x [m],y [m],field\n5,6,7.5\nx [m],y [m],field\n5,6,8.5\n",
        "x,y,field\n'5,6,0.75D+01\n" + "\0" * 600 + "'5,6,0.85D+01\n",
        "x,y,field\nLine 1\n5,6,7.5\nLine 2\n5,6,8.5\n",
        "x,y,field\n5 m E,6.0 m N,7.5 nT\n5 m E,6.0 m N,8.5 nT\n",
        "x;y;field\n500cm;600cm;7,5\n500cm;600cm;8,5\n",
        "/ x y field\nLine 1\n5 6 7.5\nTie 2\n5 6 8.5\n",
    ],
    ids=lambda text: text[-40:],
)
def test_layouts(opened, text):
    assert opened(text).read(XYF, others=False).rows() == [(5, 6, 7.5), (5, 6, 8.5)]


def test_rows_may_leave_off_a_column_or_add_a_remark(opened):
    rows = ["1,2,3,4", "1,2,3", "1,2,3,4"] * 5 + ["1,2,3,4,by gate 2"]
    table = opened("x,y,field,altitude\n" + "\n".join(rows))
    assert (table.read(XYF)["field"].to_list(), table.notes) == ([3] * 16, [])


def test_a_second_header_in_another_order_is_refused(opened):
    with pytest.raises(InputError, match="line 52: is a second header"):
        opened(with_row("line,y,x,field")).read(XYF)


def test_letters_that_stand_apart(opened):
    table = opened("Lat Lon Field Date Time\n50.5 N 9.25 W 48000 6/13/2026 1:02:03 PM\n")
    row = table.read(["field"], ("lat", "lon"), others=False).row(0)
    assert row == (datetime(2026, 6, 13, 13, 2, 3, tzinfo=UTC), 50.5, -9.25, 48000)


POSITIONS = [
    "lat;lon\n-33,5125;-70,2575",
    "lat,lon\n33.5125S,70.2575W",
    "lat,lon\nS 33.5125°,W 070.2575°",
    "lat,lon\n33°30'45.0\"S,70°15'27.0\"W",
    'lat,lon\n"33°30\'45""S","70°15\'27""W"',
    "lat;lon\n33º 30′ 45,0″ S;70º 15′ 27,0″ W",
    "lat,lon\n-33:30:45.0,-70:15:27.0",
    "lat,lon\n-33 30 45.0,-70 15 27.0",
    "lat,lon\n33d30m45.0s S,70d15m27.0s W",
    "lat,lon\nS33 30.750,W070 15.450",
    "lat,lon\n33.30.45.0S,70.15.27.0W",
    "lat,lon\n3330.7500S,07015.4500W",
    "lat,lon\n-3330.75,-7015.45",
    "lat,ns,lon,ew\n3330.7500,S,07015.4500,W",
    "lat_deg,lat_min,lat_sec,NS,lon_deg,lon_min,lon_sec,EW\n33,30,45.0,S,70,15,27.0,W",
    "lat,min,lon,min\n-33,30.75,-70,15.45",
    "lat,lon\n-333045.0,-701527.0",
    "lat,lon\n-335125000,-702575000",
    "lat,lon\n-33.5125,289.7425",
    "lat (Deg S),lon (°W)\n33.5125,70.2575",
    "lat_S,lon_W\n33.5125,-70.2575",
    "lat [degrees_north],lon [degrees_east]\n-33.5125,-70.2575",
    f"lat [rad],lon [rad]\n{np.radians(-33.5125)},{np.radians(-70.2575)}",
]


@pytest.mark.parametrize("text", POSITIONS)
def test_every_spelling_of_a_position(opened, text):
    header, row = text.split("\n")
    mark = ";" if ";" in header else ","
    frame = opened(f"{header}{mark}field\n" + f"{row}{mark}48000\n" * 3).read(
        ["field"], ("lat", "lon")
    )
    assert frame.select("lat", "lon").rows() == [pytest.approx((-33.5125, -70.2575), abs=1e-9)] * 3


@pytest.mark.parametrize(("step", "names"), [(1e-6, ["longitude", "latitude"]), (0.5, ["x", "y"])])
def test_points_as_a_gis_writes_them(opened, step, names):
    table = opened(
        "WKT,data\n" + "".join(f'"POINT Z (9.5 {50 + n * step} 3)",1\n' for n in range(5))
    )
    assert (table.names, table.time_names) == (["wkt", "data", *names], [])
    assert table.read(names, others=False).row(1) == (9.5, 50 + step)


def test_bytes_of_no_encoding_cost_their_row(opened):
    table = opened(with_row("5,5.5,1.25,4~~~~").encode().replace(b"~", b"\xfe"))
    assert table.read(XYF)["field"].is_nan().arg_true().to_list() == [50]
    assert "line 52: has text that is not UTF-8" in table.notes[0]


def test_the_sign_of_less_than_a_degree(opened):
    frame = opened("lat,lon,f\n51°30'N,-0°07'30\",1\n").read([], ("lat", "lon"))
    assert frame.row(0)[:2] == (51.5, -0.125)


def test_metres_are_no_degrees(opened):
    with pytest.raises(InputError, match=r"'5763363\.9' is not a latitude; if these are metres"):
        opened("lat,lon\n5763363.9,568669.2\n").read([], ("lat", "lon"))


START = datetime(2026, 6, 13, 23, 59, 30, tzinfo=UTC)
TIMES = [START + timedelta(seconds=2.5 * n) for n in range(40)]
GPS_ZERO = datetime(1980, 1, 6, tzinfo=UTC) - timedelta(seconds=18)


def of_day(t):
    return t.timestamp() % 86400


def shifted(t, hours):
    return t + timedelta(hours=hours)


SPELLINGS = [
    ("utc", "time", lambda t: f"{t.timestamp()}"),
    ("utc", "Timestamp", lambda t: f"{t.timestamp() * 1e3:.0f}"),
    ("utc", "unix_time", lambda t: f"{t.timestamp() * 1e9:.0f}"),
    ("utc", "time [us]", lambda t: f"{t.timestamp() * 1e6:.0f}"),
    ("utc", "time [gps]", lambda t: f"{(t - GPS_ZERO).total_seconds()}"),
    (
        "utc",
        "GPS week,TOW",
        lambda t: "{},{}".format(*divmod((t - GPS_ZERO).total_seconds(), 604800)),
    ),
    ("utc", "DateTime", lambda t: f"{shifted(t, 2):%Y-%m-%dT%H:%M:%S.%f}+0200"),
    ("utc", "time", lambda t: f"{shifted(t, 2):%d.%m.%Y %H:%M:%S.%f} CEST"),
    ("utc", "time (UTC-5)", lambda t: f"{shifted(t, -5):%Y/%m/%d %H:%M:%S.%f}"),
    ("utc", "time", lambda t: f"{t:%Y%m%dT%H%M%S.%f}Z"),
    ("utc", "UTC_date,UTC_time,Time_zone", lambda t: f"{t:%d-%m-%Y,%H:%M:%S.%f},2"),
    ("local", "time", lambda t: f"{t.timestamp() / 86400 + 25569:.10f}"),
    ("local", "Date", lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}"),
    ("local", "time", lambda t: f"{t:%Y%m%d%H%M%S}.{t.microsecond // 100000}"),
    ("local", "time", lambda t: f"{t:%a %b %d %H:%M:%S.%f %Y}"),
    ("local", "time", lambda t: f"{t:%H:%M:%S.%f %d/%m/%Y}"),
    ("local", "Reading_Date,Reading_Time", lambda t: f"{t:%d-%b-%Y},{t.hour}:{t:%M:%S.%f}"),
    ("local", "Datum,Uhrzeit", lambda t: f"{t:%d}. Juni {t:%Y,%H.%M.%S.%f}"),
    ("local", "time,mm/dd/yyyy", lambda t: f"{t:%H%M%S.%f,%m/%d/%Y}"),
    ("local", "date,time", lambda t: f"{t:%Y%m%d},{of_day(t)}"),
    ("local", "date,time", lambda t: f"{t.timestamp() // 86400 + 25569},{of_day(t) / 86400}"),
    ("local", "date,time", lambda t: f"{t:%Y-%m-%d} 00:00:00,{t:%H:%M:%S.%f}"),
    ("local", "YEAR,DOY,TIME", lambda t: f"{t:%Y,%j},{of_day(t)}"),
    ("local", "YYYY,MM,DD,HH,MM,SS", lambda t: f"{t.year},{t.month},{t.day},{t:%H,%M,%S.%f}"),
    ("local", "Timestamp [ms],date,clock", lambda t: f"{t.second},{t:%F,%H:%M:%S.%f}"),
    ("day", "time", lambda t: f"{t:%H:%M:%S.%f}"),
    ("day", "time", lambda t: f"{float(f'{t:%H%M%S.%f}')}"),
    ("local", "date,time", lambda t: f"{t:%F},1899-12-30 {t:%H:%M:%S.%f}"),
    (
        "day",
        "time",
        lambda t: f"{164 + (t - START).total_seconds() / 86400 + of_day(START) / 86400}",
    ),
    ("day", "utc", lambda t: f"{of_day(t)}"),
    ("elapsed", "time", lambda t: f"{t:%M:%S}.{t.microsecond // 100000}"),
    ("elapsed", "Timestamp [ms]", lambda t: f"{(t - START).total_seconds() * 1000 + 60}"),
]


@pytest.mark.parametrize(("clock", "header", "spell"), SPELLINGS, ids=[s[1] for s in SPELLINGS])
def test_every_spelling_of_a_time(opened, clock, header, spell):
    table = opened(f"x,field,{header}\n" + "".join(f"1,2.5,{spell(t)}\n" for t in TIMES))
    seconds = table.read(["field"])["time"].dt.epoch("ms").to_numpy() / 1000
    zero = {"day": START.timestamp() - of_day(START), "elapsed": START.timestamp() - seconds[0]}
    assert seconds + zero.get(clock, 0) == pytest.approx([t.timestamp() for t in TIMES], abs=2e-3)
    assert table.clock == clock


def first_time(table):
    return f"{table.read(['field'])['time'][0]:%F %H:%M}"


def test_a_zone_and_a_date_apply_only_where_the_file_states_none(opened):
    given = {"zone": "+02:00", "date": "2026-06-01"}
    assert first_time(opened("time,field\n14:00:00,1\n", **given)) == "2026-06-01 12:00"
    assert first_time(opened("utc_time,field\n14:00:00,1\n", **given)) == "2026-06-01 14:00"
    assert first_time(opened("time,field\n1700000000,1\n", **given)) == "2023-11-14 22:13"


def test_the_order_of_day_and_month_is_never_guessed(opened):
    text = "date,time,field\n05/06/2026,12:00:00,1\n"
    with pytest.raises(InputError, match="'05/06/2026' could have the day or the month first"):
        first_time(opened(text))
    table = opened(text, needs_dates=False)
    assert (first_time(table), table.clock) == ("1970-01-01 12:00", "day")
    assert "--read-as dates=dmy" in table.notes[0]
    assert first_time(opened(text, date="2026-05-06")) == "2026-05-06 12:00"
    assert first_time(table := opened(text + "06/06/2026,09:00:00,1\n")) == "2026-06-05 12:00"
    assert "read as dmy, which keeps the days together" in table.notes[0]
    assert first_time(opened(text.replace("date", "Date (mm/dd/yyyy)"))) == "2026-05-06 12:00"


def test_hours_and_minutes_from_a_notebook(opened):
    times = opened("date,time,field\n2026-06-21,955,1\n,1005,2\n").read(["field"])["time"]
    assert times.dt.strftime("%d %H:%M").to_list() == ["21 09:55", "21 10:05"]


def test_times_that_were_rounded_to_one_are_none(opened):
    text = "time,field\n" + "1.78032E+12,1\n" * 30
    assert "time" not in opened(text, needs_dates=False).read(["field"], others=False)
    with pytest.raises(InputError, match="every row has the same time"):
        first_time(opened(text))


def test_one_wild_time_starts_no_new_day(opened):
    times = opened("time,field\n15:00:00,1\n01:00:00,1\n15:00:02,1\n").read(["field"])["time"]
    assert times[2] - times[0] == timedelta(seconds=2)


LONG = "time,line,x,y,field,note\n" + "".join(
    f"{START + timedelta(seconds=n):%H:%M:%S},{row},{'a' if n == 90 else n}\n"
    for n, row in enumerate(ROWS)
)


@pytest.mark.parametrize(
    "data",
    [
        LONG,
        LONG.replace("\n", "\r\n").encode("utf-16"),
        LONG.replace("\n", "\r").replace(",", ";").replace(".", ","),
        LONG.replace(",", "   "),
        LONG.replace(",48050.125", "").replace(",a\n", ',"a\nb"\n'),
        "/ x y field\n" + "".join(f"Line {n}\n" + f"{n} 2 3\n" * 30 for n in range(5)),
    ],
    ids=["plain", "utf-16", "commas", "aligned", "bad rows", "geosoft"],
)
def test_the_size_of_a_batch_changes_nothing(opened, monkeypatch, data):
    table = opened(data)
    whole, notes = table.read(XYF, labels=["line"]), table.notes
    monkeypatch.setattr("host.formats._text.PIECE_BYTES", 302)
    batches = list(table.batches(XYF, labels=["line"]))
    assert len(batches) > 2
    assert pl.concat(batches, how="vertical_relaxed").equals(whole)
    assert table.notes == notes


def test_gdf2_by_its_widths(opened, tmp_path):
    (tmp_path / "s.dfn").write_text(
        "DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\n"
        "DEFN 1 ST=RECD,RT=;LINE:I4;X:F7.1:UNIT=ft;Y:F7.1:NULL=-1.0,UNIT=m\n"
        "DEFN 2 ST=RECD,RT=;GATE:2F4.1\nDEFN 3 ST=RECD,RT=;FIELD:D10.4:UNIT=nT;END DEFN\n"
    )
    rows = "COMM a remark\n  1010000.020000.0 1.5 2.50.4800D+05\n"
    rows += "  10   10.0   -1.0     2.50.4801D+05\n"
    table = opened(rows, name="s.dat")
    assert table.names == ["line", "x", "y", "gate_1", "gate_2", "field"]
    assert table.read(XYF).fill_nan(None).rows() == [
        (10, 3048, 20000, 1.5, 2.5, 48000),
        (10, 3.048, None, None, 2.5, 48010),
    ]


def test_real_gdf2(shared):
    table = open_table(shared / "field-data/real-surveys/AeroMag_MuppetTown_2009.dfn")
    frame = table.read(["east_mga", "north_mga", "magcomp"], others=False)
    assert (len(frame), frame.row(0)) == (1050, (540024.19, 6201024.0, 58268.254))
    assert "line 1051" in table.notes[0]
    table = open_table(shared / "field-data/real-surveys/GroundMag_HillValley_1985.dat")
    field = table.read(["mag_nfilt"])["mag_nfilt"]
    assert (len(field), field.is_nan().sum()) == (2055, 197)
    assert field.drop_nans().median() == pytest.approx(57739.9, abs=0.05)
