"""A guarded server for one page and its routes."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Iterable, Mapping
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic_core import to_json

from hal import InputError, MagstackError
from host._serving._access import Access

_SHARED = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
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


def json_reply(values: object, status: int = 200) -> web.Response:
    body = to_json(values, inf_nan_mode="null")
    return web.Response(body=body, status=status, content_type="application/json")


async def posted(request: web.Request) -> bytes:
    if request.content_type != "application/json":  # which no other site's form can send
        raise InputError("an order is sent as application/json")
    return await request.read()


def _files(static: Path, more: Mapping[str, str]) -> dict[str, bytes]:
    """A page's style.css goes on from the shared one."""
    files = {name: text.encode() for name, text in more.items()}
    for path in (*_SHARED.iterdir(), *static.iterdir()):
        if path.suffix in _TYPES:
            files[path.name] = files.get(path.name, b"") + path.read_bytes()
    return files


def _turned_away(request: web.Request, access: Access, login: bytes) -> web.Response | None:
    if refusal := access.refusal(request.headers):
        return web.Response(text=refusal, status=403)
    if access.token is None or request.path == "/style.css":
        return None
    if request.path == "/" and access.admits(request.query.get("token")):
        response = web.Response(status=303, headers={"Location": "/"})
        response.set_cookie(
            access.cookie, access.token, max_age=_COOKIE_S, httponly=True, samesite="Lax"
        )
        return response
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    if access.admits(bearer or request.cookies.get(access.cookie)):
        return None
    return web.Response(body=login, status=401, content_type="text/html")


@contextlib.asynccontextmanager
async def serving(
    access: Access,
    routes: Iterable[web.RouteDef],
    static: Path,
    *,
    more: Mapping[str, str] | None = None,
    most_bytes: int,
) -> AsyncIterator[str]:
    """Yields the page's address, which holds no token.

    Besides `routes`, only the files of `static`, the shared ones and `more` are served, from
    memory. A request's body may have `most_bytes`.
    """
    files = _files(static, more or {})

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            # Not `or`: in some versions of aiohttp a response is an empty mapping, and so false.
            refusal = _turned_away(request, access, files["login.html"])
            response = await handler(request) if refusal is None else refusal
        except MagstackError as error:
            response = json_reply({"ok": False, "text": str(error)}, 400)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    async def file(request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in files:
            return web.Response(text="There is no such page.", status=404)
        kind = _TYPES[Path(name).suffix]
        return web.Response(body=files[name], content_type=kind, charset="utf-8")

    app = web.Application(middlewares=[guard], client_max_size=most_bytes)
    app.add_routes([*routes, web.get("/{name:[a-z.]*}", file)])
    quiet = logging.Logger("web", logging.CRITICAL)  # a stopped terminal must block nothing
    runner = web.AppRunner(app, access_log=None, logger=quiet, shutdown_timeout=0.5)
    await runner.setup()
    try:
        yield await _listen(runner, access.host, access.port)
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int) -> str:
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        raise InputError(
            f"--web: cannot listen on port {port} of {host} ({error.strerror}); "
            "give an address of this computer, and a port that no other program uses"
        ) from None
    name = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://{f'[{name}]' if ':' in name else name}:{runner.addresses[0][1]}/"
