import base64
import json
import re
import zlib
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from core_c import Grid
from host._mapview import Layer, Series, add_map, chart, raster_json
from host._report import Fixed, Report, digits

SVG = "{http://www.w3.org/2000/svg}"


def grid_of(values):
    return Grid(
        values, np.arange(len(values), dtype=float), np.arange(values.shape[1], dtype=float), 1.0
    )


@pytest.mark.parametrize("level", [0.0, 50_000.0])
def test_quiet_ground_and_a_strong_anomaly_both_keep_their_digits(level):
    values = np.random.default_rng(0).normal(0, 0.1, (40, 30))
    values[3, 4], values[5, 6], values[7, 8] = 20_000, -3000, np.nan
    raster = raster_json(grid_of(values + level))
    low, high = np.frombuffer(zlib.decompress(base64.b64decode(raster["codes"])), "u1").reshape(
        2, 40, 30
    )
    codes, scale = low + 256.0 * high, raster["scale"]
    read = scale["centre"] + scale["knee"] * np.sinh(scale["least"] + (codes - 1) * scale["step"])
    np.testing.assert_allclose(
        np.where(codes, read - level, np.nan), values, rtol=0.004, atol=0.001
    )


def test_a_large_or_blank_map_and_any_names_stay_small_and_inert():
    report, name = Report("x"), "</script><b>"
    targets = pl.DataFrame(
        {"target": [name, "b"], "north": [1.0, None], "east": 2.0, "down": np.nan}
    )
    layers = [Layer(name, grid_of(np.full((1100, 1000), np.nan)), "nT")]
    add_map(report, layers=layers, targets=targets, tracks=np.empty(0, complex))
    scene = json.loads(re.search('application/json">(.*?)</script>', report.html())[1])
    assert [each["name"] for each in scene["targets"]] == [name]
    assert (scene["layers"][0]["raster"]["rows"], scene["layers"][0]["raster"]["cell"]) == (550, 2)


@pytest.mark.parametrize("log", [False, True])
def test_a_chart_puts_its_points_at_its_ticks(log):
    x, y = np.array([1.0, 10, 50, 100]), np.array([100.0, 20, np.nan, 10])
    drawn = ElementTree.fromstring(chart([Series("<a>", x, y, "red")], x="m", y="nT", log=log))
    (path,) = (each.get("d") for each in drawn.iter(f"{SVG}path") if each.get("stroke") == "red")
    points = np.array(re.findall(r"([\d.]+) ([\d.]+)", path), float)
    assert path.count("M") == 2
    texts = {(each.text, each.get("text-anchor")): each for each in drawn.iter(f"{SVG}text")}
    assert float(texts["100", "middle"].get("x")) == points[-1, 0]
    assert float(texts["20", "end"].get("y")) == pytest.approx(points[1, 1] + 4, abs=0.1)
    assert ("— <a>", "end") in texts


def test_numbers_have_sensible_digits():
    assert [digits(each) for each in (0.012345, 9.996, 2467.4, 0.0)] == [
        "0.0123",
        "10.0",
        "2,467",
        "0",
    ]
    report = Report("x")
    report.table(["Depth (m)"], [[Fixed(-0.001, 2)], [Fixed(None, 2)]])
    assert '<th class="number">Depth (m)</th></tr><tr><td class="number">0.00<' in report.html()
