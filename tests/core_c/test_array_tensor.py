from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

import core_c

pytestmark = pytest.mark.usefixtures("vector_path")

CRUCIFORM = np.array([[0.5, 0, 0], [-0.5, 0, 0], [0, 0.5, 0], [0, -0.5, 0]])
GRADIENT = np.array([[1.0, 2, 3], [2, 4, 5], [3, 5, -5]])
EARTH = np.array([20_000, -3_000, 45_000])


def numpy_tensor(fields, positions):
    """Least squares over all nine elements, within the symmetric, traceless ones."""
    elements = np.eye(9)
    rules = [elements[i] - elements[j] for i, j in [(1, 3), (2, 6), (5, 7)]] + [np.eye(3).ravel()]
    basis = null_space(np.array(rules))
    design = np.vstack([np.kron(np.eye(3), p) for p in positions - positions.mean(axis=0)])
    anomalies = (fields - fields.mean(axis=1, keepdims=True)).reshape(len(fields), -1)
    return (basis @ np.linalg.lstsq(design @ basis, anomalies.T)[0]).T.reshape(-1, 3, 3)


@pytest.mark.parametrize("sensors", [4, 5, 9, 16])
def test_any_geometry_matches_numpy(rng, sensors):
    positions, fields = rng.normal(size=(sensors, 3)), rng.normal(size=(203, sensors, 3))
    found, tensor = core_c.array_tensor(fields, positions), numpy_tensor(fields, positions)
    assert_allclose(found.field, fields.mean(axis=1), atol=1e-12)
    assert_allclose(found.tensor, tensor, atol=1e-12)
    assert_allclose([found.i1, found.i2], core_c.invariants(tensor), atol=1e-10)
    free = (np.linalg.pinv(positions - positions.mean(axis=0)) @ fields).mT
    curl = np.linalg.norm(free - free.mT, axis=(1, 2)) / np.sqrt(2)
    assert_allclose(found.asymmetry, curl, atol=1e-10)
    assert_allclose(found.trace, np.trace(free, axis1=1, axis2=2), atol=1e-10)


@pytest.mark.parametrize("sensors", [3, 4])
def test_a_tilted_plane_gives_the_whole_tensor_but_no_trace(sensors):
    positions = Rotation.from_rotvec([0.3, 0.5, 0.1]).apply(CRUCIFORM[:sensors])
    found = core_c.array_tensor(EARTH + positions @ GRADIENT, positions)
    assert_allclose(found.tensor, GRADIENT, atol=1e-9)
    assert found.asymmetry < 1e-9
    assert np.isnan(found.trace)


def test_a_plane_sees_the_curl_about_its_normal():
    found = core_c.array_tensor(np.cross([0, 0, 1.5], CRUCIFORM), CRUCIFORM)
    assert found.asymmetry == pytest.approx(3)


def test_the_earths_field_does_not_leak_at_map_coordinates(tetrahedron):
    found = core_c.array_tensor(np.tile(EARTH, (4, 1)), tetrahedron + np.array([5e6, 5e5, 0]))
    assert np.abs(found.tensor).max() < 1e-9


@pytest.mark.parametrize(("baseline", "percent"), [(0.5, 8.1), (0.25, 2.2), (0.2, 1.4)])
def test_a_cruciforms_error_above_a_vertical_dipole(baseline, percent):
    centres = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 2, [-1]), axis=-1).reshape(-1, 3)
    source, positions = ([0, 0, 0], [0, 0, 1]), baseline * CRUCIFORM
    exact = core_c.dipole_tensor(centres, *source)
    fields = core_c.dipole_field(centres[:, None] + positions, *source)
    error = np.abs(core_c.array_tensor(fields, positions).tensor - exact)
    error *= 100 / np.sqrt(-core_c.invariants(exact)[0].min())
    assert error[:, :, :2].max() == pytest.approx(percent, abs=0.05)
    assert error[:, 2, 2].max() == pytest.approx(2 * percent, abs=0.1)


@pytest.mark.parametrize("sensors", [3, 4, 9])
def test_one_pass_equals_calibration_and_then_the_fit(rng, sensors):
    volts, positions = rng.uniform(-800, 800, (203, sensors, 3)), rng.normal(size=(sensors, 3))
    polynomial = rng.normal([0, 100, 0, 0], [30, 0.7, 7e-5, 2e-7], (sensors, 3, 4))
    alignment = rng.normal(size=(sensors, 3, 3))
    found = core_c.volts_to_tensor(volts, polynomial, alignment, positions)
    fields = core_c.apply_calibration(volts, polynomial, alignment)
    assert_allclose(found.field, fields.mean(axis=1), rtol=0, atol=1e-8)
    assert_allclose(found.tensor, numpy_tensor(fields, positions), rtol=0, atol=1e-8)


def test_a_missing_reading_spoils_its_whole_row_and_no_other(rng, tetrahedron):
    fields = rng.normal(size=(70, 4, 3))
    fields[5, 2, 1] = np.nan
    for values in vars(core_c.array_tensor(fields, tetrahedron)).values():
        assert np.isnan(values[5]).all()
        assert np.isfinite(np.delete(values, 5, axis=0)).all()


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        (CRUCIFORM[:2], "at least three"),
        ([[0, 0, 0], [1, 0.001, 0], [2, 0, 0]], "one line"),
        (np.zeros((4, 3)), "one line"),
        (np.full((4, 3), np.nan), "finite"),
    ],
)
def test_a_geometry_that_cannot_give_the_tensor_is_refused(positions, message):
    with pytest.raises(ValueError, match=message):
        core_c.array_tensor(np.zeros(np.shape(positions)), positions)


# The longest is written past the cache in our own memory, but not at the caller's odd address.
@pytest.mark.parametrize("rows", [(), (0,), (13,), (5, 7), (70_003,)])
def test_the_callers_memory_gets_the_same_answer(rng, tetrahedron, monkeypatch, rows):
    monkeypatch.setenv("MAGSTACK_THREADS", "1")
    fields = rng.normal(size=(*rows, 4, 3))
    expected = vars(core_c.array_tensor(fields, tetrahedron))
    memory = {name: np.full(values.size + 2, 7.0) for name, values in expected.items()}
    out = core_c.ArrayTensor(
        **{name: memory[name][1:-1].reshape(values.shape) for name, values in expected.items()}
    )
    assert core_c.array_tensor(fields, tetrahedron, out=out) is out
    for name, values in expected.items():
        assert_array_equal(memory[name], [7, *values.ravel().tolist(), 7])


@pytest.mark.parametrize(
    ("wrong", "error", "message"),
    [
        (lambda out, fields: np.empty(6), TypeError, "out must be an ArrayTensor"),
        (lambda out, fields: replace(out, i1=[0.0] * 6), TypeError, "out.i1 must be a plain"),
        (lambda out, fields: replace(out, i1=np.ma.zeros(6)), TypeError, "must be a plain"),
        (lambda out, fields: replace(out, i2=np.empty(6, "f4")), TypeError, "float64"),
        (lambda out, fields: replace(out, i2=np.empty(6, ">f8")), TypeError, "native"),
        (lambda out, fields: replace(out, trace=np.empty(5)), ValueError, r"shape \(6,\)"),
        (lambda out, fields: replace(out, trace=np.empty(12)[::2]), ValueError, "contiguous"),
        (lambda out, fields: replace(out, trace=np.frombuffer(bytes(48))), ValueError, "writable"),
        (lambda out, fields: replace(out, i2=out.i1), ValueError, "out.i2 overlaps out.i1"),
        (lambda out, fields: replace(out, i1=fields.ravel()[:6]), ValueError, "the readings"),
    ],
)
def test_unfit_memory_is_refused_untouched(rng, tetrahedron, wrong, error, message):
    out = core_c.array_tensor(np.zeros((6, 4, 3)), tetrahedron)
    fields = rng.normal(size=(6, 4, 3))
    with pytest.raises(error, match=message):
        core_c.array_tensor(fields, tetrahedron, out=wrong(out, fields))
    assert not out.field.any()
