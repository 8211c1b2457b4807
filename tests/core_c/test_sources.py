import numpy as np
import pytest

import core_c
from core_c import Ridge, Sensing, Whitener, explained

FIELD = np.array([0.8, 0.0, 0.6])
SOURCE = np.array([[0.1, -0.2, 0.7, 0.5, -0.3, 2.0]])

pytestmark = pytest.mark.usefixtures("vector_path")


@pytest.fixture
def readings(rng):
    rows = np.zeros((11, 141))
    rows[:2], rows[2], rows[3], rows[7] = rng.uniform(-2, 2, (2, 141)), -0.3, 1, 1
    rows[8] = rows[9] = np.arange(141) // 20
    rows[10] = rows[0]
    return rows


def total(points):
    field = core_c.dipole_field(points, SOURCE[:, :3], SOURCE[:, 3:])
    return np.linalg.norm(5e4 * FIELD + field, axis=1) - 5e4


def test_the_anomaly_is_the_exact_mean_over_a_stretch(readings):
    readings[5] = 0.05
    points = readings[:3].T
    ends = [points + np.array([side, 0, 0]) for side in (-0.05, 0.05)]
    expected = sum(total(end) - total(end - [0, 0, 0.5]) for end in ends)
    found = Sensing(tuple(FIELD), 5e4, 0.5).anomaly(readings, SOURCE)
    assert found[0] == pytest.approx(expected, abs=1e-6)


def test_slopes_and_responses_are_derivatives(readings):
    sensing = Sensing(tuple(FIELD), 1e12, 0.0)
    found = sensing.anomaly(readings, SOURCE)
    assert SOURCE[0, 3:] @ sensing.response(readings, SOURCE[:, :3])[0] == pytest.approx(found[0])
    for axis in range(3):
        moved = sensing.anomaly(readings, SOURCE - 1e-7 * np.eye(6)[axis])[0]
        assert (moved - found[0]) / 1e-7 == pytest.approx(found[axis + 1], abs=0.01)


def test_soil_is_a_sheet_of_random_induced_dipoles(readings):
    sensing, few = Sensing(tuple(FIELD), 5e4, 0.0), readings[:, :12]
    sheet = np.mgrid[-9:9:0.15, -9:9:0.15, 0.6:0.7].reshape(3, -1).T  # 0.9 m under the sensors
    fields = FIELD @ sensing.response(few, sheet)
    expected = fields.T @ fields / (fields**2).sum(axis=0).mean()
    found = sensing.covariance(few, np.eye(19)[8], 1.0, np.zeros((4, 12)), np.empty((0, 12)))
    assert np.tril(found) == pytest.approx(np.tril(expected), abs=0.03)


def test_whitening_and_fitting(readings, rng):
    sensing = Sensing(tuple(FIELD), 5e4, 1.0)
    anomaly, variances = sensing.anomaly(readings, SOURCE), np.r_[np.ones(13), np.full(6, 1e-5)]
    lower = sensing.covariance(readings, variances, 0.3, anomaly, anomaly / 1e3, Ridge(1, 1, 0.5))
    factor = np.linalg.cholesky(lower)
    whiten, rows = Whitener(lower), rng.normal(size=(4, 3, 141))
    assert whiten(rows.copy()) @ factor.T == pytest.approx(rows)
    left = [np.linalg.lstsq(group.T, rows[0, 0])[1][0] for group in rows[1:]]
    assert explained(rows[1:], rows[0, 0]) == pytest.approx(rows[0, 0] @ rows[0, 0] - left)

    readings[6], start = anomaly[0], np.array([[0.3, 0, 1, 0, 0, 0]])
    fitted, _ = sensing.fit(readings, whiten, start, np.array([[-2, -2, 0, 2, 2, 3, 100]]))
    assert fitted == pytest.approx(SOURCE, abs=0.01)
    fitted, _ = sensing.fit(readings, whiten, start, np.array([[-2, -2, 0.8, 2, 2, 3, 100]]))
    assert fitted[0, 2] == 0.8
