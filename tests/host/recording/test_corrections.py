"""NTRIP from end to end: a caster and an emulated receiver, both on loopback."""

import asyncio
import base64
import contextlib
import json
import socket
import ssl

import aiohttp
import numpy as np
import pynmeagps
import pytest

from drivers.sim import Scene, Simulation
from hal import Block, Clock, Rig
from host.cli._screen import health_table
from host.deployment import check_devices
from host.recording import Replay, Session, open_recording
from host.telemetry import Publisher
from host.web import LiveView
from tests.drivers.navigation.casters import CHUNKED, ICY, TABLE, Caster, chunked, rtcm, steadily
from tests.host.recording.rigs import recorded
from tests.host.running import certificate_in, eventually, rig_of, write_rig

PASSWORD = "hunter2/#@x"
LOGIN = base64.b64encode(f"crew:{PASSWORD}".encode())


def rig_with(url, **settings):
    return rig_of({"gps": {"driver": "gnss", "rate_hz": 10, "ntrip": url, **settings}})


@contextlib.asynccontextmanager
async def emulated(rig, path=None):
    """A session that has not started, and its receiver."""
    async with Simulation(rig, clock=Clock(), step_s=0.05) as simulation:
        session = Session(rig, path, transports=simulation.transports)
        yield session, simulation.wires["gps"].emulator


def has_no_secret(data):
    return b"hunter" not in data and LOGIN not in data


async def test_corrections_come_whole_through_a_drop_chunks_and_a_stall(tmp_path):
    frames, path = rtcm(60), tmp_path / "run.mcap"
    first, second, third = (b"".join(frames[at : at + 20]) for at in (0, 20, 40))

    async def chunks_then_a_stall(reader, writer):
        data = CHUNKED + chunked(second, 97)
        for at in range(0, len(data), 333):
            writer.write(data[at : at + 333])
            await asyncio.sleep(0.01)
        await reader.read()

    async with Caster(ICY + first, chunks_then_a_stall, ICY + third, b"") as caster:
        url = f"ntrip://crew:{PASSWORD}@{caster.place}/HILL1"
        file = write_rig(tmp_path / "rig.toml", rig_with(url, ntrip_timeout_s=1))
        file.write_text(f'# password = "hunter3"\n{file.read_text()}')
        async with emulated(Rig.load(file), path) as (session, receiver), session:
            await eventually(lambda: "sent nothing for 1 s" in session.health()["gps"].message)
            assert session.health()["gps"].correction_age_s >= 1
            await eventually(lambda: len(receiver.corrections) >= len(frames))
    assert list(receiver.corrections) == frames
    assert all(b"Authorization: Basic " + LOGIN in request for request in caster.requests)

    recording = open_recording(path)
    fixes = Block.concatenate(recording.blocks("gps", "fix"))
    steps = np.diff(fixes.utc_ns[(fixes["message"] == "GGA") & (fixes.utc_ns > 0)])
    assert len(steps) > 25 and set(steps) == {10**8}
    assert any("no corrections" in event.text for event in recording.events)
    assert has_no_secret(path.read_bytes()) and "HILL1" in recording.rig.text
    assert not Replay(path).health()["gps"].caster  # a replay calls nobody


@pytest.mark.parametrize("configure", ["ublox", "novatel"])
async def test_a_virtual_station_gets_the_position_first(configure, monkeypatch):
    heard, frames = [], rtcm(3)

    async def virtual_station(reader, writer):
        writer.write(ICY)
        heard.append(pynmeagps.NMEAReader.parse(await reader.readline()))
        writer.write(b"".join(frames))
        await reader.read()

    monkeypatch.setenv("MAGSTACK_NTRIP_PASSWORD", PASSWORD)
    async with Caster(virtual_station) as caster:
        rig = rig_with(f"ntrip://crew@{caster.place}/VRS", configure=configure)
        async with emulated(rig) as (session, receiver), session:
            await eventually(lambda: list(receiver.corrections) == frames)
    assert (heard[0].lat, heard[0].lon) == pytest.approx(Scene().origin[:2], abs=1e-4)
    assert LOGIN in caster.requests[0]


async def test_the_position_can_be_kept_from_the_caster():
    heard = []

    async def listen(reader, writer):
        writer.write(ICY)
        heard.append(await reader.read())

    async with Caster(listen) as caster:
        rig = rig_with(f"ntrip://{caster.place}/M", ntrip_gga=False, ntrip_timeout_s=0.8)
        async with emulated(rig) as (session, _), session:
            await eventually(lambda: heard and session.health()["gps"].samples)
    assert heard[0] == b"" and b"GGA" not in caster.requests[0]


async def problem_of(url):
    async with emulated(rig_with(url)) as (session, _), session:
        return await eventually(lambda: session.health()["gps"].message)


@pytest.mark.parametrize(
    ("mount", "answer", "words"),
    [
        ("HILL1", b"HTTP/1.1 401 " + LOGIN + b"\r\n\r\n", "refused the login"),
        ("hill1", b"SOURCETABLE 200 OK\r\n\r\n" + TABLE, "no such mount point.*it has HILL1"),
        ("HILL1", b"SOURCETABLE 200 OK\r\n\r\n" + TABLE, "its station is not sending"),
        ("HILL1", b"SSH-2.0\r\n", "not NTRIP"),
    ],
    ids=["login", "mount", "idle", "other"],
)
async def test_each_refusal_has_its_own_words(mount, answer, words):
    async with Caster(answer) as caster:
        problem = await problem_of(f"ntrip://crew:{PASSWORD}@{caster.place}/{mount}")
    assert all(part in problem for part in words.split(".*")) and has_no_secret(problem.encode())


async def test_a_refused_login_is_not_tried_again_soon_even_on_a_loose_cable():
    async with Caster(b"HTTP/1.1 401 Unauthorized\r\n\r\n") as caster:
        rig = rig_with(f"ntrip://crew:x@{caster.place}/M")
        async with emulated(rig) as (session, _), session:
            await eventually(lambda: session.health()["gps"].message)
            session.drivers["gps"].transport.unplug()
            await eventually(lambda: session.health()["gps"].reconnections)
            await asyncio.sleep(1.2)
    assert len(caster.requests) == 1


async def test_a_caster_that_is_down():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"ntrip://127.0.0.1:{unheard.getsockname()[1]}/M"
        assert "cannot connect" in await problem_of(url)


async def test_tls_is_checked(tmp_path):
    key, certificate = certificate_in(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    async with Caster(steadily, tls=tls) as caster:
        url = f"ntrips://crew:{PASSWORD}@{caster.place}/M"
        assert "not trusted" in await problem_of(url) and not caster.requests
        async with emulated(rig_with(f"{url}?ca_file={certificate}")) as (session, gps), session:
            await eventually(lambda: gps.corrections)


async def test_the_age_is_shown_everywhere_and_the_password_nowhere(broker):
    async with Caster(steadily) as caster:
        rig = rig_with(f"ntrip://crew:{PASSWORD}@{caster.place}/M")
        with broker.watch() as published:
            async with emulated(rig) as (session, _), Publisher(session, broker.url):
                view = LiveView(session, 0)
                async with view, session, aiohttp.ClientSession() as client:
                    await eventually(lambda: session.health()["gps"].correction_age_s)
                    page = await (await client.get(f"{view.url}api/v1/state")).read()
                    screen = "\n".join(health_table(session.health(), session.status()))
                    await eventually(
                        lambda: (
                            "meta" in published
                            and any(
                                each["devices"]["gps"]["correction_age_s"]
                                for each in published.get("health", ())
                            )
                        )
                    )
        async with emulated(rig) as (session, _):
            (finding,) = (await check_devices(session)).findings
    assert json.loads(page)["devices"]["gps"]["correction_age_s"] > 0
    assert "; corrections " in screen and " s old" in screen
    assert finding.result == "ok" and f"corrections from {caster.place}/M are" in finding.text
    assert has_no_secret(f"{page}{screen}{finding}{published}".encode())


async def test_doctor_waits_for_a_caster_that_gives_nothing():
    async def silent(reader, writer):
        writer.write(ICY)
        await reader.read()

    async with Caster(silent) as caster:
        rig = rig_with(f"ntrip://{caster.place}/M", ntrip_timeout_s=2.5)
        async with emulated(rig) as (session, _):
            (finding,) = (await check_devices(session)).findings
    assert finding.result == "fail" and "sent nothing" in finding.text


def test_a_simulation_on_virtual_time_calls_no_caster(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as caster:
        recorded(tmp_path, rig_with(f"ntrip://127.0.0.1:{caster.getsockname()[1]}/M"), 2)
        caster.setblocking(False)
        with pytest.raises(BlockingIOError):
            caster.accept()
