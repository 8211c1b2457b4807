"""The page's routes. A page asks for what has changed, so nothing waits for it or queues for it."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import secrets
import shutil
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler

from hal import InputError, MagstackError, Rig
from host._tasks import running
from host.live import MAX_ORDER_BYTES, Json, Orders, Tick, encode, following, parse_json, status_of
from host.recording import RecordingSettings, Replay, Session
from host.web._access import Access
from host.web._log import Log
from host.web._map import Files, Map
from host.web._settings import WebSettings
from host.web._traces import SPAN_S, Traces

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_COOKIE = "magstack_token"
_COOKIE_S = 30 * 86_400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _json(values: object, status: int = 200) -> web.Response:
    return web.Response(body=encode(values), status=status, content_type="application/json")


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
        self._access = Access(str(address), settings, rig.source)
        self._files = Files(settings, Path(rig.source).parent)
        self._orders = Orders(session, path, "web", settings.allow_hazardous)
        self._static = {f.name: f.read_bytes() for f in _STATIC.iterdir() if f.suffix in _TYPES}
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
            quiet = logging.Logger("web", logging.CRITICAL)  # a stopped terminal must block nothing
            runner = web.AppRunner(self._app(), access_log=None, logger=quiet, shutdown_timeout=0.5)
            await runner.setup()
            stack.push_async_callback(runner.cleanup)
            await self._listen(runner)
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

    async def _listen(self, runner: web.AppRunner) -> None:
        host, port = self._access.host, self._access.port
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise InputError(
                f"--web: cannot listen on port {port} of {host} ({error.strerror}); "
                "give an address of this computer, and a port that no other program uses"
            ) from None
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        self.url = f"http://{f'[{name}]' if ':' in name else name}:{runner.addresses[0][1]}/"

    def _app(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                response = self._turned_away(request) or await handler(request)
            except MagstackError as error:
                response = _json({"ok": False, "text": str(error)}, 400)
            response.headers.update(_HEADERS)
            return response

        app = web.Application(middlewares=[guard], client_max_size=MAX_ORDER_BYTES)
        app.add_routes(
            [
                web.get("/api/v1/state", self._state),
                web.get("/api/v1/layers", self._layers),
                web.get("/api/v1/background.png", self._picture),
                web.get("/api/v1/traces", self._signals),
                web.post("/api/v1/order", self._order),
                web.post("/api/v1/plan", self._plan),
                web.get("/{name:[a-z.]*}", self._file),
            ]
        )
        return app

    def _turned_away(self, request: web.Request) -> web.Response | None:
        if refusal := self._access.refusal(request.headers):
            return web.Response(text=refusal, status=403)
        if self._access.token is None or request.path == "/style.css":
            return None
        if request.path == "/" and self._access.admits(request.query.get("token")):
            response = web.Response(status=303, headers={"Location": "/"})
            response.set_cookie(
                _COOKIE, self._access.token, max_age=_COOKIE_S, httponly=True, samesite="Lax"
            )
            return response
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if self._access.admits(bearer or request.cookies.get(_COOKIE)):
            return None
        return web.Response(body=self._static["login.html"], status=401, content_type="text/html")

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in self._static:
            return web.Response(text="There is no such page.", status=404)
        return web.Response(
            body=self._static[name], content_type=_TYPES[Path(name).suffix], charset="utf-8"
        )

    async def _state(self, request: web.Request) -> web.Response:
        changes = self._map.changes(_number(request, "tiles"), _number(request, "track"))
        state = status_of(self._session) | self._log.changes(_number(request, "notes"))
        if not state["recorder"]["recording"]:
            state["recorder"]["free_bytes"] = self._free_bytes
        return _json(self._about | state | {"map": changes, "mqtt": self._link and self._link()})

    async def _layers(self, request: web.Request) -> web.Response:
        return await asyncio.to_thread(lambda: _json(self._map.layers()))

    async def _picture(self, request: web.Request) -> web.Response:
        picture = self._map.picture
        return web.Response(body=picture, status=200 if picture else 404, content_type="image/png")

    async def _signals(self, request: web.Request) -> web.Response:
        device, lane = request.query.get("device"), _number(request, "lane")

        def reply() -> web.Response:
            devices = list(self._session.rig.devices)
            traces = self._traces.of(device) if device else self._traces.overview(devices)
            spectrum = self._traces.spectrum(device, lane) if device else None
            return _json({"span_s": SPAN_S, "traces": traces, "spectrum": spectrum})

        return await asyncio.to_thread(reply)

    async def _posted(self, request: web.Request) -> Json:
        if request.content_type != "application/json":  # which no other site's form can send
            raise InputError("an order is sent as application/json")
        return parse_json(await request.read())

    async def _order(self, request: web.Request) -> web.Response:
        return _json({"ok": True, "text": await self._orders.obey(await self._posted(request))})

    async def _plan(self, request: web.Request) -> web.Response:
        self._session.report("plan", self._map.plan_from_here(await self._posted(request)))
        return _json({"ok": True, "text": "planned from here"})
