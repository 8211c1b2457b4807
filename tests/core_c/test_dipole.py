from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import core_c

pytestmark = pytest.mark.usefixtures("vector_path")

# Table 11 of Bracken and Brown, USGS OFR 2006-1027: north, east, depth and moment.
YUMA = np.array(
    [
        [-0.30, -0.30, 0.15, 0.0500],
        [1.60, -0.40, 0.25, 0.1380],
        [3.40, -0.40, 0.50, 0.1380],
        [3.40, 1.77, 0.50, 0.1380],
        [3.30, 3.20, 0.91, 0.0780],
        [1.50, 3.30, 0.20, 0.0780],
        [-0.80, 3.50, 0.20, 0.0780],
        [-0.70, 1.50, 0.15, 0.1380],
        [1.31, 1.71, 0.25, 0.0866],
    ]
)


def numpy_field(points, positions, moments):
    r = points[:, None] - positions
    distance = np.sqrt(np.sum(r * r, axis=-1, keepdims=True))
    along = np.sum(r * moments, axis=-1, keepdims=True)
    return 100 * np.sum(3 * along * r / distance**5 - moments / distance**3, axis=1)


def scene(rng, rows):
    points = rng.uniform([-3, -3, -2], [3, 3, -0.5], (rows, 3))
    return points, rng.uniform([-2, -2, 0], [2, 2, 2], (7, 3)), rng.normal(size=(7, 3))


@pytest.mark.parametrize("rows", [0, 1, 7, 64, 203])
def test_field_and_tensor_match_numpy(rng, rows):
    points, *sources = scene(rng, rows)
    assert_allclose(
        core_c.dipole_field(points, *sources), numpy_field(points, *sources), rtol=0, atol=1e-10
    )
    # A complex step differentiates without cancellation.
    columns = [numpy_field(points + 1e-30j * axis, *sources).imag * 1e30 for axis in np.eye(3)]
    assert_allclose(
        core_c.dipole_tensor(points, *sources), np.stack(columns, axis=-1), rtol=0, atol=1e-10
    )


def test_field_matches_harmonica(rng):
    harmonica = pytest.importorskip("harmonica")
    arguments = scene(rng, 50)
    east_north_up = [(v[:, 1].copy(), v[:, 0].copy(), -v[:, 2]) for v in arguments]
    east, north, up = harmonica.dipole_magnetic(*east_north_up, field="b", parallel=False)
    # Harmonica's measured μ0 differs from 4π × 1e-7 in the tenth digit.
    assert_allclose(core_c.dipole_field(*arguments), np.column_stack([north, east, -up]), rtol=1e-8)


def test_the_nine_yuma_targets():
    dip = np.radians(58.7)
    arguments = [1.25, 1.75, -0.88], YUMA[:, :3], YUMA[:, 3:] * [np.cos(dip), 0, np.sin(dip)]
    tensor = core_c.dipole_tensor(*arguments)
    assert_allclose(core_c.dipole_field(*arguments), [-1.56956, -0.36078, 9.51687], atol=5e-6)
    assert_allclose(
        tensor[np.triu_indices(3)],
        [-13.26183, 0.15069, -3.26720, -10.55807, -0.93234, 23.81989],
        atol=5e-6,
    )
    assert core_c.invariants(tensor)[1] == pytest.approx(3459.85, abs=0.005)


def test_map_coordinates_lose_nothing(rng):
    points, positions, moments = (np.round(v * 1024) / 1024 for v in scene(rng, 20))
    origin = np.array([5e6, 5e5, 0])
    np.testing.assert_array_equal(
        core_c.dipole_field(points + origin, positions + origin, moments),
        core_c.dipole_field(points, positions, moments),
    )


def test_a_point_on_a_dipole_spoils_only_its_own_row():
    field = core_c.dipole_field([[0, 0, 1], [0, 0, 0]], [0, 0, 1], [0, 0, 1])
    assert_allclose(field, [[np.nan] * 3, [0, 0, 200]])


def test_no_sources_give_no_field():
    none = np.empty((0, 3))
    assert core_c.dipole_field(np.ones((2, 3)), none, none).tolist() == [[0, 0, 0]] * 2


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 127, 128, 129, 259])
def test_every_source_counts_once(rng, count):
    points = scene(rng, 21)[0]
    sources = rng.uniform([-2, -2, 0], [2, 2, 2], (count, 3)), rng.normal(size=(count, 3))
    assert_allclose(
        core_c.dipole_field(points, *sources), numpy_field(points, *sources), rtol=0, atol=1e-10
    )


def among_silent_sources(points, place, moment):
    """The field of a dipole at the origin. Its place in the list chooses the arithmetic."""
    positions, moments = np.full((5, 3), -7.0), np.zeros((5, 3))
    positions[place], moments[place] = 0, moment
    return core_c.dipole_field(points, positions, moments)


@pytest.mark.parametrize("place", range(5))
def test_the_field_has_full_precision_at_any_distance(rng, place):
    # The squares of these are exact, so any error is the kernel's.
    distances = np.ldexp(rng.integers(2**25, 2**26, 3000), rng.integers(-320, 280, 3000))
    field = among_silent_sources(np.outer(distances, [1, 0, 0]), place, [0, 0, 1])[:, 2]
    errors = [
        float(Fraction(found) * Fraction(distance) ** 3 / -100 - 1)
        for found, distance in zip(field, distances, strict=True)
    ]
    assert np.abs(errors).max() < 5 * np.finfo(float).eps
    assert abs(np.mean(errors)) < 0.2 * np.finfo(float).eps


@pytest.mark.parametrize("place", range(5))
def test_distances_at_the_ends_of_the_range(place):
    distances = [1, 1e120, 1e154, 1e155, 1e300, 0, 1e-170, 1e-160, 1e-120, np.nan, np.inf]
    points = np.zeros((len(distances), 3))
    points[:, 2] = distances
    field = among_silent_sources(points, place, [0, 0, 1])[:, 2]
    expected = [200, 0, 0, 0, 0, np.nan, np.inf, np.inf, np.inf, np.nan, np.nan]
    assert_allclose(field, expected, rtol=1e-15)
