"""The page's routes. A page asks for what has changed, so nothing waits for it or queues for it."""

from __future__ import annotations

import asyncio
import contextlib
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Self

from aiohttp import web

from hal import InputError, Rig
from host._serving import Access, json_reply, posted, serving
from host._tasks import running
from host.live import MAX_ORDER_BYTES, Json, Orders, Tick, following, parse_json, status_of
from host.recording import RecordingSettings, Replay, Session
from host.web._log import Log
from host.web._map import Files, Map
from host.web._settings import WebSettings
from host.web._traces import SPAN_S, Traces

_STATIC = Path(__file__).with_name("static")


def _number(request: web.Request, name: str) -> int:
    text = request.query.get(name, "0")
    if not (text.isascii() and text.isdigit() and len(text) < 18):
        raise InputError(f"{name} must be a whole number")
    return int(text)


class LiveView:
    """Serves a session's page for as long as `async with` lasts. Enter it first.

    `address` is `PORT` or `HOST:PORT`. Start records to `path`. Settings are the `[web]` table
    of `rig`, or of the session's. `link` gives the state of a broker's link, to be shown.
    """

    def __init__(
        self,
        session: Session,
        address: str | int,
        path: Path | None = None,
        *,
        rig: Rig | None = None,
        link: Callable[[], Json] | None = None,
    ) -> None:
        rig = rig or session.rig
        self._session, self._link, self._path = session, link, path
        self._free_bytes: int | None = None
        self._settings = settings = rig.section("web", WebSettings)
        self._access = Access(str(address), settings.token, settings.names, source=rig.source)
        self._files = Files(settings, Path(rig.source).parent)
        self._orders = Orders(session, path, "web", settings.allow_hazardous)
        self._about = {
            "version": 1,
            "session": secrets.token_hex(8),
            "rig": session.rig.name,
            "replay": isinstance(session, Replay),
            "commands": self._orders.commands(),
            "warn_bytes": session.rig.section("recording", RecordingSettings).warn_mb * 1e6,
        }
        self.url = ""
        """Where the page is, once it is served. It holds no token."""

    async def __aenter__(self) -> Self:
        session = self._session
        async with contextlib.AsyncExitStack() as stack:
            self._follower = follower = await stack.enter_async_context(following(session))
            self._map = Map(session, follower, self._settings, self._files)
            self._traces, self._log = Traces(), Log(session, self._settings.zero_every_s)
            follower.steps = follower.steps | {
                "traces": self._traces.step,
                "prompts": self._prompt,
                "map": self._map.step,
                "disk check": self._check_disk,
            }
            await stack.enter_async_context(running(self._log.keep()))
            self.url = await stack.enter_async_context(
                serving(self._access, self._routes(), _STATIC, most_bytes=MAX_ORDER_BYTES)
            )
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._stack.aclose()

    def _prompt(self, tick: Tick) -> None:
        position = self._follower.navigator.position
        self._log.step(tick, position.speed if position else None)

    def _check_disk(self, tick: Tick) -> None:
        """The recorder knows the free space only while it has a file open."""
        if self._path and not self._session.status().recording:
            folder = next(each for each in self._path.absolute().parents if each.exists())
            self._free_bytes = shutil.disk_usage(folder).free

    def _routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/state", self._state),
            web.get("/api/v1/layers", self._layers),
            web.get("/api/v1/background.png", self._picture),
            web.get("/api/v1/traces", self._signals),
            web.post("/api/v1/order", self._order),
            web.post("/api/v1/plan", self._plan),
        ]

    async def _state(self, request: web.Request) -> web.Response:
        changes = self._map.changes(_number(request, "tiles"), _number(request, "track"))
        state = status_of(self._session) | self._log.changes(_number(request, "notes"))
        if not state["recorder"]["recording"]:
            state["recorder"]["free_bytes"] = self._free_bytes
        return json_reply(
            self._about | state | {"map": changes, "mqtt": self._link and self._link()}
        )

    async def _layers(self, request: web.Request) -> web.Response:
        return await asyncio.to_thread(lambda: json_reply(self._map.layers()))

    async def _picture(self, request: web.Request) -> web.Response:
        picture = self._map.picture
        return web.Response(body=picture, status=200 if picture else 404, content_type="image/png")

    async def _signals(self, request: web.Request) -> web.Response:
        device, lane = request.query.get("device"), _number(request, "lane")

        def reply() -> web.Response:
            devices = list(self._session.rig.devices)
            traces = self._traces.of(device) if device else self._traces.overview(devices)
            spectrum = self._traces.spectrum(device, lane) if device else None
            return json_reply({"span_s": SPAN_S, "traces": traces, "spectrum": spectrum})

        return await asyncio.to_thread(reply)

    async def _posted(self, request: web.Request) -> Json:
        return parse_json(await posted(request))

    async def _order(self, request: web.Request) -> web.Response:
        return json_reply(
            {"ok": True, "text": await self._orders.obey(await self._posted(request))}
        )

    async def _plan(self, request: web.Request) -> web.Response:
        self._session.report("plan", self._map.plan_from_here(await self._posted(request)))
        return json_reply({"ok": True, "text": "planned from here"})
