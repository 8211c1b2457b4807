import numpy as np
import pytest

from host._positioning.coordinates import unit_vector
from host.survey import (
    analytic_signal,
    equivalent_source_tensor,
    hilbert_tensor,
    lanczos_tensor,
    upward_continuation,
)
from host.survey.map._filters import reduction_to_pole
from tests.host.survey.fields import DIRECTION, anomaly, dipole, rms

SOURCE, MOMENT = np.array([8.0, 8.3, 1.0]), np.array([0.5, -0.4, 1.0])
NORTH, EAST = np.mgrid[0:16:0.25, 0:16:0.25]
NODES = np.stack([NORTH, EAST, np.full(NORTH.shape, -0.3)], axis=-1)


def true_tensor(points):
    steps = 1e-4 * np.eye(3)
    changes = [
        dipole(points + s, SOURCE, MOMENT) - dipole(points - s, SOURCE, MOMENT) for s in steps
    ]
    return np.stack(changes, axis=-1) / 2e-4


def measured(points, separation):
    def field(at):
        return dipole(at, SOURCE, MOMENT) @ DIRECTION

    return (
        (field(points) - field(points - [0, 0, separation])) / separation
        if separation
        else field(points)
    )


def test_grid_filters_match_the_physics():
    values = anomaly(NORTH, EAST, SOURCE)
    higher = anomaly(NORTH, EAST, SOURCE, height=1.3)
    assert np.abs(upward_continuation(values, 0.25, 1.0) - higher).max() < 0.02 * higher.max()
    gradient = np.linalg.norm(DIRECTION @ true_tensor(NODES), axis=-1)
    signal = analytic_signal(measured(NODES, None), 0.25)
    assert np.abs(signal - gradient).max() < 0.02 * gradient.max()


@pytest.mark.parametrize("separation", [None, 1.0])
def test_the_tensor_from_total_fields(separation):
    truth, values = true_tensor(NODES), measured(NODES, separation)
    assert rms(hilbert_tensor(values, 0.25, DIRECTION, separation) - truth) < 0.02 * rms(truth)

    points, near = NODES.reshape(-1, 3), np.s_[16:48, 16:48]
    readings = np.column_stack([points * [1, 1, -1], values.ravel()])[::2]
    layer = NODES[8:56:2, 8:56:2].reshape(-1, 3) + np.array([0, 0, 1.1])
    fitted = equivalent_source_tensor(readings, NODES[near], layer, DIRECTION, separation)
    assert rms(fitted - truth[near]) < 0.03 * rms(truth[near])


def test_the_tensor_by_differences_on_an_oblique_pass():
    along, across = np.mgrid[-20:20:0.02, -0.7:0.71:0.2]
    plane = (along + 1j * across) * np.exp(2j) + complex(*SOURCE[:2])
    points = np.stack([plane.real, plane.imag, np.full(plane.shape, -0.3)], axis=-1)
    biases = 50_000 * DIRECTION + np.random.default_rng(0).normal(0, 100, (8, 3))
    tensors = lanczos_tensor(points[..., :2], dipole(points, SOURCE, MOMENT) + biases, 0.2)
    truth = true_tensor(points)
    assert rms((tensors - truth)[:, 1:-1]) < 0.05 * rms(truth)


@pytest.mark.parametrize(("inclination", "declination"), [(60, 20), (-35, -10)])
def test_reduction_to_the_pole_gives_the_anomaly_of_a_vertical_field(inclination, declination):
    north, east = np.meshgrid(*[np.arange(-12, 12, 0.2)] * 2, indexing="ij")
    points = np.stack([north, east, 0 * north], axis=-1)
    direction, down = unit_vector(inclination, declination), np.array([0, 0, 1.0])
    seen, polar = (dipole(points, (0, 0, 1.5), each) @ each for each in (direction, down))
    assert np.abs(reduction_to_pole(seen, 0.2, direction) - polar).max() < 0.02 * polar.max()
