"""The review page's routes. They serve the page alone; decisions.json is the stable interface."""

import asyncio
import contextlib
import importlib
import math
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic_core import from_json

from hal import InputError, MagstackError, validate
from host._mapview import map_assets
from host._serving import Access, json_reply, posted, serving
from host.review import _page as page
from host.review._again import Processor
from host.review._exports import chosen_exports, export
from host.review._review import Review

_STATIC = Path(__file__).with_name("static")
_MOST_BYTES = 1_000_000
_PROGRESS_S = 0.4
# A report runs its own scripts, so it gets an origin of its own, which can reach nothing.
_DOCUMENT = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'; frame-ancestors 'none'; sandbox allow-scripts allow-modals"
}


def _numbers(request: web.Request, *names: str) -> list[float]:
    try:
        numbers = [float(request.query.get(name, "")) for name in names]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) < 1e9 for number in numbers):
        raise InputError(f"{', '.join(names)} must be numbers")
    return numbers


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'the disk'}: {error.strerror}"
    return str(error) if isinstance(error, MagstackError) else f"{type(error).__name__}: {error}"


class _Routes:
    """Work runs in threads. What reads or changes the list takes turns."""

    def __init__(self, review: Review, processor: Processor) -> None:
        self._review, self._processor = review, processor
        self._turn = threading.Lock()
        self._job: page.Json = {"running": False}
        self._worker: threading.Thread | None = None
        self._stopping = False

    def table(self) -> list[web.RouteDef]:
        review = self._review

        def layer(request: web.Request) -> object:
            name = request.query.get("name", "")
            if "south" not in request.query:
                return page.layer(review, name)
            south, west, north, east = _numbers(request, "south", "west", "north", "east")
            return page.cells(review, name, (south, west, north, east))

        def reading(request: web.Request) -> object:
            return page.reading(review, *_numbers(request, "north", "east", "reach"))

        answers: dict[str, Callable[[web.Request], object]] = {
            "state": lambda request: self._state(),
            "progress": lambda request: self._progress(),
            "layer": layer,
            "tracks": lambda request: page.tracks(review),
            "masked": lambda request: page.masked(review),
            "target": self._target,
            "reading": reading,
        }
        return [
            *(web.get(f"/api/v1/{name}", self._asking(answer)) for name, answer in answers.items()),
            web.post("/api/v1/order", self._order),
            web.get("/export/{kind}", self._export),
            web.get("/report.html", self._report),
        ]

    async def _reply(self, work: Callable[[], web.Response]) -> web.Response:
        try:
            return await asyncio.to_thread(work)
        except MagstackError:
            raise
        except Exception as error:  # such as a full disk, which the page must tell of
            return json_reply({"ok": False, "text": _cause(error)}, 500)

    def _asking(self, answer: Callable[[web.Request], object]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            return await self._reply(lambda: json_reply(answer(request)))

        return handle

    def _current(self, revision: str | None = None) -> None:
        if self._job["running"]:
            raise InputError("the survey is being processed; try again when that is done")
        self._review.refresh()
        if revision not in (None, self._review.result.revision):
            raise InputError("the survey was processed again, so reload the page")

    def _state(self) -> page.Json:
        with self._turn:
            self._current()
            return page.state(self._review, self._processor)

    def _progress(self) -> page.Json:
        """Answers as soon as processing ends, or after a while with how far it is."""
        if self._worker:
            self._worker.join(_PROGRESS_S)
        return self._job

    def _target(self, request: web.Request) -> page.Json:
        with self._turn:
            self._current(request.query.get("revision"))
        return page.target(self._review, request.query.get("name", ""))

    async def _order(self, request: web.Request) -> web.Response:
        try:
            order = validate(page.Order, from_json(await posted(request)), "order")
        except ValueError as error:
            raise InputError(str(error)) from None

        def work() -> web.Response:
            with self._turn:
                self._current(order.revision)
                if order.action != "process":
                    return json_reply(
                        {"ok": True} | page.obey(self._review, self._processor, order)
                    )
                self._job = {"running": True, "stage": "Starting", "fraction": 0.0}
                worker = threading.Thread(target=self._process)
                worker.start()
                self._worker = worker
                return json_reply({"ok": True})

        return await self._reply(work)

    def _process(self) -> None:
        def progress(stage: str, fraction: float) -> None:
            if self._stopping:
                raise InputError("the server was stopped")
            self._job = {"running": True, "stage": stage, "fraction": fraction}

        try:
            self._job = {"running": False, "ok": True, "text": self._processor.run(progress)}
        except Exception as error:
            self._job = {"running": False, "ok": False, "text": _cause(error)}

    def stop(self) -> None:
        """Ends any processing, which leaves the earlier result."""
        self._stopping = True
        if self._worker:
            self._worker.join()

    async def _export(self, request: web.Request) -> web.Response:
        def work() -> web.Response:
            with self._turn, TemporaryDirectory() as folder:
                self._current()
                chosen = chosen_exports(self._review, [request.match_info["kind"]])[:1]
                (path,) = export(self._review, chosen, Path(folder), force=False)
                if path.suffix == ".html":
                    return _document(path)
                disposition = f'attachment; filename="{path.name}"'
                return web.Response(
                    body=path.read_bytes(), headers={"Content-Disposition": disposition}
                )

        return await self._reply(work)

    async def _report(self, request: web.Request) -> web.Response:
        return await self._reply(lambda: _document(self._review.folder / "report.html"))


def _read_ahead(review: Review) -> None:
    """A fault is told when the page asks for the readings."""
    with contextlib.suppress(MagstackError, OSError):
        _ = review.result.readings


def _document(path: Path) -> web.Response:
    if path.is_symlink() or not path.is_file():
        return web.Response(text="There is no such page.", status=404)
    return web.Response(
        body=path.read_bytes(), content_type="text/html", charset="utf-8", headers=_DOCUMENT
    )


@contextlib.asynccontextmanager
async def review_page(
    review: Review, address: str, sources: Sequence[Path] = ()
) -> AsyncIterator[str]:
    """Serves the page, and yields its address."""
    # Cookies know no ports, so the live view's on the same computer needs another name.
    access = Access(address, cookie="magstack_review_token")
    routes = _Routes(review, Processor(review, sources))
    threading.Thread(target=_read_ahead, args=[review], daemon=True).start()
    if review.result.manifest.direction:
        importlib.import_module("host.survey")  # or the first target would wait for it
    try:
        async with serving(
            access, routes.table(), _STATIC, more=map_assets(), most_bytes=_MOST_BYTES
        ) as url:
            yield url
    finally:
        routes.stop()
