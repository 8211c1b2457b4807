import numpy as np
import polars as pl
import pytest

from host.survey import find_lines
from tests.host.survey.read.walks import walk
from tests.host.survey.running import column, opened

WALK = walk()


def along(*corners, step=0.1):
    """A table of readings along straight legs between (north, east) corners."""
    points = np.array(corners) @ [1, 1j]
    reached = np.concatenate([[0], np.cumsum(np.abs(np.diff(points)))])
    track = np.interp(np.arange(0, reached[-1], step), reached, points)
    noise = np.random.default_rng(0).normal(0, 0.005, (3, len(track)))
    return pl.DataFrame({"y": track.real + noise[0], "x": track.imag + noise[1], "field": noise[2]})


def zigzag_corners(lines, length):
    return [(length * ((n + end) % 2), n) for n in range(lines) for end in (0, 1)]


def test_a_racetrack_is_cut_into_its_lines_without_their_turns():
    from drivers.sim import racetrack

    positions = racetrack(4, 80, 4, 4)(np.arange(0, 200, 0.1))[0]
    north, east = (positions[:, :2] + np.random.default_rng(0).normal(0, 0.01, (2000, 2))).T
    lines = find_lines(north, east)
    assert [round(np.median(east[line]) / 4) for line in lines] == [0, 4, 1, 5, 2, 6, 3, 7]
    # The track ends within the last turn, which leaves its radius unknown.
    assert all(79 < np.ptp(north[line]) < 83 and np.ptp(east[line]) < 0.15 for line in lines[:-1])


def test_a_short_tie_line_is_kept_and_the_turns_are_not():
    corners = zigzag_corners(10, 50)
    _, lines = opened(along(*corners, (0, 10), (25, 10), (25, -1)))
    assert sum(np.ptp(line.north) > 49 for line in lines) == 10
    assert np.ptp(lines[-1].east) > 9
    assert not any(np.ptp(line.east) > 0.3 for line in lines[:9])


def test_the_way_from_the_landing_place_and_back_is_no_line():
    _, lines = opened(along((-40, -30), *zigzag_corners(6, 40), (-40, -30)))
    assert [round(line.east.mean()) for line in lines] == list(range(6))


def test_a_mistyped_label_makes_no_line():
    label = pl.when(pl.int_range(pl.len()) == 150).then(22).otherwise("line")
    assert [len(line) for line in opened(WALK.with_columns(line=label))[1]] == [100] * 8


def test_a_walk_in_all_directions_loses_nothing():
    rows = along(*np.random.default_rng(1).uniform(0, 30, (25, 2)))
    assert len(column(opened(rows)[1], "value")) == len(rows)


def test_one_label_for_a_whole_zigzag_is_cut_where_it_turns():
    _, lines = opened(WALK.with_columns(line=(pl.col("line") - 1) // 4))
    assert [line.number for line in lines] == [0] * 4 + [1] * 4


@pytest.mark.parametrize("without", [(), ("line",), ("time",)])
@pytest.mark.parametrize("by", ["field", "y", "reversed"])
def test_rows_come_in_any_order(by, without):
    rows = WALK.reverse() if by == "reversed" else WALK.sort(by)
    _, lines = opened(rows.drop(without))
    assert [len(line) for line in lines] == [100] * 8
    assert all(np.abs(np.diff(line.north)).max() < 0.12 for line in lines)
    assert "time" in without or (np.diff(column(lines, "time_ns")) > 0).all()


def test_rows_that_share_a_second_are_put_in_order_along_the_track():
    rows = WALK.with_columns(pl.col("time").dt.truncate("1s")).sort("field")
    assert column(opened(rows)[1], "north") == pytest.approx(WALK["y"].to_numpy())


def test_a_stopwatch_that_restarts_on_each_line_leaves_the_order_alone():
    rows = WALK.with_columns(time=pl.int_range(pl.len()) % 100 / 10).drop("line")
    assert column(opened(rows)[1], "north") == pytest.approx(WALK["y"].to_numpy())


@pytest.mark.parametrize("labelled", [True, False])
def test_a_fish_lies_back_along_the_boats_track(labelled):
    boat = along((0, 0), (200, 0), (200, 20), (0, 20), step=1).with_row_index("fid")
    if labelled:
        boat = boat.filter(~pl.col("fid").is_between(200, 220)).with_columns(
            line=pl.col("fid") // 210
        )
    first, second = opened(boat, layback=30)[1]
    steady = (second.extra["raw_north"] < 165) & (second.extra["fid"] > 220)
    assert first.north[:150] - first.extra["raw_north"][:150] == pytest.approx(-30, abs=0.2)
    assert (second.north - second.extra["raw_north"])[steady] == pytest.approx(30, abs=0.2)
    assert second.east[steady] == pytest.approx(20, abs=0.1)
