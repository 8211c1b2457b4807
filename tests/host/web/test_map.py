"""What the page is given to draw, against the simulator's truth, on a virtual clock."""

import asyncio
import base64
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from scipy.signal import welch

from drivers import driver_names, load_rig
from drivers.sim import Scene, Simulation, World, waypoints
from hal import Block, InputError
from hal._clock import BEAT_S
from host._magnetometers.platform import PlatformCalibration, PlatformSensor
from host.live._batches import batched
from host.live._follower import Tick, following
from host.live._status import encode
from host.recording import Session
from host.simulation import record_simulation
from host.telemetry._messages import Messages
from host.telemetry._settings import MqttSettings
from host.web import _tiles
from host.web._backdrop import Backdrop
from host.web._geojson import Shape, read_shapes
from host.web._map import Files, Map
from host.web._plan import Plan
from host.web._settings import PlanSettings, WebSettings
from host.web._traces import Traces
from tests.host.running import rig_of

UTM = "EPSG:32632"
TO_MAP = Transformer.from_crs("EPSG:4326", UTM)


def on_map(scene, position):
    latitude, longitude, _ = scene.geodetic(np.array([position], float))[0]
    return np.array(TO_MAP.transform(latitude, longitude)[::-1])


def followed(folder, rig, scene, seconds, first=None):
    """The map's state at the end, and the session's notes."""
    result = {}

    async def script(session):
        settings = session.rig.section("web", WebSettings)
        async with following(session) as follower:
            view = Map(session, follower, settings, Files(settings, Path()))
            follower.steps["map"] = view.step
            if first:
                await first(session)
            await asyncio.sleep(seconds)
            result.update(view.changes(0, 0))
            assert not follower._reported

    record_simulation(rig, scene, folder / "run.mcap", script, step_s=0.4)
    return result


def cells_of(state):
    """North, east and value of each painted cell."""
    rows = []
    for tile in state["tiles"]:
        codes = np.frombuffer(base64.b64decode(tile["cells"]), np.uint8).reshape(64, 64)
        index = np.argwhere(codes)
        places = (index + 0.5 + 64 * np.array([tile["row"], tile["column"]])) * 0.25
        rows.append(np.column_stack([places, 0.1 * np.sinh((codes[codes > 0] - 128.0) / 10)]))
    return np.concatenate(rows)


def test_an_object_is_painted_where_it_lies_with_the_rigs_calibration(tmp_path):
    world = World(dipole_positions=[[-1.0, 14.0, 0.6]], dipole_moments=[[0, 0, 0.5]])
    scene = Scene(world=world, motion=waypoints([0, 12], [[0, 0, 0], [0, 24, 0]], [[0, 0, 90]] * 2))
    grad = {"driver": "gradiometer", "rate_hz": 50, "sim": {"errors": 0}}
    devices = {
        "left": grad | {"lever_arm": [1, -1, -0.2]},
        "right": grad | {"lever_arm": [1, 1, -0.2]},
        "gps": {"driver": "gnss", "lever_arm": [-2, 0.5, -1.5]},
    }
    latitude, longitude, _ = scene.geodetic(np.array([[0.5, 0, 0]]))[0]
    web = {"footprint_m": 0.5, "plan": {"start": [latitude, longitude], "heading": 90}}
    peaks = []
    for gain in (1.0, 1.8):
        sensors = (PlatformSensor(gain=gain),) * 2
        folder = tmp_path / str(gain)
        PlatformCalibration(devices={"left": sensors, "right": sensors}).save(folder / "cal.json")
        rig = rig_of(devices, web=web, calibration=str(folder / "cal.json"))
        state = followed(folder, rig, scene, 10)
        cells = cells_of(state)
        peaks.append(cells[cells[:, 2].argmax()])
    assert np.linalg.norm(peaks[0][:2] - on_map(scene, [-1, 14, 0])) < 0.45
    assert peaks[1][2] / peaks[0][2] == pytest.approx(1.8, rel=0.11)
    assert np.median(np.abs(cells[:, 2])) < 2
    assert (state["unit"], state["calibrated"]) == ("nT/m", True)
    assert state["position"]["speed"] == pytest.approx(2, abs=0.1)
    assert state["position"]["state"] == "RTK fixed"
    assert state["guide"]["right"] == pytest.approx(0.5, abs=0.15)
    assert 2 * 0.5 * 17 < state["covered_m2"] < 2 * 0.75 * 20


def test_a_lost_fix_is_not_shown_as_a_position_nor_painted_across(tmp_path):
    scene = Scene(motion=waypoints([0, 20], [[0, 0, 0], [40, 0, 0]], [[0, 0, 0]] * 2))
    spells = [{"at_s": at_s, "seconds": 4, "quality": 0} for at_s in (3, 10)]
    devices = {"mag": {"driver": "g882"}, "gps": {"driver": "gnss", "sim": {"spells": spells}}}
    state = followed(tmp_path, rig_of(devices), scene, 13.5)
    north = cells_of(state)[:, 0] - on_map(scene, [0, 0, 0])[0]
    assert state["position"] is None
    assert north.min() < 5 and north.max() > 18 and not ((north > 6.5) & (north < 13.5)).any()
    assert [joined for *_, joined in state["track"]].count(False) == 2


def test_a_tem_target_appears_where_it_lies(tmp_path):
    rig = load_rig("tem")
    rig = replace(rig, devices={name: rig.devices[name] for name in ("tx", "rx", "gps")})
    scene = Scene(motion=waypoints([0, 8], [[0, 0, 0], [8, 0, 0]], [[0, 0, 0]] * 2))
    state = followed(tmp_path, rig, scene, 7, lambda session: session.command("tx", "arm"))
    (target,) = state["targets"]
    assert np.linalg.norm([target["north"], target["east"]] - on_map(scene, [5, 0.1, 0])) < 0.2
    assert target["down"] == pytest.approx(0.6, abs=0.2)
    assert state["covered_m2"] > 4 and state["unit"] is None


def test_a_tem_station_gets_its_answer(tmp_path):
    rig = load_rig("tem")
    rig = replace(rig, devices={name: rig.devices[name] for name in ("tx", "rx", "gps")})
    path = [[-20, 0, 0], [-20, 0, 0], [5, 0.1, 0], [5, 0.1, 0]]
    scene = Scene(motion=waypoints([0, 4, 5, 20], path, [[0, 0, 0]] * 4))

    async def measure(session):
        await session.command("tx", "arm")
        for kind, label, seconds in (
            ("run", "background", 3),
            ("end", "run", 2),
            ("station", "7", 3),
        ):
            session.mark(kind, label)
            await asyncio.sleep(seconds)
        session.mark("end", "station")

    station = followed(tmp_path, rig, scene, 1, measure)["station"]
    assert (station["label"], station["state"]) == ("7", "move on"), station["text"]
    assert station["sources"][0]["down"] == pytest.approx(0.6, abs=0.1)


def test_a_failing_step_is_reported_once_and_stops_nothing(tmp_path):
    ticks = []

    async def script(session):
        async with following(session) as follower:
            follower.steps |= {"map": lambda tick: 1 / 0, "traces": ticks.append}
            await asyncio.sleep(5.5 * BEAT_S)

    record_simulation(rig_of(), None, tmp_path / "run.mcap", script)
    assert (tmp_path / "run.mcap").read_bytes().count(b"live map failed") == 1 and len(ticks) == 5


def test_the_guide_follows_the_direction_of_travel_and_the_racetrack():
    plan = Plan.parallel(100, 200, 0, PlanSettings(length=50, spacing=4, lines=5))
    north, south = plan.guide(110, 204.5, 5), plan.guide(110, 204.5, 178)
    assert (north["line"], north["right"], north["to_go"]) == ("2", 0.5, 40)
    assert (south["line"], south["right"], south["to_go"]) == ("2", -0.5, 10)
    assert [plan.guide(110, 200 + 4 * k, 0)["next"] for k in range(5)] == ["4", "5", None, "2", "3"]
    assert plan.guide(110, 204, 90) is None
    bent = Plan([Shape("ditch", np.array([[0, 0], [10, 0], [10, 0], [10, 10.0]]))])
    assert bent.guide(11, 5, 90)["right"] == -1


def test_tiles_come_in_pages_and_their_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(_tiles, "_MOST_TILES", 150)
    tiles = _tiles.Tiles(1.0)
    tiles.paint(np.column_stack([64.0 * np.arange(-100, 100), np.zeros(200)]), np.ones(200))
    first = tiles.since(0)
    second = tiles.since(first[-1]["version"])
    assert [tile["row"] for tile in first + second] == list(range(-50, 100))
    assert tiles.since(second[-1]["version"]) == []


def test_traces_keep_spikes_and_the_spectrum_is_welchs():
    field = np.random.default_rng(0).normal(50_000, 1, 2048)
    field[1000] += 30
    time_ns = 10**18 + 10**7 * np.arange(2048)
    traces = Traces()
    traces.step(Tick(0, [("mag", Block("scalar", {"field": field}, time_ns=time_ns))], []))
    assert max(traces.of("mag")[0]["high"]) == field[1000]
    hz, power = welch(field, 100, nperseg=1024)
    assert traces.spectrum("mag", 0)["hz"] == pytest.approx(hz[1:-1])
    assert traces.spectrum("mag", 0)["density"] == pytest.approx(np.sqrt(power[1:-1]))
    traces.step(Tick(10 * 10**9, [], []))
    assert traces.of("mag")[0]["seconds"][-1] == -10 and traces.spectrum("mag", 0) is None


def test_geojson_in_degrees_or_in_a_named_system(tmp_path):
    east, north = TO_MAP.transform(56, 10)
    named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    for point, extra in (([10, 56, 7], {}), ([east, north], {"crs": named})):
        nested = {"Point": point, "MultiPoint": [point], "LineString": [point] * 2}
        nested |= {"Polygon": [[point] * 4], "MultiPolygon": [[[point] * 4]]}
        features = [
            {
                "type": "Feature",
                "properties": {"Name": k},
                "geometry": {"type": k, "coordinates": v},
            }
            for k, v in nested.items()
        ]
        text = json.dumps({"type": "FeatureCollection", "features": features, **extra})
        (tmp_path / "site.geojson").write_text(text, "utf-8-sig")
        shapes = Backdrop(tmp_path / "site.geojson").on(UTM)[0]["shapes"]
        assert [(s["label"], len(s["points"])) for s in shapes] == list(
            zip(nested, (1, 1, 2, 4, 4), strict=True)
        )
        assert all(s["points"][0] == pytest.approx([north, east], abs=0.01) for s in shapes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[1]", "is not GeoJSON"),
        ('{"type": "Line", "coordinates": []}', "'Line' is missing or unknown"),
        ('{"type": "Point", "coordinates": [562000, 6206000]}', "not in degrees"),
        ('{"type": "FeatureCollection", "features": []}', "must hold from 1"),
    ],
)
def test_bad_geojson_is_named(tmp_path, text, words):
    (tmp_path / "site.geojson").write_text(text)
    with pytest.raises(InputError, match=rf"site\.geojson: .*{words}"):
        read_shapes(tmp_path / "site.geojson")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(("dtype", "bands"), [("uint8", 3), ("float32", 1)])
def test_a_geotiff_lands_on_the_map(tmp_path, dtype, bands):
    values = np.zeros((bands, 100, 200), dtype)
    values[:, 10:30, 140:180] = 255
    transform = rasterio.Affine(1e-5, 0, 10, 0, -1e-5, 56)
    layout = {"width": 200, "height": 100, "count": bands, "dtype": dtype, "crs": "EPSG:4326"}
    with rasterio.open(tmp_path / "site.tif", "w", transform=transform, **layout) as file:
        file.write(values)
    layers, png = Backdrop(tmp_path / "site.tif").on(UTM)
    with rasterio.MemoryFile(png) as memory, memory.open() as picture:
        down, across = (np.argwhere(picture.read(1) == 255).mean(axis=0) + 0.5) / picture.shape
    south, west, north, east = layers["bounds"]
    found = west + across * (east - west), north - down * (north - south)
    assert found == pytest.approx(TO_MAP.transform(56 - 20e-5, 10 + 160e-5), abs=0.7)
    (tmp_path / "cut.tif").write_bytes((tmp_path / "site.tif").read_bytes()[:600])
    with pytest.raises(InputError, match=r"cut\.tif"):
        Backdrop(tmp_path / "cut.tif")


@pytest.mark.parametrize("driver", sorted(set(driver_names()) - {"described", "raw"}))
def test_every_instrument_can_be_shown_and_published(driver):
    rig = rig_of({"d": {"driver": driver}})
    if driver == "tem_receiver":  # which is silent without a transmitter
        rig = rig_of({"d": {"driver": driver}, "tx": {"driver": "tem_transmitter"}})
    simulation, traces = Simulation(rig, step_s=1), Traces()

    async def listen():
        session = Session(simulation.rig, clock=simulation.clock, transports=simulation.transports)
        blocks = session.subscribe(Block)
        async with session:
            if driver == "tem_receiver":
                await session.command("tx", "arm")
                await asyncio.sleep(1)
            while session.health()["d"].samples < 3:
                await asyncio.sleep(1)
        updates = blocks.drain()
        traces.step(Tick(0, batched(updates), []))
        return list(Messages(rig, MqttSettings()).data(updates))

    messages = [json.loads(m.payload, parse_constant=pytest.fail) for m in simulation.run(listen)]
    assert all(len(c) == len(m["time_ns"]) for m in messages for c in m["columns"].values())
    assert messages and (
        driver == "tem_transmitter" or json.loads(encode(traces.of("d")))[0]["low"]
    )
