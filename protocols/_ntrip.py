"""The client's side of NTRIP 1 and 2. HTTP libraries refuse version 1's `ICY 200 OK`."""

import base64
import contextlib
import re
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from protocols import nmea

Cause = Literal["login", "mount", "status", "protocol", "ended"]

_PORTS = {"ntrip": 2101, "ntrips": 443}
_FORM = (
    "ntrip: write ntrip://USER:PASSWORD@HOST:PORT/MOUNT, or ntrips:// for TLS; "
    "?version=1 or ?ca_file=PATH may follow"
)
_LONGEST_LINE = 8192
_MOST_HEADERS = 100
_MOST_TABLE_BYTES = 4 << 20
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/\d\.\d) +(\d{3})\b.*", re.DOTALL)
_HEADER = re.compile(rb"([A-Za-z][A-Za-z-]*):([\t -~]*)\r?\n")
_HEADER_SO_FAR = re.compile(rb"([A-Za-z][A-Za-z-]*(:[\t -~]*)?)?\r?")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,8})[ \t]*(;[^\n]*)?\r?\n")
_MOUNT = re.compile(rb"(?m)^STR;([!-:<-~]{1,100});")


@dataclass(frozen=True)
class Address:
    """A caster's mount point, and how to be let in. As text it has no user or password."""

    tls: bool
    host: str
    port: int
    mount: str
    user: str = ""
    password: str = field(default="", repr=False)
    version: int = 2
    ca_file: str | None = None

    @staticmethod
    def parse(url: str) -> "Address":
        """Raises a `ValueError` that holds no part of `url`."""
        scheme, _, rest = url.strip().partition("://")
        # Split by hand: users are often e-mail addresses, and passwords are pasted as they are.
        login, _, place = rest.rpartition("@")
        user, _, password = login.partition(":")
        with contextlib.suppress(ValueError, KeyError):
            parts, default = urlsplit(f"//{place}", allow_fragments=False), _PORTS[scheme.lower()]
            host = (parts.hostname or "").encode("idna").decode()
            mount, options = unquote(parts.path).strip("/"), dict(parse_qsl(parts.query))
            tls, version = scheme.lower() == "ntrips", int(options.pop("version", 2))
            ca_file = options.pop("ca_file", None) if tls else None
            if host and mount and parts.port != 0 and version in (1, 2) and not options:
                port, user, password = parts.port or default, unquote(user), unquote(password)
                return Address(tls, host, port, mount, user, password, version, ca_file)
        raise ValueError(_FORM)

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.authority}/{self.mount}"

    def request(self, agent: str, gga: bytes = b"") -> bytes:
        path = quote(self.mount, safe="/!$&'()*+,;=:")
        lines = [f"GET /{path} HTTP/1.{self.version - 1}", f"Host: {self.authority}"]
        lines.append(f"User-Agent: NTRIP {agent}")
        if self.version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            lines += [f"Ntrip-GGA: {gga.decode().strip()}"] * bool(gga)
        if self.user:
            login = f"{self.user}:{self.password}".encode(errors="surrogateescape")
            lines.append(f"Authorization: Basic {base64.b64encode(login).decode()}")
        return "\r\n".join([*lines, "", ""]).encode()


def gga(
    centiseconds: int,
    latitude: float,
    longitude: float,
    height: float,
    quality: int,
    satellites: int,
) -> bytes:
    """Where the rover is, in the 82 bytes that a sentence may have. `height` is ellipsoidal."""
    north, hemisphere, east, side = nmea.position(latitude, longitude).split(",")
    place = f"{north[:-2]},{hemisphere},{east[:-2]},{side}"
    return nmea.sentence(
        f"GPGGA,{nmea.clock(centiseconds)},{place},{quality},{satellites:02d},1.0,"
        f"{height:.1f},M,0.0,M,,"
    )


class Refusal(Exception):
    """The caster gives no corrections, or no more. It holds none of the caster's own words."""

    def __init__(self, cause: Cause, status: int = 0, mounts: tuple[str, ...] = ()) -> None:
        super().__init__(cause)
        self.cause, self.status, self.mounts = cause, status, mounts


class Reply:
    """Takes a caster's bytes, split anywhere, and gives the corrections among them."""

    def __init__(self) -> None:
        self.accepted = False
        self._buffer = b""
        self._step = self._status
        self._icy = False
        self._headers: dict[bytes, bytes] = {}
        self._left = 0

    def feed(self, data: bytes) -> bytes:
        """Empty `data` is the connection's end. Raises `Refusal`, but never in place of data."""
        self._buffer += data
        corrections = b""
        try:
            while (piece := self._step()) is not None:
                corrections += piece
        except Refusal:
            if not corrections:  # otherwise the step is unchanged, and fails again at the next call
                raise
        if data:
            return corrections
        if self._step == self._table:
            raise self._unknown_mount()
        raise Refusal("protocol" if self._buffer and self._step == self._status else "ended")

    # Each step returns the corrections that it took from the buffer, or None if it needs more.

    def _line(self) -> bytes | None:
        line, ending, _ = self._buffer.partition(b"\n")
        if len(line) > _LONGEST_LINE:
            raise Refusal("protocol")
        return line + ending if ending else None

    def _take(self, count: int) -> bytes:
        taken, self._buffer = self._buffer[:count], self._buffer[count:]
        return taken

    def _status(self) -> bytes | None:
        if (line := self._line()) is None:
            return None
        if not (found := _STATUS.fullmatch(line)):
            text = line.lower()  # the oldest casters answer `ERROR - Bad Password`
            raise Refusal(
                "login" if b"password" in text else "mount" if b"mount" in text else "protocol"
            )
        if (status := int(found[2])) != 200:
            causes: dict[int, Cause] = {401: "login", 403: "login", 404: "mount"}
            raise Refusal(causes.get(status, "status"), status)
        self._take(len(line))
        self.accepted = self._icy = found[1] == b"ICY"
        self._step = self._table if found[1] == b"SOURCETABLE" else self._header
        return b""

    def _header(self) -> bytes | None:
        line = self._line()
        if line is None and (not self._icy or _HEADER_SO_FAR.fullmatch(self._buffer)):
            return None
        if line and (found := _HEADER.fullmatch(line)):
            self._headers[found[1].lower()] = found[2].strip().lower()
            if len(self._headers) > _MOST_HEADERS:
                raise Refusal("protocol")
            self._take(len(line))
        elif line in (b"\r\n", b"\n"):
            self._begin_body()
            self._take(len(line))
        elif self._icy:  # whose data may follow with no empty line
            self._begin_body()
        else:
            self._take(len(line or b""))
        return b""

    def _begin_body(self) -> None:
        kind = self._headers.get(b"content-type", b"")
        if kind.startswith(b"text/html"):
            raise Refusal("protocol")
        if kind.startswith(b"gnss/sourcetable") or (kind.startswith(b"text/") and not self._icy):
            self.accepted, self._step = False, self._table
        else:
            chunked = b"chunked" in self._headers.get(b"transfer-encoding", b"")
            self.accepted, self._step = True, self._chunk_size if chunked else self._stream

    def _table(self) -> bytes | None:
        if b"ENDSOURCETABLE" in self._buffer or len(self._buffer) > _MOST_TABLE_BYTES:
            raise self._unknown_mount()
        return None

    def _unknown_mount(self) -> Refusal:
        return Refusal("mount", mounts=tuple(m.decode() for m in _MOUNT.findall(self._buffer)))

    def _stream(self) -> bytes | None:
        return self._take(len(self._buffer)) or None

    def _chunk_size(self) -> bytes | None:
        if (line := self._line()) is None:
            return None
        if line.strip():  # otherwise it ends the chunk before
            if not (found := _CHUNK_SIZE.fullmatch(line)):
                raise Refusal("protocol")
            if not (size := int(found[1], 16)):
                raise Refusal("ended")
            self._left, self._step = size, self._chunk
        self._take(len(line))
        return b""

    def _chunk(self) -> bytes | None:
        piece = self._take(self._left)
        self._left -= len(piece)
        if not self._left:
            self._step = self._chunk_size
        return piece or None
