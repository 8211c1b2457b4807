import numpy as np

from host.survey import (
    find_lines,
)


def test_a_racetrack_is_cut_into_its_lines():
    from drivers.sim import racetrack

    positions = racetrack(4, 80, 4, 4)(np.arange(0, 200, 0.2))[0]
    north, east = (positions[:, :2] + np.random.default_rng(0).normal(0, 0.01, (1000, 2))).T
    lines = find_lines(north, east)
    assert [round(np.median(east[line]) / 4) for line in lines] == [0, 4, 1, 5, 2, 6, 3, 7]
    assert all(79 < np.ptp(north[line]) < 92 for line in lines)
