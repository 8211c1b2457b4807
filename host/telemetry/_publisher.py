"""A session's link to a broker. The session's own loop only fills the outbox."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Self

import aiomqtt

from hal import MagstackError
from hal._clock import after_beat
from hal._mqtt import on_own_loop
from hal._relayed import Relayed
from host._tasks import running
from host.live import Json, Orders, parse_json, status_of
from host.recording import Event, Mark, Session
from host.telemetry._messages import Messages
from host.telemetry._outbox import Message, Outbox
from host.telemetry._settings import MqttSettings

if TYPE_CHECKING:
    from host.live import Follower

_RETRY_S = 0.5
_IDLE_S = 0.05
_HEALTH_S = 1.0
_STATUS_EVERY = 10  # healths: the will of an earlier run can come after this one has started
_CLOSING_S = 3.0
_QUEUED_ITEMS = 16_384
_MOST_ORDERS = 16


class Publisher:
    """Publishes to the broker at `url` for as long as `async with` lasts. Enter it first.

    The rig file's `[mqtt]` table holds its settings. An order to start records to `path`.
    """

    def __init__(self, session: Session, url: str, path: Path | None = None) -> None:
        self._session, rig = session, session.rig
        self._settings = settings = rig.section("mqtt", MqttSettings)
        self._broker, self.prefix = settings.broker(url, rig), settings.prefix(rig)
        self._messages = Messages(rig, settings)
        self._outbox = Outbox(round(settings.queue_mb * 1e6))
        self._orders = Orders(session, path, "mqtt", settings.allow_hazardous)
        self._obeying: set[asyncio.Task[None]] = set()
        self._connected = self._closing = False
        self._problem = ""
        self._missed = self._unwritable = 0
        self._follower: Follower | None = None
        self._targets: list[Json] | None = None
        self._station: Json | None = None

    def link(self) -> Json:
        """Whether it is `connected`, or its `problem`; messages `sent`, `queued` and `dropped`."""
        return {
            "broker": self._broker.name,
            "connected": self._connected,
            "problem": self._problem,
            "sent": self._outbox.sent,
            "queued": self._outbox.queued,
            "dropped": self._outbox.dropped + self._missed + self._unwritable,
        }

    async def __aenter__(self) -> Self:
        session = self._session
        types, wait_s = self._messages.types, self._settings.interval_s
        self._queue = session.subscribe(Event, Mark, *types, size=_QUEUED_ITEMS, patience_s=wait_s)
        self._outbox.set_state(self._messages.meta())
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._queue.close)
            if any(device.driver == "tem_receiver" for device in session.rig.devices.values()):
                from host.live import following

                self._follower = await stack.enter_async_context(following(session))
            self._linking = await stack.enter_async_context(running(self._keep_linked()))
            await stack.enter_async_context(running(self._keep_collecting()))
            await stack.enter_async_context(running(self._keep_reporting()))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        async with self._stack:
            self._collect()
            self._report()
            self._closing = True
            if not self._problem:
                await asyncio.wait([self._linking], timeout=_CLOSING_S)
            for task in self._obeying:
                task.cancel()

    async def _keep_collecting(self) -> None:
        while True:
            await after_beat(self._settings.interval_s)
            self._collect()

    def _collect(self) -> None:
        if self._queue.dropped > self._missed:
            self._missed = self._queue.dropped
            self._messages.interrupt()
        updates = self._queue.drain()
        try:
            for _, item in updates:
                if isinstance(item, Event | Mark):
                    self._outbox.put(self._messages.note(item), note=True)
            for message in self._messages.data(updates):
                self._outbox.put(message)
        except ValueError as error:  # an outside driver's column may be no JSON
            if not self._unwritable:
                self._session.report("mqtt", f"some samples cannot be published: {error}")
            self._unwritable += 1

    async def _keep_reporting(self) -> None:
        for count in itertools.count():
            if count % _STATUS_EVERY == 0:
                self._outbox.set_state(self._messages.status("online"))
            self._report()
            await asyncio.sleep(_HEALTH_S)

    def _report(self) -> None:
        health = {"time_ns": self._session.clock.utc_ns(), **status_of(self._session)}
        self._outbox.set_state(self._messages.json("health", health | {"mqtt": self.link()}))
        if self._follower and self._follower.targets != self._targets:
            self._targets, placement = self._follower.targets, self._follower.navigator.placement
            found = {"crs": placement and placement.crs, "targets": self._targets}
            self._outbox.set_state(self._messages.json("targets", found, retain=True))
        if self._follower and (station := self._follower.station) and station != self._station:
            self._station = station
            self._outbox.set_state(self._messages.json("station", station))

    async def _keep_linked(self) -> None:
        call = asyncio.get_running_loop().call_soon_threadsafe
        while True:
            try:
                job = self._serve(lambda: call(self._linked), lambda order: call(self._take, order))
                return await on_own_loop(job)
            except Exception as error:  # nothing here may end a recording
                problem = str(error) if isinstance(error, MagstackError) else repr(error)
                if problem != self._problem:
                    self._session.report("mqtt", f"{problem}; the recording goes on")
                self._connected, self._problem = False, problem
            await asyncio.sleep(_RETRY_S)

    def _linked(self) -> None:
        self._connected, self._problem = True, ""
        dropped = f"; {count} messages dropped so far" if (count := self.link()["dropped"]) else ""
        self._session.report("mqtt", f"publishing to {self._broker.name}/{self.prefix}{dropped}")

    def _take(self, payload: bytes) -> None:
        # Each in its own task: a disarm must not wait behind a slow command.
        if len(self._obeying) < _MOST_ORDERS and not self._closing:
            task = asyncio.create_task(self._obey(payload))
            self._obeying.add(task)
            task.add_done_callback(self._obeying.discard)

    async def _obey(self, payload: bytes) -> None:
        order: Json = {}
        try:
            order = parse_json(payload)
            reply = {"ok": True, "text": await self._orders.obey(order)}
        except MagstackError as error:
            reply = {"ok": False, "text": str(error)}
        self._outbox.put(self._messages.json("reply", {"id": order.get("id"), **reply}), note=True)

    # The rest runs on the link's own thread.

    async def _serve(self, linked: Callable[[], object], take: Callable[[bytes], object]) -> None:
        lost = self._messages.status("lost")
        will = aiomqtt.Will(self.prefix + lost.topic, lost.payload, qos=1, retain=True)
        async with self._broker.connect(will) as client, asyncio.TaskGroup() as group:
            if self._settings.commands:
                await client.subscribe(self.prefix + "command", qos=0)
            self._outbox.repeat_states()
            linked()
            listening = group.create_task(self._listen(client, take))
            await self._send_all(client)
            await self._send_batch(client, [self._messages.status("offline")])
            listening.cancel()

    async def _listen(self, client: aiomqtt.Client, take: Callable[[bytes], object]) -> None:
        """Also notices at once when the connection ends."""
        async for message in client.messages:
            # A retained order would be obeyed again at every connection.
            if self._settings.commands and message.payload and not message.retain:
                take(message.payload)

    async def _send_all(self, client: aiomqtt.Client) -> None:
        while True:
            closing = self._closing
            if batch := self._outbox.batch():
                await self._send_batch(client, batch)
                self._outbox.confirm()
            elif closing:
                return
            else:
                await asyncio.sleep(_IDLE_S)

    async def _send_batch(self, client: aiomqtt.Client, batch: list[Message]) -> None:
        """A slow link is given all the time it needs, for as long as confirmations keep coming."""
        sends = {asyncio.create_task(self._send(client, message)) for message in batch}
        while sends:
            done, sends = await asyncio.wait(
                sends, timeout=self._settings.timeout_s, return_when=asyncio.FIRST_COMPLETED
            )
            if not done:
                raise aiomqtt.MqttError("timed out")
            for send in done:
                send.result()

    async def _send(self, client: aiomqtt.Client, message: Message) -> None:
        payload = message.payload
        if message.topic.startswith("raw/"):
            payload += Relayed.stamp(self._session.clock.now_ns())
        await client.publish(
            self.prefix + message.topic, payload, qos=1, retain=message.retain, timeout=math.inf
        )
