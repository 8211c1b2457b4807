import numpy as np
import pytest

from host.tem.shots._stacking import stack_pulses


def test_stacking_cancels_offset_and_drift_though_a_pulse_is_lost():
    numbers = np.delete(np.arange(12), 5)
    currents = 9.5 * (-1.0) ** numbers
    pulses = (3.0 * currents + 1000)[:, None, None]
    assert stack_pulses(pulses, currents, numbers)[0] == pytest.approx(3.0)
    drift = 50.0 * numbers[:, None, None]
    assert stack_pulses(pulses + drift, currents, numbers)[0] == pytest.approx(3.0)
    assert stack_pulses(pulses[:1], currents[:1], numbers[:1]) is None
