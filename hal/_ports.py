"""Finding serial ports, by name or by USB identity."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from hal._errors import DeviceError

_SCHEME = re.compile(r"(?i)usb:|[a-z][a-z0-9+.-]+://")
_WINDOWS_NAME = re.compile(r"(?i)COM\d+")


@dataclass(frozen=True)
class PortInfo:
    """A serial port of this computer."""

    path: str
    description: str = ""
    serial_number: str | None = None
    location: str | None = None
    """The physical USB socket."""


def list_ports() -> list[PortInfo]:
    """The serial ports. None is opened, so no control line moves."""
    try:
        from serial.tools.list_ports import comports
    except AttributeError:  # Wine lacks a function that it binds; a port's own name still opens
        return []
    return [
        PortInfo(p.device, p.description, p.serial_number, p.location) for p in sorted(comports())
    ]


def normal_port(port: str) -> str:
    """One spelling for the parts of a port's name that may be in any letter case."""
    if scheme := _SCHEME.match(port):
        return scheme[0].lower() + port[scheme.end() :]
    return port.upper() if _WINDOWS_NAME.fullmatch(port) else port


class PortFinder:
    """Resolves a rig file's `port`, and from then on follows that one USB device."""

    def __init__(self, port: str) -> None:
        self._port = port
        self._first: PortInfo | None = None
        self._serial_is_unique = False

    def find(self) -> str:
        if "://" in self._port:
            return self._port
        ports = list_ports()
        if self._first:
            return self._find_again(self._first, ports)
        found = self.resolve(ports)
        if found and (found.serial_number or found.location):
            self._first = found
            twins = sum(p.serial_number == found.serial_number for p in ports)
            self._serial_is_unique = bool(found.serial_number) and twins == 1
        return found.path if found else self._port

    def resolve(self, ports: list[PortInfo]) -> PortInfo | None:
        """The port that is meant now; None for a name that is not among `ports`."""
        if not _is_name(self._port):
            return self._find_by_identity(ports)
        real = os.path.realpath(self._port)
        return next((p for p in ports if p.path in (self._port, real)), None)

    def _find_by_identity(self, ports: list[PortInfo]) -> PortInfo:
        wanted = self._port.removeprefix("usb:")
        matches = [p for p in ports if wanted in (p.serial_number, p.location)]
        # Windows reports serial numbers in capitals, and Linux as the device spells them.
        matches = matches or [p for p in ports if wanted.upper() == (p.serial_number or "").upper()]
        if not matches:
            raise DeviceError(
                f"{self._port}: no port has this name, USB serial number or socket; "
                "check the cable, and see `magstack ports`"
            )
        if len(matches) > 1:
            sockets = ", ".join(f"usb:{p.location}" for p in matches)
            raise DeviceError(f"{self._port}: fits several ports; name one socket: {sockets}")
        return matches[0]

    def _find_again(self, first: PortInfo, ports: list[PortInfo]) -> str:
        matches = [p for p in ports if p.serial_number == first.serial_number]
        if not self._serial_is_unique or len(matches) > 1:
            matches = [p for p in matches if p.location == first.location]
        if len(matches) != 1:
            identity = first.serial_number if self._serial_is_unique else first.location
            raise DeviceError(f"{self._port}: USB device {identity} is not plugged in")
        return matches[0].path


def _is_name(port: str) -> bool:
    return "/" in port or "\\" in port or bool(_WINDOWS_NAME.fullmatch(port))
