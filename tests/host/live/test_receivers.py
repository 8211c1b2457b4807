"""What a receiver's habits do to the map and to the live view, through an emulated rig."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drivers.sim import Scene, World, _gnss_messages, waypoints
from hal import Block, InputError, Rig, euler_from_quaternion
from host._positioning.coordinates import project
from host._positioning.navigation import Navigation
from host.live._navigator import Navigator
from host.recording import open_recording
from host.simulation import record_simulation
from protocols import ubx
from protocols.gnss import Message, Quality
from protocols.nmea import sentence

_WRITERS = dict(_gnss_messages.WRITERS)
_ARM = [2.0, 0.0, -1.0]
# Northwards at 1 m/s, sliding sideways and turning, so that the course is no heading.
_SCENE = Scene(
    motion=waypoints([0, 20], [[0, 0, 0], [20, 0, 0]], [[0, 0, 30], [0, 0, 130]]),
    world=World(declination=0),
)


@pytest.fixture
def record(tmp_path, monkeypatch):
    def run(receiver, others=None, **writers):
        for name, writer in writers.items():
            monkeypatch.setitem(_gnss_messages.WRITERS, Message[name], writer)
        gps = {"driver": "gnss", "lever_arm": _ARM, "rate_hz": 2, **receiver}
        rig = Rig.from_dict({"devices": {"gps": gps, **(others or {})}})
        record_simulation(rig, _SCENE, tmp_path / "run.mcap", 14.0)
        return open_recording(tmp_path / "run.mcap")

    return run


def seen_live(recording):
    """The time and the live position, twice a second."""
    navigator, seen = Navigator(recording.rig), []
    kinds = [(name, kind) for name in recording.rig.devices for kind in recording.kinds(name)]
    streams = [(name, Block.concatenate(recording.blocks(name, kind))) for name, kind in kinds]
    for now in range(recording.start_ns, recording.end_ns, 500_000_000):
        for name, block in streams:
            fresh = (block.time_ns > now - 500_000_000) & (block.time_ns <= now)
            navigator.feed(name, block.select(fresh), now)
        navigator.update(now)
        if navigator.position:
            seen.append((navigator.navigation.antenna.time_ns[-1], navigator.position))
    return seen


def heading_errors(recording):
    """The worst on the map, and the worst in the live view."""
    navigation, seen = Navigation.of(recording), seen_live(recording)[2:]
    time_ns = np.array([time for time, _ in seen])
    true = 30 + 5 * (time_ns - _SCENE.start_utc_ns) / 1e9 - navigation.placement.site.convergence
    mapped = euler_from_quaternion(navigation.at(time_ns)[1])[:, 2]
    assert len(seen) > 20
    return np.abs(mapped - true).max(), np.abs([each.heading for _, each in seen] - true).max()


def test_a_heading_sent_first_is_not_an_epoch_early(record):
    def burst(epoch):
        return b"".join(_WRITERS[name](epoch) for name in (Message.HDT, Message.GGA, Message.RMC))

    # Its first burst is cut, so only the pauses can tell. An epoch is 2.5°.
    cut = iter([True])
    recording = record(
        {"heading": True},
        RMC=lambda epoch: sentence("GPTXT,"),
        GGA=lambda epoch: sentence("GPTXT,"),
        HDT=lambda epoch: burst(epoch).split(b"\n", next(cut, 0))[-1],
    )
    assert max(heading_errors(recording)) < 0.5
    assert not any("heading_order" in note for note in recording.notes)


def test_the_imu_takes_over_from_a_float_heading(record):
    def falls_to_float(epoch):
        if not 4e9 < epoch.utc_ns - _SCENE.start_utc_ns < 9e9:
            return _WRITERS[Message.NAV_RELPOSNED](epoch)
        wrong = _WRITERS[Message.NAV_RELPOSNED](replace(epoch, heading=epoch.heading + 60))
        return ubx.frame(0x013C, ubx.payload_of(wrong)[:-4] + (0b1_0010_1111).to_bytes(4, "little"))

    receiver, imu = {"configure": "ublox", "heading": True}, {"imu": {"driver": "um7"}}
    recording = record(receiver, others=imu, NAV_RELPOSNED=falls_to_float)
    assert max(heading_errors(recording)) < 8  # the IMU's own, in a world without declination
    assert any("RTK fixed" in note for note in recording.notes)


def test_one_gga_leaves_no_hole_in_the_track(record):
    once = iter([True])
    recording = record(
        {}, GGA=lambda epoch: _WRITERS[Message.GGA](epoch) if next(once, 0) else sentence("GPTXT,")
    )
    assert np.diff(Navigation.of(recording).antenna.time_ns).tolist() == 26 * [500_000_000]
    assert seen_live(recording)[-1][0] > recording.end_ns - 1.5e9


def test_simulated_fixes_make_no_map(record):
    recording = record(
        {}, GGA=lambda epoch: _WRITERS[Message.GGA](replace(epoch, quality=Quality.SIMULATED))
    )
    with pytest.raises(InputError, match="simulated"):
        Navigation.of(recording)
    assert not seen_live(recording)


def total_station(epoch):
    north, east = project(np.array([epoch.latitude]), np.array([epoch.longitude]), "EPSG:32632")
    place = f"{north[0]:.2f},N,{east[0]:.2f},E"
    return sentence(f"GPGGA,{epoch.clock},{place},1,05,1.0,37.48,M,0.0,M,0.0,0001")


_STATION = {"GGA": total_station, "RMC": lambda epoch: sentence("GPTXT,")}


def test_a_total_station_is_followed_on_its_own_grid(record):
    recording = record({"coordinates": "grid", "lever_arm": [0, 0, 0]}, **_STATION)
    navigation, (time_ns, position) = Navigation.of(recording), seen_live(recording)[-1]
    seconds = (time_ns - _SCENE.start_utc_ns) / 1e9
    latitude, longitude, _ = _SCENE.geodetic(np.array([[seconds, 0, 0]])).T
    true = np.ravel(project(latitude, longitude, "EPSG:32632"))
    assert navigation.placement.crs is None
    assert navigation.at(np.array([time_ns]))[0][0, :2] == pytest.approx(true, rel=0, abs=0.05)
    assert [position.north, position.east] == pytest.approx(true, rel=0, abs=0.05)


def test_a_total_station_recorded_without_its_setting(record, magstack, tmp_path):
    recording = record({"lever_arm": [0, 0, 0]}, **_STATION)
    with pytest.raises(InputError, match="total station"):
        Navigation.of(recording)
    assert not seen_live(recording)
    options = "--kind", "fix", "--set", "coordinates=grid", "-o", tmp_path / "fixes.csv"
    magstack("decode", recording.files[0], *options)
    assert pl.read_csv(tmp_path / "fixes.csv")["northing"].diff().mean() == pytest.approx(0.5, 0.01)
