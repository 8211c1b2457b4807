import numpy as np
import polars as pl
import pytest
import rasterio

from hal import InputError
from host.survey import Recipe
from tests.host.survey.fields import zigzag

MASKS = """
[targets]
enabled = false
[mask]
lines = ["L2", "L99"]
times = [[2026-06-01T14:00:00+02:00, "2026-06-01 12:00:09"]]
polygons = [[[1.8, 2.1], [2.7, 2.1], [2.7, 3.1], [1.8, 3.1]]]
"""


def test_masked_readings_move_to_left_out_and_the_stored_recipe_repeats_it(magstack, tmp_path):
    line, north, east, way = zigzag(lines=8, length=8, step=0.2)
    time = np.datetime64("2026-06-01T12:00:00") + np.arange(len(line))
    value = 3 * way + np.random.default_rng(0).normal(0, 0.1, len(line))
    columns = {"line": [f"L{n}" for n in line], "time": time.astype(str), "x": east, "y": north}
    pl.DataFrame({**columns, "value": value, "row": range(len(line))}).write_csv(
        tmp_path / "in.csv"
    )
    (tmp_path / "masks.toml").write_text(MASKS)
    inside = (east > 1.8) & (east < 2.7) & (north > 2.1) & (north < 3.1)
    masked = (line == 2) | (np.arange(len(line)) < 10) | inside

    for recipe, name in ("masks.toml", "first"), ("first/recipe.toml", "second"):
        out = tmp_path / name
        ran = magstack("process", tmp_path / "in.csv", "--recipe", tmp_path / recipe, "-o", out)
        assert "'L99' covers no reading" in " ".join(ran.err.split())
        left_out = pl.read_csv(out / "left_out.csv")
        assert left_out["row"].to_list() == np.flatnonzero(masked).tolist()
        assert (left_out["flags"] == 128).all()
        assert (
            pl.read_csv(out / "readings.csv")["row"].to_list() == np.flatnonzero(~masked).tolist()
        )
    raw, removed, grid = (
        rasterio.open(out / f"{n}.tif").read(1) for n in ("raw", "removed", "grid")
    )
    assert np.nanstd(removed) > 1
    assert raw - removed == pytest.approx(grid, abs=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("times", [["2026-06-02", "2026-06-01"]], "ends before it starts"),
        ("polygons", [[[0, 0], [1, 1]]], "at least 3"),
    ],
)
def test_a_bad_mask_is_named(key, value, cause):
    with pytest.raises(InputError, match=rf"mask.{key}\[1\].*{cause}"):
        Recipe().changed({f"mask.{key}": value})
