"""One walk, laid out as other programs export theirs, is the same survey."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from host.survey import open_survey

WALK = Path(__file__).parents[2] / "cases/field/walk.csv"
# Each program's header, and its row.
LAYOUTS = {
    "GEM GSMP": (
        "/time;nT;L;H;lat;lon;alt;sat;zone;laser;mm/dd/yyyy",
        "{t:%H:%M:%S.%f};{f};1;1;{lat};{lon};101.2;12;32U;1.0;{t:%m/%d/%Y}",
    ),
    "SeaSPY2": (
        "Reading_Date,Reading_Time,Magnetic_Field,Signal_Strength,Depth,GPS_Latitude,"
        "GPS_Longitude,Mag_Latitude,Mag_Longitude,Line_Name",
        "{t.day}-Jun-2026,{t:%H:%M:%S.%f},{f},150,3.2,{boat},{lon},{lat},{lon},L{line}",
    ),
    "MagNIMBUS": (
        "Elapsed,Date,Time,Latitude,Longitude,Heading,Altitude,Altitude AGL,Next WP,Valid,TMI",
        "{n},{t:%Y/%m/%d,%H:%M:%S.%f},{lat},{lon},0,101.1,0.5,{line},1,{f}",
    ),
    "MagDrone DataTool": (
        "Timestamp [ms]  Time [hh:mm:ss.sss]  Track ID  Sensor ID  Latitude [°]  Longitude [°]  "
        "Total field anomaly [nT]",
        "{n}  {t:%H:%M:%S.%f}  {line}  1  {lat}  {lon}  {f}",
    ),
    "AeroSmartMag": (
        "UTC_date,UTC_time,Time_zone,Field,Lat,Lon,Alt,hAcc,vAcc",
        "{t:%d-%m-%Y,%H:%M:%S.%f},+03:00,{f},{lat},{lon},101.5,0.02,0.03",
    ),
    "MGD77T": (
        "SURVEY_ID\tTIMEZONE\tDATE\tTIME\tLAT\tLON\tPOS_TYPE\tNAV_QUALCO\tBAT_TTIME",
        "AB01\t0\t{t:%Y%m%d}\t12{minutes:08.5f}\t{lat}\t{lon}\t1\t\t\t\t\t\t\t{f}",
    ),
}


def readings(path):
    lines = open_survey(path).lines
    places = [np.column_stack([line.north, line.east, line.value]) for line in lines]
    return np.vstack(places), np.hstack([line.time_ns for line in lines]) / 1e9 % 86_400


@pytest.mark.parametrize("program", LAYOUTS)
def test_no_option_is_needed(tmp_path, program):
    walk = pl.read_csv(WALK, try_parse_dates=True)
    header, row = LAYOUTS[program]
    rows = [
        row.format(
            n=n, t=t, lat=lat, lon=lon, f=f, boat=lat + 2e-4, line=n // 128,
            minutes=t.timestamp() % 3600 / 60,
        )
        for n, (t, lat, lon, f) in enumerate(walk.rows())
    ]  # fmt: skip
    (tmp_path / "export").write_text("\n".join([header, *rows, ""]), "utf-8")
    (found, seconds), (expected, expected_seconds) = map(readings, (tmp_path / "export", WALK))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
    np.testing.assert_allclose(seconds, expected_seconds, rtol=0, atol=0.01)
