import asyncio
import contextlib
import json
import math
import socket
import time
import tomllib
import urllib.request

import aiohttp
import pytest

from hal import InputError
from host._serving import Access
from host.recording import Session, open_recording
from host.simulation import Server, record_simulation
from host.web import LiveView
from host.web._settings import WebSettings
from tests.host.running import COMMAND, PATIENCE_S, eventually, process, rig_of, until, write_rig

TOKEN = "correct-horse"


class Visitor:
    def __init__(self, client, session):
        self.client, self.session = client, session

    async def get(self, route="/api/v1/state", **headers):
        async with self.client.get(route, headers=headers, allow_redirects=False) as reply:
            await reply.read()
            return reply

    async def order(self, headers=None, **values):
        async with self.client.post("/api/v1/order", json=values, headers=headers) as reply:
            return reply.status, await reply.text()

    async def state_when(self, condition):
        async with asyncio.timeout(PATIENCE_S):
            while not condition(state := await (await self.get()).json()):
                await asyncio.sleep(0.1)
        return state


@contextlib.asynccontextmanager
async def visiting(path, devices=None, sim=None, **web):
    with Server(rig_of(devices, web=web, sim=sim or {})) as server:
        session = Session(server.rig, path)
        async with (
            LiveView(session, 0, path) as view,
            session,
            aiohttp.ClientSession(view.url) as client,
        ):
            assert view.url.startswith("http://127.0.0.1:")
            yield Visitor(client, session)


async def test_other_sites_are_turned_away(tmp_path):
    async with visiting(tmp_path / "run.mcap") as visitor:
        assert "default-src 'self'" in (await visitor.get("/")).headers["Content-Security-Policy"]
        assert (await visitor.get(Host="localhost:8080")).status == 200
        for host in ("other.invalid", "127.0.0.1.other.invalid", "[", ""):
            assert (await visitor.get(Host=host)).status in (400, 403)
        for origin in ("http://other.invalid", "null", "http://127.0.0.1:1"):
            assert (await visitor.order({"Origin": origin}, action="stop"))[0] == 403
        async with visitor.client.post("/api/v1/order", data='{"action": "stop"}') as plain:
            assert plain.status == 400
        assert (await visitor.get("/..%2f_server.py")).status == 404
        assert (await visitor.get("/api/v1/state?tiles=x")).status == 400
        assert visitor.session.status().recording


async def test_the_token_guards_every_route(tmp_path):
    async with visiting(tmp_path / "run.mcap", token=TOKEN) as visitor:
        routes = ["state", "layers", "traces", "background.png"]
        for route in ["/", "/?token=wrong", "/app.js", *(f"/api/v1/{name}" for name in routes)]:
            assert (await visitor.get(route)).status == 401
        assert (await visitor.order({"Authorization": "Bearer é"}, action="stop"))[0] == 401
        assert (await visitor.get(Authorization=f"Bearer {TOKEN}")).status == 200
        assert (await visitor.get(f"/?token={TOKEN}")).cookies["magstack_token"]["httponly"]


def test_beyond_loopback_a_token_is_needed(monkeypatch):
    monkeypatch.delenv("MAGSTACK_WEB_TOKEN", raising=False)
    for address in ("0.0.0.0:8080", "[::]:8080", "sled:8080"):
        with pytest.raises(InputError, match="needs a token"):
            Access(address)
    with pytest.raises(InputError, match=r"rig\.toml: web\.token"):
        Access("8080", "short", source="rig.toml")
    monkeypatch.setenv("MAGSTACK_WEB_TOKEN", TOKEN)
    access = Access("0.0.0.0:8080", names=("Sled",))
    hosts = ("192.0.2.7:8080", "sled:8080", "other.invalid:8080")
    assert [access.refusal({"Host": host}) is None for host in hosts] == [True, True, False]


def test_a_busy_port_leaves_no_recording(magstack, tmp_path):
    rig = write_rig(tmp_path / "rig.toml", rig_of({"d": {"driver": "raw", "port": "loop://"}}))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        words = ["record", rig, "-o", tmp_path / "run.mcap", "--web", taken.getsockname()[1]]
        assert "cannot listen on port" in magstack(*words, check=False).err
    assert not (tmp_path / "run.mcap").exists()


async def test_each_start_is_a_new_file_and_no_mark_is_lost_unseen(tmp_path):
    async with visiting(tmp_path / "run.mcap") as visitor:
        assert "already recording" in (await visitor.order(action="start"))[1]
        assert "not one word" in (await visitor.order(action="mark", kind="<b>"))[1]
        assert "did you mean label" in (await visitor.order(action="mark", lable="x"))[1]
        assert (await visitor.order(action="mark", label="x" * 20_000))[0] == 413
        await visitor.order(action="mark", kind="line", label="3")
        await visitor.state_when(lambda state: state["open"] == {"line": "3"})
        await visitor.order(action="stop")
        assert "would be lost" in (await visitor.order(action="mark"))[1]
        assert "run-002.mcap" in (await visitor.order(action="start"))[1]
        await visitor.state_when(lambda state: state["open"] == {})
        await eventually(lambda: open_recording(tmp_path / "run-002.mcap").kinds("grad"))


@pytest.mark.parametrize("allowed", [False, True])
async def test_only_the_rig_file_lets_the_page_arm(tmp_path, allowed):
    devices = {"tx": {"driver": "tem_transmitter"}}
    async with visiting(tmp_path / "run.mcap", devices, allow_hazardous=allowed) as visitor:
        status, text = await visitor.order(action="command", device="tx", name="arm")
        assert (status == 200) == allowed == ("allow_hazardous" not in text)
        state = await visitor.state_when(lambda state: state["transmitters"]["tx"])
        assert ("arm" in state["commands"]["tx"]) == allowed
        assert (await visitor.order(action="command", device="tx", name="disarm"))[0] == 200
    states = {s for b in open_recording(tmp_path / "run.mcap").blocks("tx") for s in b["state"]}
    assert allowed or states == {"disarmed"}


async def test_zeroing_is_prompted_when_standing_still(tmp_path):
    devices = {"gps": {"driver": "gnss"}, "imu": {"driver": "um7", "rate_hz": 5}}
    path = tmp_path / "run.mcap"
    async with visiting(path, devices, {"motion": "still"}, zero_every_s=1) as visitor:
        await visitor.state_when(lambda state: state["still"] and state["imus"]["imu"]["due"])
        began_s = time.monotonic()
        assert (await visitor.order(action="command", device="imu", name="zero_gyros"))[0] == 200
        await visitor.state_when(
            lambda now: now["imus"]["imu"]["age_s"] < time.monotonic() - began_s
        )


async def test_lines_are_planned_from_where_the_platform_is(tmp_path):
    async with visiting(tmp_path / "run.mcap", {"gps": {"driver": "gnss"}}) as visitor:
        await visitor.state_when(lambda state: (state["map"]["position"] or {}).get("heading"))
        async with visitor.client.post("/api/v1/plan", json={"lines": 3, "length": 9}) as reply:
            assert reply.status == 200
        plan = (await (await visitor.get("/api/v1/layers")).json())["plan"]
    assert [math.dist(*line["points"]) for line in plan] == pytest.approx([9] * 3, abs=0.01)
    (told,) = (e.text for e in open_recording(tmp_path / "run.mcap").events if e.kind == "plan")
    settings = WebSettings(**tomllib.loads(f"plan = {{{told}}}")).plan
    assert settings.start == pytest.approx((56, 10), abs=1e-3) and settings.lines == 3


async def test_a_browser_that_never_reads_holds_up_nothing(tmp_path):
    async with visiting(tmp_path / "run.mcap") as visitor:
        port = (await visitor.get()).url.port
        with socket.socket() as stuck:
            stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stuck.connect(("127.0.0.1", port))
            stuck.sendall(b"GET /map.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 600)
            await visitor.state_when(lambda state: state["devices"]["grad"]["samples"] > 60)
    assert open_recording(tmp_path / "run.mcap").stats("grad").lost == 0


def test_replay_serves_the_page_and_takes_no_orders(tmp_path):
    rig = rig_of({"gps": {"driver": "gnss"}, "mag": {"driver": "g882"}}, web={"token": TOKEN})
    record_simulation(rig, None, tmp_path / "run.mcap", 120, step_s=10)
    with process(*COMMAND, "replay", tmp_path / "run.mcap", "--web", 0) as replay:
        url = replay.stdout.readline().split()[-1] + "api/v1/"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def placed():
            with direct.open(url + "state") as reply:
                state = json.load(reply)
            return state["map"]["position"] and state

        assert until(placed)["replay"]
        order = urllib.request.Request(
            url + "order", b'{"action": "start"}', {"Content-Type": "application/json"}
        )
        with pytest.raises(urllib.error.HTTPError) as refusal:
            direct.open(order)
        assert b"is a replay" in refusal.value.read()
