import asyncio
import contextlib
import signal
import subprocess
import threading

import numpy as np
import psutil
import pytest

from hal import Block, DeviceError, InputError
from hal._mqtt import Broker, on_own_loop
from host.recording import Session, open_recording
from host.simulation import Server
from host.telemetry import Publisher
from host.telemetry._outbox import Message, Outbox
from tests.host.running import (
    COMMAND,
    certificate_in,
    eventually,
    process,
    program,
    rig_of,
    until,
    write_rig,
)

SAMPLES = "samples/grad/vector"
QUICK = {"interval_s": 0.1}


@contextlib.asynccontextmanager
async def publishing(url, path=None, devices=None, **settings):
    with Server(rig_of(devices, mqtt=QUICK | settings)) as server:
        session = Session(server.rig, path)
        async with Publisher(session, url, path) as publisher, session:
            yield session, publisher


def test_a_killed_broker_costs_the_recording_nothing(broker, tmp_path):
    grad = {"grad": {"driver": "gradiometer", "rate_hz": 230}}
    path = tmp_path / "run.mcap"
    with Server(rig_of(grad, mqtt=QUICK | {"queue_mb": 0.03})) as server:
        rig = write_rig(tmp_path / "rig.toml", server.rig)
        with process(*COMMAND, "record", rig, "-o", path, "--mqtt", broker.url) as recorder:
            with broker.watch() as before:
                until(lambda: SAMPLES in before)
            usage = psutil.Process(recorder.pid)
            memory, files = usage.memory_info().rss, usage.num_fds()
            broker.kill()
            size = open_recording(path).size("grad")
            until(lambda: open_recording(path).size("grad") > size + 30_000)
            broker.start()
            with broker.watch() as after:
                until(lambda: {SAMPLES, "meta", "health"} <= after.keys())
                assert usage.memory_info().rss < memory + 5e6
                assert usage.num_fds() < files + 3
                recorder.terminate()
                until(lambda: after["status"][-1]["state"] == "offline")
                assert recorder.wait() == 0

    link = after["health"][-1]["mqtt"]
    assert link["connected"] and link["dropped"] > 0
    numbers = {message["sequence"] for message in before[SAMPLES] + after[SAMPLES]}
    assert len(numbers) <= max(numbers) - min(numbers)  # the loss shows
    recording = open_recording(path)
    block = Block.concatenate(recording.blocks("grad", "vector"))
    assert not recording.damage and recording.stats("grad").lost == 0
    assert np.diff(block.ticks).max() < 1.5 * block.timebase.rate_hz / 230
    for message in (before[SAMPLES][-1], after[SAMPLES][-1]):
        assert np.isin(message["columns"]["s2_z"], block["s2_z"]).all()
    told = [event.text for event in recording.events if event.kind == "mqtt"]
    assert "the connection was lost" in "".join(told) and "messages dropped" in told[-1]


async def test_a_broker_that_falls_silent_is_noticed_and_nothing_is_lost(broker):
    async with publishing(broker.url, timeout_s=0.5) as (_, publisher):
        with broker.watch() as seen:
            await eventually(lambda: SAMPLES in seen)
            broker.process.send_signal(signal.SIGSTOP)
            await eventually(lambda: "does not answer" in publisher.link()["problem"])
            await eventually(lambda: publisher.link()["queued"] > 30)
            count = len(seen[SAMPLES])
            broker.process.send_signal(signal.SIGCONT)
            await eventually(lambda: len(seen[SAMPLES]) > count + 25)
    numbers = {message["sequence"] for message in seen[SAMPLES]}
    assert numbers == set(range(min(numbers), max(numbers) + 1))
    await eventually(lambda: "mqtt" not in [thread.name for thread in threading.enumerate()])


def test_the_will_tells_of_a_killed_recorder(broker, tmp_path):
    with Server(rig_of(mqtt={"username": "crew", "password": "hunter22"})) as server:
        rig = write_rig(tmp_path / "rig.toml", server.rig)
        words = ["record", rig, "-o", tmp_path / "run.mcap", "--mqtt", broker.url]
        with process(*COMMAND, *words) as recorder, broker.watch() as seen:
            until(lambda: "meta" in seen)
            recorder.kill()
    with broker.watch() as late:
        until(lambda: "meta" in late and late.get("status", [{}])[-1].get("state") == "lost")
    assert late["meta"][0]["devices"]["grad"]["driver"] == "gradiometer"
    assert "hunter22" not in str(seen)


def test_it_works_on_a_loop_that_cannot_watch_sockets_as_on_windows(broker):
    class LikeProactor(asyncio.SelectorEventLoop):
        def add_reader(self, *arguments):
            raise NotImplementedError

        add_writer = remove_reader = remove_writer = add_reader

    async def main():
        async with publishing(broker.url):
            far = {"driver": "gradiometer", "port": f"{broker.url}/magstack/v1/cart/raw/grad"}
            async with Session(rig_of({"far": far})) as listener:
                await eventually(lambda: listener.health()["far"].samples)

    with asyncio.Runner(loop_factory=LikeProactor) as runner:
        runner.run(main())


async def test_tls_and_passwords(mosquitto, tmp_path):
    key, certificate = certificate_in(tmp_path)
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "crew", "a/b@c"], check=True)
    files = f"keyfile {key}\ncertfile {certificate}\ncafile {certificate}\npassword_file {users}"
    with mosquitto(f"{files}\nrequire_certificate true") as broker:
        place = f"127.0.0.1:{broker.port}"
        own = {"cert_file": certificate, "key_file": key}
        trusting = own | {"ca_file": certificate, "username": "crew"}
        for url, settings, problem in [
            (f"mqtts://{place}", trusting | {"password": "a/b@c"}, None),
            (f"mqtts://crew:a%2Fb@c@{place}?ca_file={certificate}", own, None),
            (f"mqtts://{place}", trusting | {"password": "wrong"}, "refused the login"),
            (f"mqtts://{place}", {}, "not trusted"),
        ]:
            async with publishing(url, **settings) as (_, publisher):
                key = "problem" if problem else "sent"
                await eventually(lambda link=publisher.link, key=key: link()[key])
                assert (problem or "") in publisher.link()["problem"]
                assert "b@c" not in str(publisher.link())


async def test_orders_are_ignored_unless_enabled(broker, tmp_path):
    async with publishing(broker.url, tmp_path / "run.mcap") as (session, _):
        with broker.watch() as seen:
            await eventually(lambda: SAMPLES in seen)
            broker.publish("cart/command", {"action": "stop"})
            await eventually(lambda: "command" in seen)
            count = len(seen[SAMPLES])
            await eventually(lambda: len(seen[SAMPLES]) > count + 3)
        assert session.status().recording and "reply" not in seen


@pytest.mark.parametrize("allowed", [False, True])
async def test_orders(broker, tmp_path, allowed):
    path, devices = tmp_path / "run.mcap", {"tx": {"driver": "tem_transmitter"}}
    arm = {"action": "command", "device": "tx", "name": "arm"}
    broker.publish("cart/command", {"action": "stop", "id": "retained"}, "-r")
    async with publishing(broker.url, path, devices, commands=True, allow_hazardous=allowed):
        with broker.watch() as seen:
            await eventually(lambda: "health" in seen)

            async def ask(order):
                count = len(seen.get("reply", []))
                await asyncio.to_thread(broker.publish, "cart/command", order)
                return (await eventually(lambda: seen.get("reply", [])[count:]))[0]

            reply = await ask({"action": "mark", "label": "a/+/# ✓", "id": 7})
            assert (reply["id"], reply["ok"]) == (7, True)
            assert (await ask(arm))["ok"] == allowed
            assert (await ask(arm | {"name": "disarm"}))["ok"]
            assert "is not JSON" in (await ask("{"))["text"]
            assert (await eventually(lambda: seen.get("marks")))[0]["label"] == "a/+/# ✓"
    recording = open_recording(path)
    assert [mark.label for mark in recording.marks] == ["a/+/# ✓"]
    assert ("arm" in [event.text for event in recording.events]) == allowed


def test_the_outbox_is_bounded_and_data_never_push_out_notes():
    outbox = Outbox(10_000)
    outbox.put(Message("marks", b"line 1"), note=True)
    for number in range(1000):
        outbox.put(Message("samples", b"%750d" % number))
        outbox.set_state(Message("health", b"%d" % number))
    assert (outbox.queued, outbox.dropped) == (11, 990)
    first = outbox.batch()
    assert [m.payload.strip() for m in first[:3]] == [b"999", b"line 1", b"990"]
    assert outbox.batch() == first[1:]
    outbox.confirm()
    assert (outbox.batch(), outbox.sent) == ([], 11)


@pytest.mark.parametrize(
    ("url", "settings", "words"),
    [
        ("127.0.0.1:1883", {}, "mqtt://HOST:PORT"),
        ("mqtt://crew:sec/ret@127.0.0.1", {}, "%2F"),
        ("mqtt://crew@127.0.0.1?password=sec/ret", {}, "before the host"),
        ("mqtt://127.0.0.1/topic", {}, "takes no topic"),
        ("mqtt://127.0.0.1", {"ca_file": "ca.pem"}, "write mqtts://"),
        ("mqtts://127.0.0.1", {"ca_file": "absent.pem"}, "absent.pem: cannot be read"),
        ("mqtt://127.0.0.1", {"name": "a/#"}, "mqtt.name"),
        ("mqtt://127.0.0.1", {"raw": ["base"]}, "mqtt.raw: there is no device 'base'"),
    ],
)
def test_bad_settings_are_refused_before_any_connection(url, settings, words):
    session = Session(rig_of({"grad": {"driver": "raw", "port": "loop://"}}, mqtt=settings))
    with pytest.raises(InputError, match=words) as refusal:
        Publisher(session, url)
    assert "sec/ret" not in str(refusal.value)


def prefix(name):
    session = Session(rig_of({"grad": {"driver": "raw", "port": "loop://"}}, name=name))
    return Publisher(session, "mqtt://127.0.0.1").prefix


def test_a_rigs_name_cannot_shape_the_topics():
    assert prefix("x" * 70) == f"magstack/v1/{'x' * 64}/"
    assert prefix("Сани\0/#\x85 1") == "magstack/v1/Сани-1/"
    assert prefix("A/+ cart #2") == prefix("A — cart 2") == "magstack/v1/A-cart-2/"


def test_names_in_any_script_have_topics_of_their_own():
    names = ["Сани 1", "База 1", "1", "Süd", "Söd", "雪橇", "基站", "कि", "की", "🛷", "⛺"]
    names += ["я" * 70 + "1", "я" * 70 + "2"]
    assert len(set(map(prefix, names))) == len(names)
    assert prefix("Su\u0308d") == prefix("Süd")


async def test_an_order_reaches_only_the_rig_of_that_name(broker, tmp_path):
    async with contextlib.AsyncExitStack() as stack:
        sessions = {}
        for name in ("Сани 1", "База 1"):
            devices = {"grad": {"driver": "raw", "port": "loop://"}}
            rig = rig_of(devices, name=name, mqtt={"commands": True})
            session = sessions[name] = Session(rig, tmp_path / "run.mcap")
            link = (await stack.enter_async_context(Publisher(session, broker.url))).link
            await stack.enter_async_context(session)
            await eventually(lambda link=link: link()["connected"])
        broker.publish("Сани-1/command", {"action": "stop"})
        await eventually(lambda: not sessions["Сани 1"].status().recording)
        await asyncio.sleep(0.2)
        assert sessions["База 1"].status().recording


async def test_a_silent_broker_is_left_with_no_socket_open():
    closed = asyncio.Event()

    async def never_answer(reader, writer):
        await reader.read()
        closed.set()
        writer.close()

    async def log_in():
        async with Broker(f"mqtt://127.0.0.1:{port}?timeout_s=0.2").connect():
            pass

    async with await asyncio.start_server(never_answer, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        with pytest.raises(DeviceError, match="does not answer"):
            await on_own_loop(log_in())
        await eventually(closed.is_set)
    ours = psutil.Process().net_connections()
    assert not [each for each in ours if each.raddr and each.raddr.port == port]
