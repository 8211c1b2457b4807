"""The examples of the tutorial and of the front door's reference run as they are written."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import polars as pl
import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::magstack.MagstackWarning")


@pytest.fixture
def follow(magstack, tmp_path, monkeypatch):
    """Runs a page's commands and Python in order, and returns the names that the Python made."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/survey.csv", tmp_path)

    def run(page):
        names, text = {}, (ROOT / "docs" / page).read_text("utf-8")
        for language, block in re.findall(r"(?s)```(sh|python)\n(.*?)```", text):
            if language == "python":
                exec(compile(block, page, "exec"), names)
                continue
            for program, *words in (
                shlex.split(line, comments=True) for line in block.splitlines()
            ):
                assert program == "magstack"
                if "--web" not in words:  # it serves until Ctrl-C; tests/host/review drives it
                    magstack(*words)
        return names

    return run


def test_the_tutorial(follow):
    names = follow("tutorial.md")
    listed, staked = pl.read_csv("result/targets.csv"), pl.read_csv("crew/stakeout.csv")
    assert len(listed) == len(staked) >= 9
    assert names["result"].targets["down"].to_list() == listed["down"].to_list()
    assert pl.read_csv("without-7/left_out.csv")["line"].unique().to_list() == [7]
    assert Path("crew/dig_sheet.html").exists() and Path("crew/stakeout.gpx").exists()


def test_the_reference(follow):
    shutil.copy(ROOT / "tests/cases/files/spin_error_cell.csv", "spin.csv")
    names = follow("python.md")
    assert names["higher"].std() < names["result"].grid.std()
    assert names["coarse"].targets.is_empty() and len(names["digs"].targets) == 1
    assert Path("calibration.json").exists()
