"""Real ptys and loopback sockets, and lists of USB devices that come and go."""

import asyncio
import os
import socket
import threading

import pytest
import serial

from hal import Device, DeviceError, PortInfo, _ports, _threaded, make_transport
from hal._ports import PortFinder


def transport(port, **settings):
    return make_transport(Device(driver="raw", port=port, **settings))


@pytest.fixture
def pty():
    tty = pytest.importorskip("tty", exc_type=ImportError)
    master, slave = os.openpty()
    tty.setraw(slave)
    with os.fdopen(master, "r+b", buffering=0) as far_end:
        yield far_end, os.ttyname(slave)
    os.close(slave)


async def read(port, count):
    data = b""
    while len(data) < count:
        data += (await port.read()).data
    return data


async def test_a_serial_port_carries_every_byte_both_ways_and_is_exclusive(pty):
    far_end, name = pty
    port = transport(name)
    await port.open()
    far_end.write(bytes(range(256)))
    assert await read(port, 256) == bytes(range(256))
    await port.write(b"\x00\x11\r\n")
    assert far_end.read(4) == b"\x00\x11\r\n"
    with pytest.raises(DeviceError, match=f"{name}: the port is busy; close the program"):
        await transport(name).open()
    far_end.close()
    with pytest.raises(DeviceError, match="link was lost"):
        await port.read()
    await port.close()


async def test_a_pyserial_url():
    port = transport("loop://")
    await port.open()
    await port.write(b"there and back")
    assert await read(port, 14) == b"there and back"
    await port.close()


async def test_a_missing_port_names_the_cure(tmp_path):
    with pytest.raises(DeviceError, match=r"no such port.*magstack ports"):
        await transport(str(tmp_path / "ttyUSB9")).open()


async def test_control_lines_are_set_before_opening(monkeypatch):
    seen = []

    def refuse(self):
        seen.append((self.dtr, self.rts))
        raise serial.SerialException("no")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(DeviceError):
        await transport("COM3", dtr=False, rts=False).open()
    assert seen == [(False, False)]


async def test_a_port_that_hangs_times_out_and_holds_up_nothing(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(serial.Serial, "open", lambda self: release.wait() and 1 / 0)
    monkeypatch.setattr(_threaded, "CALL_TIMEOUT_S", -0.8)
    opening = asyncio.create_task(transport("COM3").open())
    await asyncio.sleep(0)
    assert not opening.done()
    with pytest.raises(DeviceError, match="opening timed out"):
        await opening
    release.set()


async def test_tcp_keeps_what_arrives_as_it_connects():
    async def greet(reader, writer):
        writer.write(b"at once")
        writer.close()

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as server:
        port = transport(f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        await port.open()
        assert await read(port, 7) == b"at once"
        await port.close()


async def test_udp_listens_and_answers():
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address = spare.getsockname()
    port = transport(f"udp://127.0.0.1:{address[1]}")
    await port.open()
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.sendto(b"record", address)
        assert await read(port, 6) == b"record"
        await port.write(b"thanks")
        assert device.recv(10) == b"thanks"
    await port.close()


@pytest.fixture
def plugged(monkeypatch):
    ports = []
    monkeypatch.setattr(_ports, "list_ports", lambda: list(ports))
    return ports


@pytest.mark.parametrize("name", ["/dev/ttyUSB0", "A100", "usb:1-1"])
def test_a_replugged_device_is_found_by_identity_and_never_swapped(plugged, name):
    plugged[:] = [PortInfo("/dev/ttyUSB0", "", "A100", "1-1")]
    finder = PortFinder(name)
    assert finder.find() == "/dev/ttyUSB0"
    plugged[:] = [PortInfo("/dev/ttyUSB0", "", "B200", "1-1")]
    with pytest.raises(DeviceError, match="A100 is not plugged in"):
        finder.find()
    plugged.append(PortInfo("/dev/ttyUSB1", "", "A100", "1-2"))
    assert finder.find() == "/dev/ttyUSB1"


def test_twin_adapters_go_by_their_socket(plugged):
    plugged[:] = [PortInfo("COM3", "", "0001", "1-1"), PortInfo("COM4", "", "0001", "1-2")]
    with pytest.raises(DeviceError, match="name one socket: usb:1-1, usb:1-2"):
        PortFinder("0001").find()
    finder = PortFinder("COM4")
    assert finder.find() == "COM4"
    plugged[:] = [PortInfo("COM4", "", "0001", "1-1"), PortInfo("COM7", "", "0001", "1-2")]
    assert finder.find() == "COM7"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("SOCKET://Host:1", "socket://Host:1"),
        ("RFC2217://Host:1", "rfc2217://Host:1"),
        ("Mqtts://Me:Pw@Host/Topic", "mqtts://Me:Pw@Host/Topic"),
        ("USB:aB12", "usb:aB12"),
        ("com3", "COM3"),
        ("/dev/ttyUSB0", "/dev/ttyUSB0"),
    ],
)
def test_a_ports_kind_is_read_in_any_letter_case(written, meant):
    assert Device(driver="raw", port=written).port == meant
