from dataclasses import replace

import numpy as np
import pytest

from hal import InputError, quaternion_from_euler, rotation_matrix
from host.tem import (
    STANDARD_TARGET,
    Array,
    Body,
    Design,
    Responses,
    Setup,
    Survey,
    Tracker,
    interpret,
    invert,
    model_shots,
    spheroid,
    subtract_background,
)
from host.tem.shots._modelling import with_noise

SETUP = Setup.from_rig("tem")
BETAS = np.array([decay.integral() for decay in STANDARD_TARGET])
LINE = np.column_stack([np.linspace(-2, 2, 41), np.zeros((41, 2))])
MORTAR = Body((0.1, -0.15, 0.7), (0, -30, 50))


def shots_of(bodies, places=(0, 0, 0), loops=(0, 1, 2), noise=1.0, seed=0, **changes):
    shots = model_shots(SETUP.array, bodies, places, loops, SETUP.gates)
    shots = with_noise(shots, noise, np.random.default_rng(seed))
    return replace(shots, **{k: np.full(len(shots), v, object) for k, v in changes.items()})


def result_of(*parts):
    return interpret(Survey(SETUP, Responses.join(parts), None, {}, []))


def test_true_gradients_fix_the_object_from_all_27_stations():
    for dip in (0, 40, 90):
        assert Design(dip=dip).ideal().tracking_errors()[0].max() < 1e-3


@pytest.mark.parametrize("cubes", [4, 5, 9])
def test_a_pass_gives_one_track_and_flags_a_short_range(cubes):
    array = Array.cruciform(cubes, baseline=0.3)
    for depth, too_close in ((0.7, True), (1.2, False)):
        body = Body((0.1, 0.2, depth), (0, 50, 20))
        shots, tracker = model_shots(array, [body], LINE, 2), Tracker(array)
        tracker.feed(shots, np.abs(shots.values).max() / 100)
        (track,) = tracker.targets
        assert np.linalg.norm(track.position - body.position) < 0.04
        assert track.too_close == too_close


def test_noise_alone_gives_no_target():
    result = result_of(shots_of([], LINE, 2), shots_of([], kinds="cued", labels="7"))
    assert not result.tracks and not result.targets
    assert result.notes == ["station 7 shows nothing 15 dB above its noise"]


def test_a_cued_inversion_gives_position_orientation_and_curves():
    (target,) = invert(SETUP.array, shots_of([MORTAR]))
    assert np.linalg.norm(target.position - MORTAR.position) < 0.005
    assert target.orientation == pytest.approx((50, 30), abs=1)
    assert target.betas == pytest.approx(BETAS, rel=0.04) and not target.unresolved
    assert target.curves.values[0] == pytest.approx(STANDARD_TARGET[0].gated(SETUP.gates), rel=0.1)


def test_a_turned_array_on_a_map_gives_the_same_object():
    turn, origin = quaternion_from_euler([3, -4, 120]), np.array([6.2e6, 5.6e5, -0.15])
    shots = shots_of([MORTAR])
    moved = replace(shots, positions=np.tile(origin, (3, 1)), attitudes=np.tile(turn, (3, 1)))
    (level,), (turned,) = invert(SETUP.array, shots), invert(SETUP.array, moved)
    assert turned.position - origin == pytest.approx(
        rotation_matrix(turn) @ level.position, abs=1e-3
    )
    assert abs(turned.axes[0] @ rotation_matrix(turn) @ level.axes[0]) > 0.9999


def test_the_uncertainties_match_the_scatter():
    fits = [
        invert(SETUP.array, shots_of([MORTAR], noise=4, seed=s), tolerance=0)[0] for s in range(20)
    ]
    positions = [(fit.position - MORTAR.position) / fit.sigma_position for fit in fits]
    betas = [(fit.betas - BETAS) / fit.sigma_betas for fit in fits]
    for errors in (positions, betas):
        assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.5


def test_a_second_object_is_added_when_the_data_need_it():
    bodies = [
        Body((0.25, 0.1, 0.55), (0, 70, 0)),
        Body((-0.2, -0.1, 0.4), decays=spheroid(0.08, 0.08)),
    ]
    found = sorted(invert(SETUP.array, shots_of(bodies)), key=lambda target: -target.position[0])
    for target, body in zip(found, bodies, strict=True):
        assert np.linalg.norm(target.position - body.position) < 0.02


def test_a_weak_object_is_found_under_two_strong_shallow_ones():
    bodies = [
        Body((0.0, 0.05, 0.65), (0, 20, 70)),
        Body((0.02, 0.0, 0.2), (10, 40, 0), spheroid(0.09, 0.02)),
        Body((-0.25, 0.2, 0.25), (0, 10, 30), spheroid(0.03, 0.12)),
    ]
    shots = shots_of(bodies)
    gains = np.random.default_rng(1).normal(1, 0.01, (15, 1))
    found = invert(SETUP.array, replace(shots, values=gains * shots.values))
    assert len(found) == 3 and found[0].snr_db > found[2].snr_db + 20
    assert np.linalg.norm(found[2].position - bodies[0].position) < 0.1
    assert np.all(np.abs(found[2].betas - BETAS) < 3 * found[2].sigma_betas)


def test_a_straight_pass_says_that_the_axis_across_it_is_unresolved():
    (target,) = result_of(shots_of([Body((0, 0, 0.7))], LINE, 2)).targets
    assert np.linalg.norm(target.position - (0, 0, 0.7)) < 0.01
    assert target.source == "dynamic" and "not all axes are resolved" in target.notes[0]
    assert any(abs(target.axes[axis - 1][1]) > 0.7 for axis in target.unresolved)


def test_neighbours_do_not_bias_each_other_and_each_is_listed_once():
    bodies = [Body((north, 0.0, 0.8), (0, 20, 0)) for north in (-1.6, 0.0, 1.6)]
    stations = [
        shots_of(bodies, (body.position[0], 0, 0), noise=0.1, kinds="cued", labels=str(number))
        for number, body in enumerate([*bodies, bodies[1]])
    ]
    targets = result_of(shots_of(bodies, 1.5 * LINE, 2), *stations).targets
    assert [target.source for target in targets] == ["cued"] * 3
    for target in targets:
        assert target.betas == pytest.approx(BETAS, rel=0.05)


def test_reversed_signs_are_pointed_out():
    shots = shots_of([MORTAR], kinds="cued")
    (target,) = result_of(replace(shots, values=-shots.values)).targets
    assert "negative polarizability" in target.notes[0]


def test_a_drifting_background_is_interpolated():
    shots = shots_of([], np.zeros((5, 3)), 2, noise=0)
    shots.time_ns[:] = np.array([0, 1, 20, 99, 100]) * 10**9
    shots.kinds[[0, 1, 3, 4]] = "background"
    shots.values[:] = 100 + shots.time_ns[:, None, None] / 1e9
    assert subtract_background(shots).values == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="no background shot for the X loop"):
        subtract_background(shots_of([]), shots)
