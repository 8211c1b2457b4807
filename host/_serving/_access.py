"""Who may see the page and give orders."""

import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

from hal import InputError

_VARIABLE = "MAGSTACK_WEB_TOKEN"
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{8,200}")
_ADDRESS = re.compile(r"(?:(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9.-]+)):)?([0-9]{1,5})")


def _ip(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name == "localhost" or bool((address := _ip(name)) and address.is_loopback)


class Access:
    """`address` is `PORT`, on loopback, or `HOST:PORT`. `names` are further names of the host.

    `source` is the rig file whose `[web]` table gives `token` and `names`, if there is one.
    """

    def __init__(
        self,
        address: str,
        token: str | None = None,
        names: Iterable[str] = (),
        *,
        source: str | None = None,
        cookie: str = "magstack_token",
    ) -> None:
        if not (parts := _ADDRESS.fullmatch(address)) or int(parts[3]) > 65535:
            raise InputError(f"--web {address}: give a port, such as 8080, or HOST:PORT")
        self.host, self.port = (parts[1] or parts[2] or "127.0.0.1").lower(), int(parts[3])
        self.loopback, self.cookie = _is_loopback(self.host), cookie
        self.token = token or os.environ.get(_VARIABLE) or None
        if self.token and not _TOKEN.fullmatch(self.token):
            where = f"{source}: web.token" if token else _VARIABLE
            raise InputError(f"{where}: must be 8 to 200 letters, digits or . _ ~ -")
        if not self.loopback and not self.token:
            table = "token in the rig file's [web] table, or " if source else ""
            raise InputError(
                f"--web {address}: other computers could reach the page, so it needs a token; "
                f"set {table}{_VARIABLE}"
            )
        own = socket.gethostname().lower()
        self._names = {self.host, *(name.lower() for name in names)}
        self._names |= set() if self.loopback else {own, f"{own}.local"}
        self._misnamed = (
            "This is not a name of the recorder. Use its address, or add it to web.names."
            if source
            else "This is not a name of the computer that serves the page. Use its address."
        )

    def refusal(self, headers: Mapping[str, str]) -> str | None:
        """Why a request may come from another site's page, or None."""
        host = headers.get("Host", "").lower()
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        # Only a name can be made to point here by someone else.
        if not (_is_loopback(name) or name in self._names or (_ip(name) and not self.loopback)):
            return self._misnamed
        if headers.get("Origin", f"http://{host}").lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            return "Requests from other sites are refused."
        return None

    def admits(self, token: str | None) -> bool:
        given = (token or "").encode(errors="replace")
        return self.token is None or hmac.compare_digest(given, self.token.encode())
