import zipfile

import numpy as np
import polars as pl
import pytest

from hal import InputError
from host.survey.read import _readings
from tests.host.survey.read.walks import in_degrees, walk
from tests.host.survey.running import column, opened, processed, readings_of, said

WALK = walk()
DAYS = WALK.filter(pl.col("line") <= 4), WALK.filter(pl.col("line") > 4)
QUICK = {"recipe": {"targets.enabled": False}}


@pytest.fixture
def folder(tmp_path):
    """Two days whose lines both count from 1, among other things that a crew keeps."""
    (folder := tmp_path / "site").mkdir()
    DAYS[0].with_columns(note=pl.lit("dry")).write_csv(folder / "day1.csv")
    second = DAYS[1].with_columns(pl.col("line") - 4, volts=12).rename({"field": "TMI"})
    second.write_csv(folder / "day2.txt", separator=";")
    DAYS[0].write_parquet(folder / "day1 copy.parquet")
    WALK.select("time", field=49_000 + np.arange(len(WALK)) / 1e3).write_csv(folder / "base.csv")
    (folder / "notes.txt").write_text("Walked in the rain.\n")
    return folder


def test_a_folder_and_its_zip_make_one_survey(folder):
    with zipfile.ZipFile(archive := folder.with_suffix(".zip"), "w") as packed:
        for file in folder.iterdir():
            packed.write(file, f"site/{file.name}")
    for source in folder, archive:
        survey, lines = opened(source)
        assert [(line.number[-2:], line.part) for line in lines] == [
            (f"_{n}", day) for day in (0, 1) for n in (1, 2, 3, 4)
        ]
        assert len({line.number for line in lines}) == 8
        assert column(lines, "value") == pytest.approx(WALK["field"].to_numpy())
        assert all(said(survey, word) for word in ("repeats", "notes.txt", "base.csv"))
        assert "site" in survey.name


def test_a_base_in_the_folder_is_no_part_of_the_survey(folder):
    outcome = processed(folder, base=folder / "base.csv", **QUICK)
    assert not said(outcome, "base.csv")
    assert np.ptp(readings_of(outcome)["diurnal"].to_numpy()) == pytest.approx(0.8, abs=0.01)


def test_the_command_takes_several_files_and_keeps_each_ones_columns(magstack, folder):
    files = folder / "day1.csv", folder / "day2.txt"
    magstack("process", *files, "-o", folder / "out", "--export", "parquet")
    readings = pl.read_parquet(folder / "out/readings.parquet")
    ends = readings.select("line", "note", "volts").fill_nan(None)[[0, -1]]
    assert ends.rows() == [("day1_1", "dry", None), ("day2_4", None, 12)]
    outcome = magstack("process", *files, folder / "notes.txt", "-o", folder / "o", check=False)
    assert outcome.status == 1
    assert "notes.txt" in outcome.err


def test_lines_that_are_distinct_keep_their_names():
    assert [line.number for line in opened(*DAYS)[1]] == list("12345678")


def test_parts_on_either_side_of_a_zones_edge_share_a_map():
    rows = in_degrees(WALK).with_columns(pl.col("longitude") + 3 - 2.4e-5)
    survey, lines = opened(rows.filter(pl.col("line") <= 4), rows.filter(pl.col("line") > 4))
    assert survey.crs == "EPSG:32632"
    assert np.diff([line.east.mean() for line in lines]) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("other", "cause"),
    [(DAYS[1].rename({"field": "gradient"}), "no one map"), (in_degrees(DAYS[1]), "--crs")],
)
def test_parts_that_make_no_one_map_are_refused(other, cause):
    with pytest.raises(InputError, match=cause):
        opened(DAYS[0], other)


def test_grids_that_each_start_at_zero_are_noticed():
    assert said(opened(WALK, WALK.with_columns(pl.col("field") + 1))[0], "on top of each other")


def test_a_part_without_times_is_mapped_with_the_others():
    outcome = processed(DAYS[0], DAYS[1].drop("time"), **QUICK)
    assert readings_of(outcome)["time"].null_count() == 400


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("shuffled", [True, False])
def test_a_table_that_streams_gives_the_same_lines(monkeypatch, labelled, shuffled):
    from host.formats import Table

    def in_small_batches(table, **asked):
        return (piece for batch in whole(table, **asked) for piece in batch.iter_slices(130))

    rows = walk(lines=30) if labelled else walk(lines=30).drop("line")
    rows = rows.sample(fraction=1, shuffle=shuffled, seed=0) if shuffled else rows
    expected, whole = opened(rows)[1], Table.batches
    monkeypatch.setattr(Table, "batches", in_small_batches)
    monkeypatch.setattr(_readings, "AT_ONCE", 700)
    survey, lines = opened(rows)
    assert isinstance(survey.lines, list) == shuffled
    assert [(line.number, len(line)) for line in lines] == [(n, 100) for n in range(1, 31)]
    assert (column(lines, "time_ns") == column(expected, "time_ns")).all()
