"""TCP and UDP ports."""

import socket
from urllib.parse import urlsplit

from hal._clock import Clock
from hal._errors import DeviceError, InputError
from hal._threaded import CALL_TIMEOUT_S, POLL_S, ThreadedTransport

_READ_SIZE = 1 << 16
# A pulled Ethernet cable sends no goodbye: probe after 2 s of silence, give up 3 s later.
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}


class _SocketTransport(ThreadedTransport):
    _socket: socket.socket

    def __init__(self, url: str, clock: Clock) -> None:
        super().__init__(url, clock)
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = port = None
        if not host or not port:
            raise InputError(f"{self.port}: needs a host and a port, as in socket://127.0.0.1:4001")
        self._address = (host, port)
        # `recv` would allocate this much for each packet and shrink it, which fragments the heap.
        self._buffer = memoryview(bytearray(_READ_SIZE))

    def _disconnect(self) -> None:
        self._socket.close()


class TcpTransport(_SocketTransport):
    """`socket://HOST:PORT`. pyserial's own handler discards what arrives as it connects."""

    def _connect(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, CALL_TIMEOUT_S)
        except OSError as error:
            raise DeviceError(
                f"{self.port}: cannot connect ({error.strerror or error}); check the address, "
                "the cable, and that no other program holds the connection"
            ) from error
        self._socket.settimeout(POLL_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def _handle(self) -> int:
        return self._socket.fileno()

    def _receive(self) -> bytes:
        try:
            count = self._socket.recv_into(self._buffer)
        except TimeoutError as error:
            if error.errno:  # the keep-alive gave up; our own time-out has no number
                raise
            return b""
        if not count:
            raise ConnectionError(self._end_of_stream)
        return bytes(self._buffer[:count])

    def _send(self, data: bytes) -> None:
        self._socket.sendall(data)


class UdpTransport(_SocketTransport):
    """`udp://ADDRESS:PORT` listens on that local address, and answers the latest sender."""

    _peer: tuple[str, int] | None = None

    def _connect(self) -> None:
        family = socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            self._socket.bind(self._address)
        except OSError as error:
            self._socket.close()
            raise DeviceError(
                f"{self.port}: cannot listen ({error.strerror}); give an address of this "
                "computer, and a port that no other program uses"
            ) from error
        self._socket.settimeout(POLL_S)

    def _receive(self) -> bytes:
        try:
            count, self._peer = self._socket.recvfrom_into(self._buffer)
        except (TimeoutError, ConnectionResetError):  # the second: Windows, after a failed send
            return b""
        return bytes(self._buffer[:count])

    def _send(self, data: bytes) -> None:
        if self._peer is None:
            raise DeviceError(f"{self.port}: cannot send before the device has sent something")
        self._socket.sendto(data, self._peer)
