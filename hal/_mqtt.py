"""Reaching an MQTT broker."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import secrets
import selectors
import socket
import ssl
import threading
from collections.abc import AsyncIterator, Coroutine, Set as AbstractSet
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl, unquote, urlsplit

import aiomqtt
from pydantic import Field

from hal._errors import DeviceError, InputError
from hal._settings import Settings, validate

_T = TypeVar("_T")
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_QUEUED_INCOMING = 1000
_HANG_UP_TURNS = 50

# Every failure reaches the user as an error of ours, so the libraries' own log would repeat it.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


class Login(Settings):
    """How to be let in. A URL's own user, password and query come first."""

    username: str | None = None
    password: str | None = Field(None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    timeout_s: float = Field(4.0, ge=0.1, le=600)
    """How long the broker may take to answer before it counts as gone."""


class Broker:
    """`mqtt://[USER[:PASSWORD]@]HOST[:PORT][/TOPIC]`, or `mqtts://` for TLS."""

    def __init__(self, url: str, login: Login | None = None, folder: Path = Path()) -> None:
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
            if not host or port == 0 or parts.scheme not in _PORTS or parts.fragment:
                raise ValueError
        except ValueError:
            raise InputError(  # without the URL, which may hold a password
                "a broker's address is mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS; "
                "in a password, write / ? # as %2F %3F %23"
            ) from None
        self._address = host, port or _PORTS[parts.scheme]
        self.name = f"{parts.scheme}://{f'[{host}]' if ':' in host else host}:{self._address[1]}"
        self.topic = unquote(parts.path).strip("/")
        if "password" in (query := dict(parse_qsl(parts.query))):  # recordings would keep it
            raise InputError(f"{self.name}: write the password before the host, as USER:PASSWORD@")
        given = {"username": parts.username, "password": parts.password}
        values = (login or Login()).model_dump(include=set(Login.model_fields))
        values |= query | {k: unquote(v) for k, v in given.items() if v}
        self._login = validate(Login, values, self.name)
        if self._login.password and not self._login.username:
            raise InputError(f"{self.name}: a password needs a username")
        self._tls = self._tls_context(folder) if parts.scheme == "mqtts" else None
        if not self._tls and (self._login.ca_file or self._login.cert_file):
            raise InputError(f"{self.name}: has certificates but no TLS; write mqtts://")
        # One for all our connections, so that the broker ends a dead one when we come back.
        self._identifier = f"magstack{secrets.token_hex(7)}"

    def _tls_context(self, folder: Path) -> ssl.SSLContext:
        names = self._login.ca_file, self._login.cert_file, self._login.key_file
        authority, certificate, key = (folder / name if name else None for name in names)
        try:
            context = ssl.create_default_context(cafile=authority)
            if certificate:
                context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            files = ", ".join(str(folder / name) for name in names if name)
            raise InputError(f"{files}: cannot be read as PEM: {error.strerror}") from None
        return context

    @contextlib.asynccontextmanager
    async def connect(self, will: aiomqtt.Will | None = None) -> AsyncIterator[aiomqtt.Client]:
        """A client, for a job under `on_own_loop`. Any failure of the link is a `DeviceError`.

        Only a clean end says goodbye, for which aiomqtt would wait on a silent broker.
        """
        client = aiomqtt.Client(
            *self._address,
            username=self._login.username,
            password=self._login.password or os.environ.get("MAGSTACK_MQTT_PASSWORD"),
            identifier=self._identifier,
            will=will,
            tls_context=self._tls,
            timeout=self._login.timeout_s,
            keepalive=max(round(self._login.timeout_s), 2),
            max_queued_incoming_messages=_QUEUED_INCOMING,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_QUIET,
        )
        try:
            await client.__aenter__()
            yield client
            await client.__aexit__(None, None, None)
        except* (aiomqtt.MqttError, OSError) as errors:
            failure = DeviceError(f"{self.name}: {_explain(errors.exceptions[0])}")
        else:
            return
        raise failure


def _explain(error: BaseException) -> str:
    text = str(error)
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return (
            f"its certificate is not trusted; check ca_file, the host's name and the date ({text})"
        )
    if "authorized" in text or "password" in text:
        return "it refused the login; check the username and the password"
    if "timed out" in text:
        return "it does not answer; check the network, and whether the port needs mqtts://"
    if "Disconnected" in text or "Could not" in text:
        return "the connection was lost"
    return f"cannot connect ({text}); check the address, and that the broker is running"


async def _hang_up(selector: selectors.BaseSelector, spared: AbstractSet[object]) -> None:
    """Ends the connections that a job has left. Their client then sees that, and closes them."""
    await asyncio.sleep(0)  # a new socket is watched from the loop's next turn
    for key in list(selector.get_map().values()):
        if key.fd not in spared:
            with contextlib.suppress(OSError):
                borrowed = socket.socket(fileno=key.fd)
                try:
                    borrowed.shutdown(socket.SHUT_RDWR)
                finally:
                    borrowed.detach()
    for _ in range(_HANG_UP_TURNS):
        if selector.get_map().keys() - spared:
            await asyncio.sleep(0.002)


async def on_own_loop(job: Coroutine[Any, Any, _T]) -> _T:
    """Runs `job` in a thread, on a selector loop: aiomqtt cannot use Windows' default one.

    A cancellation is passed on, and not waited for. A connection ends with the job.
    """
    selector = selectors.DefaultSelector()
    loop = asyncio.SelectorEventLoop(selector)
    loops_own = set(selector.get_map())
    task = loop.create_task(job)
    ended: Future[None] = Future()
    ended.set_running_or_notify_cancel()

    def run() -> None:
        try:
            loop.run_until_complete(asyncio.wait([task]))
            loop.run_until_complete(_hang_up(selector, loops_own))
            while others := asyncio.all_tasks(loop):
                for other in others:
                    other.cancel()
                loop.run_until_complete(asyncio.wait(others))
            if not task.cancelled():
                task.exception()  # nobody may be waiting for it any more
        finally:
            loop.close()
            ended.set_result(None)

    # What was queued for a socket that has since been closed fails, and means nothing.
    loop.set_exception_handler(lambda *_: None)
    threading.Thread(target=run, name="mqtt", daemon=True).start()
    try:
        await asyncio.wrap_future(ended)
    except asyncio.CancelledError:
        with contextlib.suppress(RuntimeError):  # it has just ended
            loop.call_soon_threadsafe(task.cancel)
        raise
    return task.result()
