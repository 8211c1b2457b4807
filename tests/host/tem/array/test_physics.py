from dataclasses import replace

import magpylib
import numpy as np
import pytest
from scipy.integrate import quad

from core_c import loop_field
from hal import InputError
from host.tem import (
    STANDARD_TARGET,
    Array,
    Body,
    Design,
    Differencer,
    Gating,
    model_shots,
    spheroid,
)
from host.tem.array._gradients import compand


def test_loop_fields_agree_with_magpylib():
    points = np.random.default_rng(0).uniform(-2, 2, (200, 3))
    for corners in Array.cruciform().loops:
        wire = magpylib.current.Polyline(current=1, vertices=[*corners, corners[0]])
        expected = wire.getH(points)
        error = np.linalg.norm(loop_field(points, corners[None])[:, 0] - expected, axis=1)
        assert np.all(error < 1e-9 * np.linalg.norm(expected, axis=1))


def test_small_coils_in_a_uniform_field_read_magpylibs_dipole():
    array = replace(Array.cruciform(), coil_side=1e-3, uniform_field=2.0)
    body = Body((0.3, -0.2, 0.8), (10, 40, 70))
    shots = model_shots(array, [body], [0, 0, 0], [1])
    dipole = magpylib.misc.Dipole(
        moment=2 * body.tensors(shots.gates)[0, 1], position=body.position
    )
    assert shots.values.ravel() == pytest.approx(1e9 * dipole.getB(array.cubes).ravel(), rel=1e-4)


def test_equation_a9_integrates_to_the_known_betas():
    for decay, beta in zip(STANDARD_TARGET, (364.4e-6, 95.8e-6, 95.8e-6), strict=True):
        assert quad(decay.rate, 400e-6, 900e-6)[0] == pytest.approx(beta, rel=1e-3)
        assert decay.integral() == pytest.approx(beta, rel=1e-3)


def test_the_spheroid_model_is_near_the_reports_table():
    for ours, theirs in zip(spheroid(0.06, 0.18), STANDARD_TARGET, strict=True):
        assert ours.integral() == pytest.approx(theirs.integral(), rel=0.05)


@pytest.mark.parametrize(("baseline", "error"), [(0.5, 0.081), (0.25, 0.022), (0.2, 0.014)])
def test_central_differences_have_their_known_error(baseline, error):
    array = replace(Array.cruciform(4, baseline=baseline), coil_side=1e-3, uniform_field=1.0)
    errors = np.abs(Design(array=array).gradient_errors())
    assert errors[:, :2].max() == pytest.approx(error, abs=0.001)


def test_nine_cubes_give_a_higher_order():
    def error(baseline):
        array = replace(Array.cruciform(9, baseline=baseline), coil_side=1e-3)
        return np.abs(Design(array=array).gradient_errors()).max()

    assert error(0.2) / error(0.1) == pytest.approx(16, rel=0.15)


def test_channels_differenced_in_hardware_give_the_same_tensor():
    array = Array.cruciform(5)
    pairs = [f"s{a}_{axis}-s{b}_{axis}" for a, b in ((1, 3), (2, 4)) for axis in "xyz"]
    channels = [*pairs, "s5_x", "s5_y", "s5_z"]
    values = model_shots(array, [Body((0.3, 0.1, 1.2))], [0, 0, 0], [2]).window()
    field, tensor = Differencer(array, channels)(values @ array.wiring(channels).T)
    assert field == pytest.approx(values[:, -3:])
    assert np.abs(tensor - Differencer(array)(values)[1]).max() < 0.01 * np.abs(tensor).max()
    with pytest.raises(InputError, match="cannot determine the field"):
        Differencer(array, pairs)


def test_companding_is_decibels_with_a_sign():
    assert compand([-1000, 0, 100], 1) == pytest.approx([-60, 0, 40], abs=0.001)


def test_gates_are_proportional_after_the_blanking():
    gates, ranges = Gating().plan(10e-6, 4e-6, 2000)
    assert gates.start[0] == pytest.approx(200e-6, abs=4e-6) and ranges[-1, 1] == 2000
    assert ((gates.end - gates.start) / gates.start)[:-1] == pytest.approx(0.05, abs=0.011)
    fixed, _ = Gating(fixed=((400e-6, 900e-6),)).plan(10e-6, 4e-6, 2000)
    assert (fixed.start[0], fixed.end[0]) == pytest.approx((400e-6, 900e-6), abs=4e-6)
    with pytest.raises(InputError, match="holds no sample"):
        Gating(fixed=((0.1, 0.2),)).plan(10e-6, 4e-6, 2000)
