import asyncio
import threading
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import core_c
from drivers.sim import Scene, World, racetrack
from hal import Rig
from host._magnetometers.platform import parse_calibration
from host._progress import silent
from host.demo import _sled
from host.demo._towed import survey_site
from host.formats import read_text
from host.simulation import record_simulation
from host.survey import Recipe, open_survey, process_survey
from tests.host.survey.fields import rms

STORED = Path(__file__).parent / "stored"
SITE = _sled.Site.drawn(1, laps=3, length=44.0, objects=8)


@pytest.fixture(scope="module")
def towed(tmp_path_factory):
    """The demo, on a smaller field."""
    folder = tmp_path_factory.mktemp("towed")
    return folder, *survey_site(folder, 1, silent, site=SITE)


def lines_of(path, **settings):
    recipe = Recipe().changed({key.replace("__", "."): value for key, value in settings.items()})
    return [line for line in open_survey(path, recipe).lines if not line.flags.any()]


def test_the_objects_are_found_and_the_ditch_is_no_target(towed):
    _, result, score = towed
    assert result.lines == 6 * 8
    assert score.distances.max() < 0.15
    assert score.false <= 1
    assert not any("calibrated" in warning for warning in result.warnings)


def test_the_ditch_is_plain(towed):
    grid = towed[1].grid
    ring = SITE.ditch()[0][:100]
    north, east = _sled.on_map(ring, ring)[0][:, :2].T
    on_ring = grid.values[np.searchsorted(grid.north, north), np.searchsorted(grid.east, east)]
    noise = 1.4826 * np.nanmedian(np.abs(grid.values[:, 2:] - grid.values[:, :-2])) / 2**0.5
    assert np.nanmedian(on_ring) > 3 * noise


def test_only_noise_is_left_under_the_power_line_and_no_sample_is_lost(towed):
    from host.recording import open_recording

    readings = pl.read_csv(towed[0] / "readings.csv")
    origin = _sled.on_map(np.zeros((1, 3)), np.zeros((1, 3)))[0][0]
    under = readings.filter((pl.col("north") - origin[0]).is_between(30, 36))
    assert under["raw"].diff().abs().median() > 10
    assert 1.4826 * under["value"].diff().abs().median() / 2**0.5 == pytest.approx(6, abs=0.5)
    recording = open_recording(towed[0] / "survey.mcap")
    samples = sum(recording.kinds(f"grad{n}")["vector"] for n in range(1, 9))
    assert len(readings) + len(pl.read_csv(towed[0] / "left_out.csv")) == samples


def test_the_figure_of_eight_finds_the_emulated_gains(towed, magstack, tmp_path):
    from drivers.sim import make_emulator

    arguments = "calibrate", towed[0] / "figure-eight.mcap", "--figure-eight", "-o"
    assert "grad8 s2" in magstack(*arguments, tmp_path / "cal.json").out
    calibration = parse_calibration(read_text(tmp_path / "cal.json"), "cal.json")
    for name, sensors in calibration.devices.items():
        emulator = make_emulator(_sled.sled().devices[name], Scene(), 1)
        assert [each.gain for each in sensors] == pytest.approx(emulator.gain[::3], abs=4e-4)
        assert all(each.residuals[each.model] < 1.2 for each in sensors)
    arguments = "calibrate", towed[0] / "survey.mcap", "--figure-eight", "-o", tmp_path / "c.json"
    assert "no base station" in magstack(*arguments, check=False).err


def test_a_calibration_of_version_1_is_read_and_must_fit_the_rig(towed, magstack, tmp_path):
    stored = STORED / "platform-calibration-v1.json"
    assert parse_calibration(read_text(stored), stored).devices["grad1"][1].model == "heading"
    arguments = "process", towed[0] / "survey.mcap", "--calibration", stored, "-o", tmp_path
    assert "0 sensors of grad2" in magstack(*arguments, check=False).err


def test_vectors_are_turned_into_the_maps_frame(towed):
    calibration = towed[0] / "calibration.json"
    lines = lines_of(
        towed[0] / "survey.mcap", instrument__calibration=calibration, tensor__method="lanczos"
    )
    earth = _sled.on_map(np.zeros((1, 3)), SITE.scene(1).world.earth_field[None])[1][0]
    for line in lines:  # northward and southward alike, within the UM7's 3°
        vector = [np.median(line.extra[name]) for name in ("bx", "by", "bz")]
        assert np.linalg.norm(vector - earth) < 50_600 * np.radians(3)
        assert np.isfinite(line.extra["gzz"]).mean() > 0.98


def test_two_scalar_sensors_are_a_gradiometer_that_ppk_can_place(tmp_path):
    devices = {
        "low": {"driver": "g882", "lever_arm": [1, 0, -0.3]},
        "high": {"driver": "g882", "lever_arm": [1, 0, -1.1]},
        "gps": {
            "driver": "gnss",
            "lever_arm": [0, 0, -2],
            "sim": {"spells": [{"at_s": 45, "seconds": 6}]},
        },
    }
    source, moment = np.array([[10.0, 0, 1]]), np.array([[0.0, 0, 2]])
    scene = Scene(
        world=World(dipole_positions=source, dipole_moments=moment), motion=racetrack(3, 20, 2, 1)
    )
    path = tmp_path / "run.mcap"
    record_simulation(Rig.from_dict({"devices": devices}), scene, path, 120.0, step_s=2)

    def error(lines):
        position, turned = _sled.on_map(source, moment)
        misfits = []
        for line in lines:
            lower = np.column_stack([line.north, line.east, -line.height])
            change = [core_c.dipole_field(lower - [0, 0, up], position, turned) for up in (0, 0.8)]
            true = (change[0] - change[1]) @ scene.world.earth_field / 50_000 / 0.8
            misfits.append(rms(line.value - true - np.nanmedian(line.value - true)))
        return max(misfits)

    survey = open_survey(path)
    assert (survey.quantity, survey.separation) == ("gradient", 0.8)
    lines = [line for line in survey.lines if not line.flags.any()]
    assert max(np.nanmax(line.value) for line in lines) > 100
    assert error(lines) < 1.5
    assert 55 <= sum(np.isnan(line.north).sum() for line in lines[1:-1]) <= 75

    seconds = np.arange(-1, 122, 0.2)
    places = scene.geodetic(scene.motion(seconds.clip(0))[0] + [0.5, 0, -2])
    rows = [
        f"{datetime.fromtimestamp(scene.start_utc_ns / 1e9 + at, UTC):%Y/%m/%d %H:%M:%S.%f}"[:-3]
        + f" {latitude:.9f} {longitude:.9f} {height:.4f} 1 9 0.01 0.01 0.02 0 0 0 0.0 9.9"
        for at, (latitude, longitude, height) in zip(seconds.round(3), places, strict=True)
    ]
    header = "%  UTC                   latitude(deg) longitude(deg)  height(m)   Q  ns"
    header += " sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) age(s) ratio"
    (tmp_path / "run.pos").write_text("\n".join([header, *rows, ""]))
    moved = lines_of(path, site__ppk=tmp_path / "run.pos")
    assert not any(np.isnan(line.north).any() for line in moved)
    assert error(moved) > 5
    assert error([replace(line, north=line.north - 0.5) for line in moved]) < 1.5


def test_marks_name_the_lines_and_a_cut_recording_keeps_what_it_has(tmp_path):
    async def walk(session):
        for label in "A", "=B", "C":
            await asyncio.sleep(2)
            session.mark("line", label)
            await asyncio.sleep(10)
            session.mark("end")

    devices = {"mag": {"driver": "g882"}, "gps": {"driver": "gnss"}}
    scene, path = Scene(motion=racetrack(2, 50, 2, 1)), tmp_path / "run.mcap"
    record_simulation(Rig.from_dict({"devices": devices}), scene, path, walk, step_s=1)
    assert [(line.number, round(len(line), -1)) for line in lines_of(path)] == [
        (label, 100) for label in ("A", "=B", "C")
    ]
    (tmp_path / "cut.mcap").write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert any("was cut" in warning for warning in open_survey(tmp_path / "cut.mcap").warnings)
    assert np.array_equal(lines_of(tmp_path / "cut.mcap")[0].raw, lines_of(path)[0].raw)


def test_a_sensor_that_drops_out_is_named(tmp_path):
    unplugged = {"faults": [{"kind": "unplug", "at_s": 12, "seconds": 100}]}
    devices = {
        "left": {"driver": "g882", "lever_arm": [0, -1, -1]},
        "right": {"driver": "g882", "lever_arm": [0, 1, -1], "sim": unplugged},
        "gps": {"driver": "gnss"},
    }
    scene, path = Scene(motion=racetrack(2, 50, 2, 1)), tmp_path / "run.mcap"
    record_simulation(Rig.from_dict({"devices": devices}), scene, path, 20.0, step_s=1)
    survey = open_survey(path)
    assert {line.sensor for line in survey.lines} == {1, 2}
    assert survey.warnings == ["right fell silent, first on line 1; see the coverage"]


def test_the_files_do_not_depend_on_the_number_of_threads(towed, magstack, tmp_path, monkeypatch):
    (recipe := tmp_path / "map.toml").write_text("[targets]\nenabled = false\n")
    for threads in "13":
        monkeypatch.setenv("MAGSTACK_THREADS", threads)
        magstack("process", towed[0] / "survey.mcap", "--recipe", recipe, "-o", tmp_path / threads)
    for name in "readings.csv", "left_out.csv", "grid.tif", "raw.tif", "analytic_signal.tif":
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "3" / name).read_bytes()


@pytest.mark.parametrize("stage", ["Reading lines", "Finding targets", "Writing maps"])
def test_ctrl_c_leaves_no_file_and_no_thread(towed, tmp_path, monkeypatch, stage):
    def progress(reached, fraction):
        if reached == stage and (fraction > 0 or stage == "Writing maps"):
            raise KeyboardInterrupt

    monkeypatch.setenv("MAGSTACK_THREADS", "2")
    recipe = Recipe().changed({"targets.enabled": stage == "Finding targets"})
    survey, before = open_survey(towed[0] / "survey.mcap", recipe), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        process_survey(survey, tmp_path / "result", recipe, progress=progress)
    assert not list(tmp_path.iterdir())
    assert set(threading.enumerate()) <= before
