import codecs
from pathlib import Path

import numpy as np
import pytest

from drivers import load_rig
from hal import InputError, Rig, euler_from_quaternion, quaternion_from_euler, rotation_matrix

STORED = Path(__file__).parent / "stored" / "rig-v1.toml"


def test_version_1_still_opens_whole():
    rig = load_rig(STORED)
    grad = rig.devices["grad"]
    assert grad.sensor_positions() == pytest.approx(np.array([[1, 0.5, -0.2], [1, 0.5, -1.2]]))
    assert grad.sensor_rotations()[1] @ [0, 0, 1] == pytest.approx([0, 0, -1])
    assert (grad.settings, rig.devices["gps"].latency_s) == ({"rate_hz": 100}, 0.04)
    assert Rig.from_dict(rig.to_dict()).devices == rig.devices


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "utf-16-le")]
)
def test_however_notepad_saved_it(tmp_path, mark, encoding):
    path = tmp_path / "rig.toml"
    path.write_bytes(mark + STORED.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_rig(path).devices == load_rig(STORED).devices


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "version 2; upgrade magstack"),
        ('"gnss"', '"gps"', "devices.gps.driver: there is no driver 'gps'; there are: described"),
        ("rate_hz = 100", "rate = 100", r"devices.grad.rate: .*did you mean rate_hz"),
        ("latency_s = 0.04", "latency_s = nan", "devices.gps.latency_s: .*finite"),
        ("[0.0, 0.0, -1.5]", "[0.0, -1.5]", r"devices.gps.lever_arm\[3\]: is missing"),
        ("devices.base", 'devices."a/b"', "a name is up to 32"),
        ("version = 1", "#" * 2**20, "larger than the 1 MiB"),
    ],
    ids=range(7),
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, cause):
    (path := tmp_path / "rig.toml").write_text(STORED.read_text().replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"rig.toml.*{cause}"):
        load_rig(path)


@pytest.mark.parametrize(
    ("angles", "body", "world"),
    [
        ((0, 0, 90), (1, 0, 0), (0, 1, 0)),  # turning right points the nose east
        ((0, 90, 0), (1, 0, 0), (0, 0, -1)),  # pitching up points it at the sky
        ((90, 0, 0), (0, 1, 0), (0, 0, 1)),  # rolling right dips the right wing
    ],
)
def test_known_turns(angles, body, world):
    assert rotation_matrix(quaternion_from_euler(angles)) @ body == pytest.approx(world, abs=1e-12)


def test_angles_come_back():
    angles = np.random.default_rng(0).uniform([-170, -80, 5], [170, 80, 175], (50, 3))
    assert euler_from_quaternion(quaternion_from_euler(angles)) == pytest.approx(angles)
