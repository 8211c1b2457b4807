import io
import re
import zipfile

import numpy as np
import polars as pl
import pytest
from PIL import Image
from pyproj import Geod, Transformer

from host.review import Review
from tests.host.review.plot import CRS, SOURCES, ogrinfo, write_list

NOTE = '=1+1, <b>"Søby"</b>\n\\P\x07 & more'
TO_DEGREES = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)


def test_gdal_reads_each_export_at_the_right_place(magstack, result):
    review = Review(result)
    kept, rejected, *_ = review.entries.values()
    review.decide(kept.name, "accepted", NOTE)
    review.decide(rejected.name, "rejected", "a drain cover")
    added = review.add({"north": SOURCES[0].real + 3, "east": SOURCES[0].imag, "down": None})
    magstack("review", result, "--export", "all")
    crew = result / "export"
    metres = {e.name: (e.row["east"], e.row["north"]) for e in review.entries.values()}
    degrees = {name: TO_DEGREES.transform(*place) for name, place in metres.items()}
    assert np.abs(SOURCES - complex(*metres[kept.name][::-1])).min() < 0.1
    to_dig = metres.keys() - {rejected.name}

    cases = [
        ("reviewed.gpkg", "target", metres, metres.keys(), 1e-6),
        ("reviewed.csv", "target", metres, metres.keys(), 1e-3),
        ("stakeout.csv", "point", metres, to_dig, 1e-3),
        ("stakeout.gpx", "name", degrees, to_dig, 1e-8),
        ("reviewed.kmz", "Name", degrees, metres.keys(), 1e-8),
    ]
    read = {}
    for file, key, places, names, tolerance in cases:
        read[file] = found = {f[key]: f for f in ogrinfo(crew / file) if f["kind"] == "POINT"}
        assert found.keys() == names, file
        for name, feature in found.items():
            np.testing.assert_allclose(feature["xy"][0], places[name], rtol=0, atol=tolerance)
    assert 'ID["EPSG",32632]' in read["reviewed.gpkg"][added]["header"]
    assert read["reviewed.gpkg"][added]["down"] == "(null)"
    assert read["reviewed.gpkg"][rejected.name]["note"] == "a drain cover"
    assert read["reviewed.kmz"][rejected.name]["layer"] == "rejected"
    assert '<b>"Søby"</b>' in read["stakeout.gpx"][kept.name]["desc"]
    assert "&lt;b&gt;" in read["reviewed.kmz"][kept.name]["description"]

    drawn = [f for f in ogrinfo(crew / "reviewed.dxf") if "AcDbPoint" in f["SubClasses"]]
    np.testing.assert_allclose(
        [f["xy"][0] for f in drawn], list(metres.values()), rtol=0, atol=1e-6
    )
    assert [f["Layer"] for f in drawn[:2]] == ["ACCEPTED", "REJECTED"]

    assert pl.read_csv(crew / "reviewed.csv")["note"][0] == "'" + NOTE
    rows = (crew / "stakeout.csv").read_text(encoding="utf-8").splitlines()
    assert {row.count(",") for row in rows} == {8}
    assert len(rows) == len(to_dig) + 1
    sheet = (crew / "dig_sheet.html").read_text(encoding="utf-8")
    assert set(re.findall(r"<h3>(\w+)", sheet)) == to_dig
    assert sheet.count("<image ") == len(to_dig)
    assert "a drain cover" in sheet and "&lt;b&gt;&quot;Søby" in sheet


def test_the_overlay_has_the_anomalies_where_they_lie(magstack, result):
    magstack("review", result, "--export", "kmz")
    with zipfile.ZipFile(result / "export" / "reviewed.kmz") as archive:
        text = archive.read("doc.kml").decode()
        pixels = np.asarray(Image.open(io.BytesIO(archive.read("map.png"))))
    edge = {
        n: float(re.search(f"{n}>([\\d.]+)", text)[1]) for n in ("north", "south", "east", "west")
    }

    def shade(place):
        longitude, latitude = TO_DEGREES.transform(place.imag, place.real)
        down = (edge["north"] - latitude) / (edge["north"] - edge["south"])
        across = (longitude - edge["west"]) / (edge["east"] - edge["west"])
        return pixels[int(down * pixels.shape[0]), int(across * pixels.shape[1])]

    for source in SOURCES:
        assert shade(source - 0.1) == 255
        assert 0 < shade(source + 1.1) < 128  # the low to the north


@pytest.mark.parametrize("bearing", [30, 225])
def test_a_local_grid_is_placed_by_its_origin(magstack, tmp_path, bearing):
    write_list(tmp_path, [0, 100, 50j], crs=None)
    assert "--origin" in magstack("review", tmp_path, "--export", "gpx", check=False).err
    magstack("review", tmp_path, "--export", "gpx", "--origin", f"-33.9,151.2,{bearing}")
    found = [feature["xy"][0] for feature in ogrinfo(tmp_path / "export" / "stakeout.gpx")]
    for place, turn, metres in zip(found, (0, 0, 90), (0, 100, 50), strict=True):
        expected = Geod(ellps="WGS84").fwd(151.2, -33.9, bearing + turn, metres)[:2]
        np.testing.assert_allclose(place, expected, rtol=0, atol=2e-8)
    assert Review(tmp_path).stored.origin.bearing == bearing


@pytest.mark.parametrize("crs", [CRS, None])
def test_a_list_without_targets_is_exported(magstack, tmp_path, crs):
    outcome = magstack("review", write_list(tmp_path, [], crs), "-o", tmp_path / "crew")
    assert "0 of 0 to dig" in outcome.out
    assert ("--origin" in outcome.err) == (crs is None)
    assert len(list((tmp_path / "crew").iterdir())) == (7 if crs else 5)


def test_the_command_refuses_plainly(magstack, tmp_path):
    def refusal(*words):
        return magstack("review", *words, check=False).err

    assert "has no targets.csv" in refusal(tmp_path)
    write_list(tmp_path, [SOURCES[0]])
    magstack("review", tmp_path, "--export", "csv")
    assert "already exists" in refusal(tmp_path, "--export", "csv")
    assert "there are all, sheet" in refusal(tmp_path, "--export", "shp")
    assert "for a local grid alone" in refusal(tmp_path, "--origin", "56,10,0")
    assert "latitude, longitude and bearing" in refusal(tmp_path, "--origin", "56")
    assert "no such file" in refusal(tmp_path, "--survey", tmp_path / "gone.csv")


def test_a_pipe_is_in_the_drawings_and_on_the_sheet(magstack, tmp_path):
    write_list(tmp_path, [SOURCES[0]])
    course = {"line": 1, "kind": "buried", "north": SOURCES.real, "east": SOURCES.imag}
    pl.DataFrame(course).write_csv(tmp_path / "lines.csv")
    magstack("review", tmp_path, "--export", "gpkg,dxf,sheet")
    for name in ("reviewed.gpkg", "reviewed.dxf"):
        features = ogrinfo(tmp_path / "export" / name)
        (pipe,) = [f for f in features if f.get("Layer", f["layer"]).lower() == "linear"]
        np.testing.assert_allclose(pipe["xy"] @ [1j, 1], SOURCES, rtol=0, atol=1e-6)
    assert "feature 1 (buried) from E 562402.1" in (tmp_path / "export/dig_sheet.html").read_text(
        "utf-8"
    )
