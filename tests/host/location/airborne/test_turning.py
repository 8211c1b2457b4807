import numpy as np
import pytest

import core_c
from hal import quaternion_from_euler
from host._tensors import UPPER
from host.location.airborne import Conditions, simulate_flight
from host.location.airborne._flight import TENSOR_RESPONSE
from host.location.airborne._recorded import _turned


@pytest.mark.parametrize("heading", [20, 180])
def test_the_signal_is_turned_and_the_leakage_stays_linear_in_the_field(heading):
    rng = np.random.default_rng(heading)
    scene = simulate_flight(rng, Conditions(rough=True))
    peak = np.abs(scene.signal).max()
    attitude = quaternion_from_euler(scene.sway + np.array([0, 0, heading]))
    true = core_c.dipole_tensor(scene.path, *scene.sources)
    field = core_c.rotate_vectors([12_000, -4_500, -24_700], attitude, inverse=True)
    channels = core_c.rotate_tensor(true, attitude * [1, -1, -1, -1])[:, *UPPER]
    channels += field @ rng.normal(0, peak / 28, (3, 6)) + rng.normal(0, 50 * peak, 6)

    def beyond_leakage(values):
        leaks, errors = np.column_stack([field, np.ones(len(field))]), values - true[:, *UPPER]
        return (errors - leaks @ np.linalg.lstsq(leaks, errors)[0]).std() / peak

    assert beyond_leakage(channels) > 0.05
    assert beyond_leakage(_turned(channels, field, TENSOR_RESPONSE, attitude, 10)) < 0.01
