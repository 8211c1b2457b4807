"""magstack ports"""

import asyncio
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import tomli_w
import typer

from hal import InputError, PortInfo, list_ports
from hal._ports import normal_port
from host._outputs import check_output, write_text
from host.cli._common import Force, new_app, printable, progress
from host.decoding import Finding, probe as probe_port

app = new_app()


@app.command(epilog="Example: magstack ports --probe -o rig.toml")
def ports(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[PORT]...", help="Default: every serial port.")
    ] = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Open each port, and listen for protocol and baud rate.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="With --probe: a starter rig file.")
    ] = None,
    listen: Annotated[
        float, typer.Option(metavar="S", min=0.05, max=120, help="Seconds at each baud rate.")
    ] = 1.5,
    force: Force = False,
) -> None:
    """List serial ports. Without --probe none is opened; with it, nothing is sent."""
    if output and not probe:
        raise InputError("-o needs --probe, which finds the devices for the rig file")
    if output:
        check_output(output, force=force)
    present = list_ports()
    known = {port.path: port for port in present}
    chosen = [known.get(name, PortInfo(name)) for name in map(normal_port, names or ())] or present
    findings = _probe_all(chosen, listen) if probe else []
    for number, port in enumerate(chosen):
        identity = [port.serial_number and f"serial {port.serial_number}"]
        identity.append(port.location and f"socket usb:{port.location}")
        facts = [port.description.replace("n/a", ""), *identity, probe and findings[number].text]
        print(printable(f"{port.path}  {', '.join(str(fact) for fact in facts if fact)}"))
    if not chosen:
        print("No serial ports were found.")
    if output:
        write_text(output, tomli_w.dumps(_starter_rig(chosen, findings, present)))
        print(f"Rig file: {output}; add each device's lever_arm and latency_s")


def _probe_all(chosen: list[PortInfo], listen_s: float) -> list[Finding]:
    async def all_at_once() -> list[Finding]:
        return await asyncio.gather(*(probe_port(port.path, listen_s) for port in chosen))

    with progress() as report:
        report("Listening", 0.0)
        return asyncio.run(all_at_once())


def _steady_name(port: PortInfo, present: list[PortInfo]) -> str:
    """A name that still means this device after it has been plugged in again."""
    if port.serial_number and sum(p.serial_number == port.serial_number for p in present) == 1:
        return f"usb:{port.serial_number}"
    return f"usb:{port.location}" if port.location else port.path


def _starter_rig(
    chosen: list[PortInfo], findings: list[Finding], present: list[PortInfo]
) -> dict[str, Any]:
    devices, seen = {}, Counter[str]()
    for port, found in zip(chosen, findings, strict=True):
        if found.driver:
            seen[found.driver] += 1
            name = found.driver + (f"_{seen[found.driver]}" if seen[found.driver] > 1 else "")
            table = {"driver": found.driver, "port": _steady_name(port, present)}
            devices[name] = table | ({"baud": found.baud} if found.baud else {})
    if not devices:
        raise InputError("no instrument was recognised, so no rig file was written")
    return {"version": 1, "devices": devices}
