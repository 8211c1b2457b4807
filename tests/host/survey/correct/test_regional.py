from datetime import datetime

import numpy as np
import polars as pl
import ppigrf
import pytest
import rasterio

from hal import InputError
from tests.host.survey.correct.surveys import corrected
from tests.host.survey.fields import anomaly, zigzag


def test_a_polynomial_takes_the_trend_and_not_the_anomaly():
    line, north, east, _ = zigzag(lines=30, step=0.2)
    local = anomaly(north, east, (6, 5, 0.5)) + np.random.default_rng(0).normal(0, 0.1, len(line))
    trend = 48_000 + 3 * north - 0.2 * east**2
    settings = {"regional.method": "polynomial", "regional.order": 2}
    result = corrected(line, north, east, trend + local, settings=settings)
    assert np.abs(result.value - local).max() < 1
    regional = np.concatenate([each.extra["regional"] for each in result.corrections])
    assert regional + result.value == pytest.approx(trend + local)


def test_the_igrf_goes_and_a_regional_survey_gets_maps_but_no_targets(magstack, tmp_path):
    line, north, east, _ = zigzag(lines=16, length=16_000, spacing=1000, step=250)
    latitude, longitude = 50 + north / 111_200, 9 + east / 71_500
    elevation = 900 + 100 * np.sin(north / 3000)
    main = ppigrf.igrf(longitude, latitude, elevation / 1e3, datetime(2001, 5, 1))
    ground = 40 + anomaly(north, east, (8000, 8000, 1500), strength=5e9)
    field = np.linalg.norm(main, axis=0).ravel() + ground
    columns = {"line": line, "latitude": latitude, "longitude": longitude, "elevation": elevation}
    pl.DataFrame({**columns, "field": field, "ground": ground}).write_csv(tmp_path / "in.csv")
    recipe = "[regional]\nmethod = 'igrf'\ndate = 2001-05-01\n[grid]\npole = true\n"
    (tmp_path / "steps.toml").write_text(recipe)
    magstack("process", tmp_path / "in.csv", "--recipe", tmp_path / "steps.toml", "-o", tmp_path)

    readings = pl.read_csv(tmp_path / "readings.csv")
    assert (readings["value"] - readings["ground"]).abs().max() < 1
    assert pl.read_csv(tmp_path / "targets.csv").is_empty()
    assert "IGRF of 2001-05-01" in (tmp_path / "report.html").read_text(encoding="utf-8")
    maps = {n: rasterio.open(tmp_path / f"{n}.tif").read(1) for n in ("regional", "grid", "pole")}
    assert np.nanmean(maps["regional"]) == pytest.approx(np.mean(field - ground), abs=3)
    assert np.nanmax(maps["pole"]) > 1.1 * np.nanmax(maps["grid"])


@pytest.mark.parametrize(
    ("level", "settings", "cause"),
    [
        (0, {"regional.method": "igrf"}, "no total field"),
        (48_000, {"regional.method": "igrf"}, "--crs"),
        (48_000, {"grid.pole": True}, "site.inclination"),
    ],
)
def test_a_step_that_lacks_what_it_needs_says_so(level, settings, cause):
    line, north, east, _ = zigzag(lines=3, length=3)
    with pytest.raises(InputError, match=cause):
        corrected(line, north, east, level + north, settings=settings)
