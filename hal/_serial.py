"""Serial ports and pyserial's URLs."""

import errno

import serial

from hal._clock import Clock
from hal._errors import DeviceError, InputError
from hal._network import TcpTransport, UdpTransport
from hal._ports import PortFinder
from hal._rig import Device
from hal._threaded import CALL_TIMEOUT_S, POLL_S, ThreadedTransport
from hal._transport import Transport

_WINDOWS_BUFFER = 1 << 20


class _SerialTransport(ThreadedTransport):
    _serial: serial.Serial
    _end_of_stream = "the device has gone, or another program reads the port"

    def __init__(self, port: str, device: Device, baud: int, clock: Clock) -> None:
        super().__init__(port, clock)
        self._device = device
        self._baud = baud
        self._finder = PortFinder(port)

    async def set_baud(self, baud: int) -> None:
        self._baud = baud
        await self._call("changing the baud rate", lambda: setattr(self._serial, "baudrate", baud))

    def _connect(self) -> None:
        path = self._finder.find()
        bits, parity, stop = tuple(self._device.framing)
        port = serial.serial_for_url(
            path,
            do_not_open=True,
            baudrate=self._baud,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stop),
            timeout=POLL_S,
            write_timeout=None if path.startswith("rfc2217:") else CALL_TIMEOUT_S,
            exclusive=True,
        )
        port.dtr, port.rts = self._device.dtr, self._device.rts
        try:
            port.open()
        except serial.SerialException as error:
            raise DeviceError(f"{path}: {_explain(error)}") from error
        if hasattr(port, "set_buffer_size"):
            port.set_buffer_size(rx_size=_WINDOWS_BUFFER)
        self._serial = port

    def _handle(self) -> int | None:
        return self._serial.fileno() if type(self._serial) is serial.Serial else None

    def _receive(self) -> bytes:
        first = self._serial.read(1)
        try:
            return first + self._serial.read(self._serial.in_waiting) if first else b""
        except OSError:
            return first  # the next read reports the failure

    def _send(self, data: bytes) -> None:
        self._serial.write(data)

    def _disconnect(self) -> None:
        self._serial.close()


def _explain(error: serial.SerialException) -> str:
    if error.errno == errno.ENOENT or "FileNotFoundError" in str(error):
        return "there is no such port; check the cable, and see `magstack ports`"
    if error.errno == errno.EACCES:
        return "permission denied; join the port's group (usually dialout) and log in again"
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return (
            "the port is busy; close the program that holds it (a terminal, gpsd, ModemManager), "
            "or on Windows disable the 'serial mouse' that it was taken for in Device Manager"
        )
    return f"cannot be opened as a serial port ({error})"


def make_transport(device: Device, *, baud: int = 115_200, clock: Clock | None = None) -> Transport:
    """The transport for a device's `port`, not yet open. The device's own `baud` comes first."""
    clock = clock or Clock()
    if device.port is None:
        raise InputError(f"devices.{device.name}.port: is missing; `magstack ports` lists them")
    scheme = device.port.partition("://")[0]
    if scheme in ("ntrip", "ntrips"):
        raise InputError(f"devices.{device.name}.port: a caster goes in a receiver's key `ntrip`")
    if scheme in ("socket", "tcp"):
        return TcpTransport(device.port, clock)
    if scheme == "udp":
        return UdpTransport(device.port, clock)
    if scheme in ("mqtt", "mqtts"):
        from hal._mqtt_transport import MqttTransport

        return MqttTransport(device.port, clock)
    return _SerialTransport(device.port, device, device.baud or baud, clock)
