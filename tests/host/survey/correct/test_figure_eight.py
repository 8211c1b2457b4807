import numpy as np
import pytest

from host.survey.correct._figure_eight import fit_platform_sensor
from tests.host.survey.fields import DIRECTION, rms


@pytest.mark.parametrize(
    ("tilt", "iron", "model"), [(0.0, 0, "gain"), (0.0, 1, "heading"), (12.0, 1, "tolles-lawson")]
)
def test_a_platform_gets_the_model_that_its_motion_supports(tilt, iron, model):
    from scipy.spatial.transform import Rotation

    def flight(seed):
        rng, time = np.random.default_rng(seed), np.arange(0, 120, 0.02)
        angles = [6 * time, tilt * np.sin(1.1 * time + seed), tilt * np.sin(0.7 * time)]
        earth = Rotation.from_euler("ZYX", np.transpose(angles), True).inv().apply(5e4 * DIRECTION)
        soft = 1e-3 * np.array([[2, 1, 0.5], [1, -1, 1], [0.5, 1, 3]])
        eddies = 1e-3 * np.gradient(earth, time, axis=0) * (tilt > 0)
        vectors = (earth + iron * ([80, -50, 120] + earth @ soft + eddies)) / 1.02
        return time, np.linalg.norm(vectors, axis=1) + rng.normal(0, 0.1, len(time)), vectors

    sensor = fit_platform_sensor(*flight(0), np.full(6000, 5e4))
    assert sensor.model == model
    assert iron or sensor.gain == pytest.approx(1.02, abs=1e-6)
    assert rms(sensor.apply(*flight(1)) - 5e4) < 0.2
