import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import harmonica
import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import rasterio
import typer
from polars.testing import assert_frame_equal

import magstack as ms
from host.cli import _process
from magstack._options import Options

PLAIN = Path(__file__).parents[1] / "cases/files/plain.csv"


@pytest.fixture(scope="module")
def plain():
    return ms.process(ms.read(PLAIN), height=0.3)


def assert_same_table(ours, path):
    written = pl.read_csv(path, schema=ours.schema)
    assert_frame_equal(ours.fill_nan(None), written.fill_nan(None))


def test_block1_is_what_the_command_gives_and_leaves_no_file(
    shared, magstack, tmp_path, monkeypatch
):
    (survey,) = (shared / "field-data").rglob("Block1.stn")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with warnings.catch_warnings(action="ignore", category=ms.MagstackWarning):
        result = ms.process(ms.read(survey, separation=0.9), height=0.4)
    assert len(result.targets) > 10
    assert list(tmp_path.iterdir()) == []

    magstack("process", survey, "-o", "out", "--separation", 0.9, "--height", 0.4)
    assert_same_table(result.targets, "out/targets.csv")
    assert_same_table(result.readings, "out/readings.csv")
    with rasterio.open("out/grid.tif") as raster:
        np.testing.assert_allclose(
            result.grid.where(result.surveyed), raster.read(1)[::-1], rtol=1e-6
        )
        corner = raster.xy(0, 0)
    assert corner == pytest.approx((result.grid.easting.data[0], result.grid.northing.data[-1]))

    assert not result.surveyed.all()
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        higher = harmonica.upward_continuation(result.grid, 1.0)
    assert higher.dims == ("northing", "easting")
    assert 0 < higher.std() < result.grid.std() / 2


def test_a_table_gives_its_one_object(plain):
    assert len(plain.targets) == 1
    assert plain.targets.select("north", "east", "down").row(0) == pytest.approx(
        (2003.1, 1002.7, 0.5), abs=0.1
    )
    assert len(plain.readings) == 360


@pytest.mark.parametrize("load", [pl.read_csv, pl.scan_csv, pd.read_csv, str, lambda path: [path]])
def test_frames_and_paths_are_alike(plain, load):
    assert_frame_equal(ms.process(ms.read(load(PLAIN)), height=0.3).targets, plain.targets)


def test_an_option_goes_before_reads_and_the_recipes(plain, tmp_path):
    (tmp_path / "recipe.toml").write_text("[instrument]\nheight = 0.1\n[grid]\ncell = 0.5\n")
    for recipe in (
        tmp_path / "recipe.toml",
        {"instrument": {"height": 0.1}, "grid": {"cell": 0.5}},
    ):
        result = ms.process(ms.read(PLAIN, height=0.2), recipe, height=0.3)
        assert set(result.readings["height"]) == {0.3}
        assert np.diff(result.grid.easting)[0] == 0.5


def test_every_option_of_the_command_is_a_keyword():
    names = {each.name for each in typer.main.get_command(_process.app).params[1:]}
    assert names - {"output", "force", "recipe", "settings"} | {"receiver"} == set(
        Options.__annotations__
    )


def test_a_survey_outlasts_a_change_of_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(PLAIN.parent)
    survey = ms.read("plain.csv")
    monkeypatch.chdir(tmp_path)
    assert len(ms.process(survey).readings) == 360


def test_saving_writes_the_commands_files_and_overwrites_none(plain, magstack, tmp_path):
    magstack("process", PLAIN, "-o", tmp_path / "command", "--height", 0.3)
    folder = plain.save(tmp_path / "python")
    assert {p.name for p in folder.iterdir()} == {p.name for p in (tmp_path / "command").iterdir()}
    for name in ("targets.csv", "readings.csv", "recipe.toml"):
        assert (folder / name).read_bytes() == (tmp_path / "command" / name).read_bytes()
    with pytest.raises(ms.InputError, match="already exists"):
        plain.save(folder)
    plain.save(folder, force=True)


@pytest.mark.parametrize("text", [None, "", "a,b\n1,2\n"])
def test_errors_are_the_commands(magstack, tmp_path, text):
    path = tmp_path / "survey.csv"
    if text is not None:
        path.write_text(text)
    with pytest.raises(ms.MagstackError) as raised:
        ms.process(ms.read(path))
    said = magstack("process", path, "-o", tmp_path / "out", check=False).err
    assert said.endswith(f"magstack process: {raised.value}\n")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ms.read(), "give a file"),
        (lambda: ms.read(3), "neither a path nor a data frame"),
        (lambda: ms.read(PLAIN, hieght=1), "no option 'hieght'"),
        (lambda: ms.process(PLAIN, height=-1), "height"),
        (lambda: ms.process(PLAIN, {"gird": {}}), "gird"),
        (lambda: ms.process(PLAIN, read_as={"decimal": "dash"}), "decimal"),
    ],
)
def test_a_wrong_call_is_named(call, words):
    with pytest.raises(ms.InputError, match=words):
        call()


def test_warnings_are_raised_at_the_callers_line_and_kept():
    with pytest.warns(ms.MagstackWarning, match="60") as caught:
        result = ms.process(PLAIN.with_name("excel_errors.csv"))
    ours = [each for each in caught if each.category is ms.MagstackWarning]
    assert [str(each.message) for each in ours] == list(result.warnings)
    assert ours[0].filename == __file__


def test_a_plot_rings_the_targets(plain):
    matplotlib.use("agg")
    axes = plain.plot()
    (rings,) = axes.collections
    assert rings.get_offsets().tolist() == [list(plain.targets.select("east", "north").row(0))]
    assert axes.images[0].get_array().shape == plain.grid.shape


def test_a_notebook_shows_the_map_and_the_first_targets(plain):
    page = plain._repr_html_()
    assert "data:image/png" in page and "<table" in page and "no proof" in page


def test_importing_is_light():
    script = "import sys, magstack; print(*{'numpy', 'host', 'hal'} & set(sys.modules), end='')"
    assert subprocess.check_output([sys.executable, "-c", script]) == b""
    assert all(getattr(ms, name) for name in ms.__all__)
