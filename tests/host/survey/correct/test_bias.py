import numpy as np
import pytest

from host.survey import (
    window_bias,
)
from tests.host.survey.fields import anomaly


@pytest.mark.parametrize(("length", "limit"), [(12, 2.0), (40, 0.5), (200, 0.5)])
def test_bias_follows_the_drift_and_not_a_large_anomaly(length, limit):
    distance = np.arange(0, length, 0.02)
    drift = 40 + 6 * (distance / length) - 9 * (distance / length) ** 2
    noise = np.random.default_rng(0).normal(0, 1, len(distance))
    values = drift + noise + anomaly(distance, 0.0, (length / 3, 0, 0.2))
    assert values.max() > 1000
    assert np.median(np.abs(window_bias(distance, values) - drift)) < limit
