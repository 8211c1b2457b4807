import numpy as np

from host.survey.correct._cleaning import despike, line_hum
from tests.host.mains.hums import RATE, passage
from tests.host.survey.fields import anomaly, rms


def test_spikes_go_and_a_shallow_object_stays():
    north = np.arange(0, 30, 0.1)
    clean = anomaly(north, 0.0, (10, 0, 0.05)) + np.random.default_rng(0).normal(0, 0.3, 300)
    spiked = clean + 50 * np.isin(np.arange(300), [20, 200, 201])
    mended, spikes = despike(spiked, step=0.1, height=0.3)
    assert np.flatnonzero(spikes).tolist() == [20, 200, 201]
    assert np.abs(mended - clean).max() < 1.5


def test_mains_is_fitted_across_lost_packets():
    signal, hum = passage(0, seconds=20)
    kept = np.flatnonzero(np.random.default_rng(0).random(len(hum)) > 0.002)
    found = line_hum((kept * 1e9 / RATE).astype(np.int64), (signal + hum)[kept], None, 0.25)
    assert rms(found.values - hum[kept]) < 0.01 * rms(hum)


def test_a_turning_point_near_the_end_of_a_line_is_no_spike():
    values = np.r_[5000 + np.sin(np.arange(40) / 9), 5060, 5142, 5214, 5249, 5213, 5144]
    for each in values, values[::-1]:
        assert not despike(each, step=50, height=0)[1].any()


def test_a_sharp_peak_with_side_lobes_is_no_spike():
    values = np.random.default_rng(0).normal(0, 0.5, 60)
    values[25:33] += -10, -60, -170, 30, 1040, 340, 10, -25
    assert not despike(values, step=0.26, height=0.4)[1].any()
