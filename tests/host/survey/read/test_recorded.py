from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.hidden_flaws import rocking
from drivers.sim import Scene, racetrack
from hal import Rig
from host._magnetometers.platform import parse_calibration
from host._magnetometers.streams import open_streams
from host._vectors.responses import AxisResponse, Dynamics
from host.calibration import Calibration, DeviceCalibration, SensorCalibration
from host.formats import read_text
from host.recording import open_recording
from host.simulation import record_simulation
from protocols import _seaspy
from tests.host.survey.running import column, opened, said

GPS = {"driver": "gnss", "lever_arm": [0, 0, -2]}
ABREAST = [{"position": [0, -0.75, -0.5]}, {"position": [0, 0.75, -0.5]}]


def recorded(path, devices, seconds, motion):
    record_simulation(
        Rig.from_dict({"devices": devices}), Scene(motion=motion), path, seconds, step_s=5
    )
    return path


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    devices = {"fish": {"driver": "g882", "sensors": ABREAST}, "gps": GPS}
    path = tmp_path_factory.mktemp("chain") / "day1.mcap"
    return recorded(path, devices, 50, racetrack(1, 40, 10, 2))


def with_fish(path, **changes):
    recording = open_recording(path)
    devices = {**recording.rig.devices}
    devices["fish"] = devices["fish"].model_copy(update=changes)
    recording.rig = replace(recording.rig, devices=devices)
    return recording


def test_each_sensor_of_a_chain_has_its_line_and_elevation(chain):
    left, right = opened(chain, height=None)[1][:2]
    assert (left.sensor, right.sensor) == (1, 2)
    assert np.median(right.east - left.east) == pytest.approx(1.5, abs=0.02)
    antenna = np.median(open_recording(chain).samples("gps", "fix")["height"])
    assert np.median(left.extra["elevation"]) == pytest.approx(antenna - 1.5, abs=0.03)


def test_a_chain_whose_rig_places_one_sensor_says_so(chain):
    survey, lines = opened(with_fish(chain, sensors=()))
    assert {line.sensor for line in lines} == {1}
    assert said(survey, "fish has more sensors")


def test_layback_comes_from_the_rig_or_the_recipe(chain):
    on_deck = opened(chain)[1][0]
    for towed in opened(with_fish(chain, layback=6.0))[1][0], opened(chain, layback=6)[1][0]:
        _, ours, theirs = np.intersect1d(towed.time_ns, on_deck.time_ns, return_indices=True)
        assert towed.north[ours] - on_deck.north[theirs] == pytest.approx(-6, abs=0.15)
        assert len(ours) > 100


def test_a_fishs_altimeter_gives_its_height(tmp_path, monkeypatch):
    def with_altimeter(*items, **more):
        return build(*items, **more).replace(b" L", b" A:003.50m L")

    build = _seaspy.build_reading
    monkeypatch.setattr(_seaspy, "build_reading", with_altimeter)
    devices = {"fish": {"driver": "seaspy", "layback": 5}, "gps": GPS}
    path = recorded(tmp_path / "sea.mcap", devices, 20, racetrack(1, 40, 10, 2))
    assert set(column(opened(path, height=None)[1], "height")) == {3.5}


def test_two_recordings_make_one_survey(chain, tmp_path):
    devices = {"fish": {"driver": "g882"}, "gps": GPS}
    other = recorded(tmp_path / "day2.mcap", devices, 15, racetrack(1, 40, 10, 2))
    survey, lines = opened(chain, other, chain)
    assert {(line.part, line.number) for line in lines} == {
        (0, "day1_1"),
        (0, "day1_2"),
        (1, "day2"),
    }
    assert survey.inputs == (chain, other)


def test_a_figure_of_eight_carries_the_benchs_corrections(magstack, tmp_path):
    corners = [18, 20, 22, 21, 19, 17]
    sim = {"errors": 0, "noise_density": 0.01, "corner_hz": corners}
    devices = {"d": {"driver": "gradiometer", "rate_hz": 100, "sim": sim}}
    ride = recorded(tmp_path / "eight.mcap", devices, 12, rocking)
    dynamics = Dynamics(
        responses=tuple(AxisResponse(time_constant_s=1 / (2 * np.pi * hz)) for hz in corners)
    )
    sensors = (SensorCalibration(gain=(1, 1, 1)),) * 2
    Calibration(devices={"d": DeviceCalibration(sensors=sensors, dynamics=dynamics)}).save(
        tmp_path / "bench.json"
    )

    def false_gradient(*options):
        result = tmp_path / "cal.json"
        magstack(
            "calibrate", ride, "--figure-eight", "--field", 5e4, "-o", result, "--force", *options
        )
        calibration = parse_calibration(read_text(result), result)
        (stream,) = open_streams(open_recording(ride), None, calibration)
        return np.diff(stream.between(0, 2**62).field[50:]).std()

    assert false_gradient() > 10 * false_gradient("--dynamics", tmp_path / "bench.json")


def test_a_platform_calibration_of_version_2_is_read():
    stored = Path(__file__).parents[1] / "stored/platform-calibration-v2.json"
    calibration = parse_calibration(read_text(stored), stored)
    assert calibration.dynamics["d"].responses[1].time_constant_s == pytest.approx(1 / (40 * np.pi))
    assert calibration.devices["d"][0].gain == pytest.approx(1, abs=0.01)
