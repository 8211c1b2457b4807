"""Fetching RTK corrections from an NTRIP caster, for as long as a receiver's port is open."""

import asyncio
import difflib
import os
import socket
import ssl
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import NoReturn

import numpy as np

from hal import NO_TIME, Block, Clock, DeviceError, InputError
from hal._driver import Corrections
from protocols import _ntrip as ntrip
from protocols.gnss import Quality
from protocols.gps_time import DAY, SECOND

_PASSWORD_VARIABLE = "MAGSTACK_NTRIP_PASSWORD"
_READ_BYTES = 1024  # a second of a 9,600 baud port, whose writes time out after five
_GGA_EVERY_S = 10.0
_GGA_CHECK_S = 0.25
_REPLY_PATIENCE_S = 2.0
# The first and the longest wait before another try. Casters ban addresses that keep being refused.
_WAITS_S = {"login": (30.0, 600.0), "mount": (10.0, 120.0), "status": (10.0, 120.0)}
_LINK_WAITS_S = (1.0, 15.0)


class NtripClient:
    """`run` hands the caster's bytes, unchanged, to `forward`. `state` says how that is going."""

    def __init__(self, url: str, clock: Clock, *, timeout_s: float, send_position: bool) -> None:
        address = ntrip.Address.parse(url)
        password = address.password or os.environ.get(_PASSWORD_VARIABLE, "")
        self._address = replace(address, password=password)
        self._tls = _tls_context(address) if address.tls else None
        self._clock, self._timeout_s, self._send_position = clock, timeout_s, send_position
        self.state = Corrections(str(address))
        self._fix: Block | None = None
        # Kept between runs, so that a receiver's loose cable does not hammer the caster.
        self._failures = self._next_try_ns = 0

    def locate(self, fixes: Block) -> None:
        """Takes the receiver's position, which a virtual or nearest station needs."""
        if self._send_position and "latitude" in fixes:
            rows = np.flatnonzero(fixes.usable & np.isfinite(fixes["latitude"]))
            self._fix = fixes.select(rows[-1:]) if len(rows) else self._fix

    async def run(self, forward: Callable[[bytes], Awaitable[object]]) -> NoReturn:
        while True:
            await asyncio.sleep((self._next_try_ns - self._clock.now_ns()) / SECOND)
            reply, waits_s = ntrip.Reply(), _LINK_WAITS_S
            self._next_try_ns = self._clock.now_ns() + round(waits_s[0] * SECOND)
            try:
                await self._fetch(reply, forward)
            except ntrip.Refusal as refusal:
                problem, waits_s = self._refused(refusal), _WAITS_S.get(refusal.cause, waits_s)
            except DeviceError as error:
                problem = f"the receiver's port does not take them ({error})"
            except OSError as error:
                problem = self._unreachable(error, reply)
            except Exception as error:  # or corrections would end for the day, and in silence
                problem = f"the client failed ({type(error).__name__})"
            self.state.problem = f"no corrections from {self._address}: {problem}"
            wait_s = min(waits_s[0] * 2 ** min(self._failures, 10), waits_s[1])
            self._failures += 1
            self._next_try_ns = self._clock.now_ns() + round(wait_s * SECOND)

    async def _fetch(
        self, reply: ntrip.Reply, forward: Callable[[bytes], Awaitable[object]]
    ) -> NoReturn:
        address = self._address
        async with asyncio.timeout(self._timeout_s):
            reader, writer = await asyncio.open_connection(
                address.host, address.port, ssl=self._tls
            )
        reporting = asyncio.create_task(self._keep_reporting(writer, reply))
        try:
            writer.write(address.request("magstack/1", self._gga()))
            while True:
                data = b""
                async with asyncio.timeout(self._timeout_s):
                    while not data:
                        data = reply.feed(await reader.read(_READ_BYTES))
                arrival_ns = self._clock.now_ns()
                await forward(data)
                self.state.heard_ns, self.state.problem, self._failures = arrival_ns, "", 0
        finally:
            reporting.cancel()
            writer.transport.abort()  # a goodbye would wait for a caster that has stalled

    async def _keep_reporting(self, writer: asyncio.StreamWriter, reply: ntrip.Reply) -> None:
        # A caster that closes with our bytes unread resets the link, and its refusal is lost.
        # Others answer only once they have a position.
        waited_s = 0.0
        while not (self._fix and (reply.accepted or waited_s >= _REPLY_PATIENCE_S)):
            await asyncio.sleep(_GGA_CHECK_S)
            waited_s += _GGA_CHECK_S
        while not writer.is_closing():
            writer.write(self._gga())
            await asyncio.sleep(_GGA_EVERY_S)

    def _gga(self) -> bytes:
        if not (fix := self._fix):
            return b""
        utc_ns = self._clock.utc_ns() if fix.utc_ns[0] == NO_TIME else int(fix.utc_ns[0])
        row = {name: column[0].item() for name, column in fix.columns.items()}
        usual = (Quality.DIFFERENTIAL, Quality.RTK_FIXED, Quality.RTK_FLOAT)
        satellites = np.nan_to_num(row.get("satellites", 0))
        return ntrip.gga(
            utc_ns % DAY // (SECOND // 100),
            row["latitude"],
            row["longitude"],
            np.nan_to_num(row["height"]),
            int(row["quality"] if row["quality"] in usual else Quality.STAND_ALONE),
            int(satellites) or 12,  # casters pass over a position that claims none
        )

    def _refused(self, refusal: ntrip.Refusal) -> str:
        address = self._address
        if refusal.cause == "login":
            if not address.user:
                return "the caster wants a login; write USER:PASSWORD@ before its host"
            if not address.password:
                return f"the caster wants a password; put it in the URL or in {_PASSWORD_VARIABLE}"
            return "the caster refused the login; check the user name and the password"
        if refusal.cause == "mount":
            if address.mount in refusal.mounts:
                return "the caster lists this mount point, but its station is not sending"
            names = {name.upper(): name for name in refusal.mounts}
            near = difflib.get_close_matches(address.mount.upper(), names, n=3, cutoff=0)
            hint = f"; it has {', '.join(names[name] for name in near)}" if near else ""
            return f"the caster has no such mount point, or its station is off{hint}"
        if refusal.cause == "status":
            return f"the caster refused the request with status {refusal.status}"
        if refusal.cause == "protocol":
            return "the answer is not NTRIP; check the port, and whether the network wants a log-in"
        return "the caster closed the connection" + self._tls_hint()

    def _unreachable(self, error: OSError, reply: ntrip.Reply) -> str:
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"its certificate is not trusted ({error.verify_message}); "
                "check ca_file, the host's name and the date"
            )
        if isinstance(error, ssl.SSLError):
            return f"TLS failed ({error.reason}); check whether this port needs ntrip://"
        if isinstance(error, TimeoutError):
            if not reply.accepted:
                return "the caster does not answer; check the network" + self._tls_hint()
            silence = f"the caster has sent nothing for {self._timeout_s:g} s"
            return silence + "; it may need a position, and has had none" * (not self._fix)
        if reply.accepted:
            return "the connection was lost"
        cause = error.strerror if isinstance(error, socket.gaierror) else "refused, or no route"
        return f"cannot connect ({cause}); check the address and the network"

    def _tls_hint(self) -> str:
        return "; port 443 needs ntrips://" * (self._address.port == 443 and not self._tls)


def _tls_context(address: ntrip.Address) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=address.ca_file)
    except OSError as error:
        raise InputError(f"{address.ca_file}: cannot be read as PEM: {error.strerror}") from None
