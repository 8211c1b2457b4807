"""From emulated instruments, through recordings and marks, to objects."""

import asyncio
import re

import numpy as np
import pytest

from drivers import load_rig
from drivers.sim import Scene, waypoints
from hal import InputError, Rig
from host.cli._tem_live import arming, tracking
from host.recording import open_recording
from host.simulation import record_simulation
from host.tem import STANDARD_TARGET, interpret, read_survey
from host.tem.shots._ground import Ground

PLACE = (3.0, 0.1, 0.5)


def rig(*, after_s=0, physics=None, array=None, tem=None, **transmitter):
    """The preset without GNSS, over one object."""
    preset = load_rig("tem").to_dict()
    objects = [{"position": PLACE, "attitude": (0, 50, 30), "after_s": after_s}]
    receiver = preset["devices"]["rx"] | {
        "sim": {"physics": {"objects": objects} | (physics or {})}
    }
    receiver["array"] = receiver["array"] | (array or {})
    devices = {"tx": preset["devices"]["tx"] | transmitter, "rx": receiver}
    return load_rig(Rig.from_dict({"devices": devices, "tem": preset["tem"] | (tem or {})}))


def standing(heading=0):
    return Scene(motion=waypoints([0], [3, 0, 0], [0, 0, heading]))


def walking():
    return Scene(motion=waypoints([0, 6], [[0, 0, 0], [6, 0, 0]], np.zeros((2, 3))))


def record(path, rig, scene, *steps):
    """Each step is seconds to wait, a mark with its numbers, or a new waveform."""

    async def script(session):
        await session.command("tx", "arm")
        for step in steps:
            if isinstance(step, dict):
                await session.command("tx", "configure", **step)
                await session.command("tx", "arm")
            elif isinstance(step, tuple):
                session.mark(step[0], step[1], **step[2])
            else:
                await asyncio.sleep(step)

    record_simulation(rig, scene, path, script)
    return path


BACKGROUND, END = ("background", "", {}), ("end", "", {})
STATION = ("station", "A7", {"north": 3, "east": 0, "heading": 40})
HARDWARE = {"channels": {f"s1_{a}": f"s1_{a}-s3_{a}" for a in "xyz"}, "difference_gain": 4}


@pytest.mark.parametrize("array", [None, HARDWARE])
def test_a_station_is_placed_by_its_mark(tmp_path, array):
    steps = BACKGROUND, 1.9, END, 0.3, STATION, 2
    path = record(tmp_path / "run.mcap", rig(after_s=2, array=array), standing(40), *steps)
    survey = read_survey([path])
    (target,) = interpret(survey).targets
    assert target.label == "A7" and np.linalg.norm(target.position - PLACE) < 0.015
    betas = [decay.integral(waveform=survey.shots.waveform) for decay in STANDARD_TARGET]
    assert target.betas == pytest.approx(betas, rel=0.1)
    assert target.orientation == pytest.approx((210, 50), abs=3)


def test_a_line_is_placed_between_its_marks_and_needs_no_background(tmp_path):
    steps = ("line", "1", {"north": 0, "east": 0}), 6, ("end", "", {"north": 6, "east": 0})
    survey = read_survey([record(tmp_path / "run.mcap", rig(loops="z"), walking(), *steps)])
    (target,) = interpret(survey).targets
    assert np.linalg.norm(target.position - PLACE) < 0.05
    assert any("quietest" in note for note in survey.notes)


def test_rejection_is_measured_and_balancing_raises_it(tmp_path):
    physics = {"gain_error": 0.03, "alignment_error": 0, "objects": []}
    path = record(tmp_path / "run.mcap", rig(physics=physics), standing(), 3)
    balance = read_survey([path], background="none").balances["run.mcap"]
    assert balance.rejection_db == pytest.approx(-20 * np.log10(0.03 * np.sqrt(2)), abs=3)
    assert balance.balanced_rejection_db > balance.rejection_db + 15


def test_a_station_needs_a_background_which_another_file_may_hold(tmp_path):
    station = record(tmp_path / "station.mcap", rig(), standing(), 1.5)
    with pytest.raises(InputError, match=r"station\.mcap: has no background"):
        read_survey([station])
    empty = record(tmp_path / "empty.mcap", rig(after_s=99), standing(), BACKGROUND, 1.5)
    (target,) = interpret(read_survey([station, empty])).targets
    assert np.linalg.norm(target.position - (0, 0.1, 0.5)) < 0.02
    assert "no position" in target.notes[-1]
    other = record(tmp_path / "other.mcap", rig(array={"coil_side": 0.08}), standing(), 0.5)
    with pytest.raises(InputError, match=r"other\.mcap: was recorded with another array"):
        read_survey([station, other])


def test_two_base_frequencies_need_a_choice(tmp_path):
    path = record(tmp_path / "run.mcap", rig(), standing(), 1, {"base_hz": 10, "stacks": 1}, 1)
    with pytest.raises(InputError, match=r"at 30 Hz.*at 10 Hz.*--base-hz"):
        read_survey([path], background="none")
    assert read_survey([path], background="none", base_hz=10).shots.waveform.half_period == 0.05


def test_a_fault_is_noted_and_an_unarmed_run_explained(tmp_path):
    path = record(tmp_path / "run.mcap", rig(sim={"shorted_at_s": 1}), standing(), 1.5)
    assert (
        "run.mcap: tx was stopped by over-current" in read_survey([path], background="none").notes
    )
    record_simulation(rig(), None, tmp_path / "idle.mcap", 1)
    with pytest.raises(InputError, match="was the transmitter armed"):
        read_survey([tmp_path / "idle.mcap"])


def test_pulses_that_saturate_within_the_gates_are_not_used(tmp_path):
    path = record(tmp_path / "run.mcap", rig(array={"effective_area": 1e7}), standing(), 0.5)
    with pytest.raises(InputError, match=r"no usable stack.*saturated after tem\.blanking"):
        read_survey([path], background="none")


def test_a_cut_recording_gives_its_whole_shots(tmp_path):
    path = record(tmp_path / "run.mcap", rig(), standing(), 15)
    whole = read_survey([path], background="none").shots
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    assert 10 < len(read_survey([path], background="none").shots) < len(whole)


def test_record_arms_and_shows_the_dipole_live(tmp_path):
    async def script(session):
        async with arming(session), tracking(session):
            await session.wait(6)

    record_simulation(rig(loops="z"), walking(), tmp_path / "run.mcap", script)
    recording = open_recording(tmp_path / "run.mcap")
    fixes = [event.text.split() for event in recording.events if event.kind == "dipole"]
    forward, right, down = map(float, max(fixes, key=lambda words: float(words[11]))[:7:3])
    assert abs(forward) < 0.4 and (right, down) == pytest.approx((0.1, 0.65), abs=0.08)


@pytest.mark.parametrize(
    ("north", "zeroed", "words"),
    [
        (3.0, True, r"A7: move on \(likely ordnance, 0.5"),
        (2.3, True, "measure again [678]0 cm forward"),
        (3.0, False, "A7: take a background"),
    ],
)
def test_the_crew_is_answered_before_the_cart_moves_on(tmp_path, north, zeroed, words):
    async def script(session):
        async with arming(session), tracking(session):
            await session.wait(0.05)
            session.mark("background" if zeroed else "note")
            await session.wait(1.1)
            session.mark("end")
            await session.wait(0.2)
            session.mark("station", "A7")
            await session.wait(1.0)

    scene = Scene(motion=waypoints([0], [north, 0, 0], [0, 0, 0]))
    record_simulation(rig(after_s=1.25), scene, tmp_path / "run.mcap", script)
    events = open_recording(tmp_path / "run.mcap").events
    (said,) = [event.text for event in events if event.kind == "station"]
    assert re.search(words, said)


def test_the_emulated_soil_is_measured_by_its_background(tmp_path):
    physics = {"objects": [], "background": 0, "soil": 1e-3, "soil_variation": 0}
    steps = BACKGROUND, 0.9, STATION, 0.9
    survey = read_survey([record(tmp_path / "run.mcap", rig(physics=physics), standing(), *steps)])
    left = Ground(survey.setup.array, survey.shots, survey.backgrounds).under(survey.shots)
    assert left.strength == pytest.approx(np.sqrt(2) * 1e-3, rel=0.05)
