"""magstack doctor"""

import asyncio
import json
from pathlib import Path
from typing import Annotated

import typer

from hal import Clock
from host.cli._common import new_app, printable, progress
from host.cli._remote import Mqtt
from host.deployment import (
    Heard,
    check_broker,
    check_clock,
    check_devices,
    check_disk,
    check_ports,
    check_settings,
)
from host.recording import Session

app = new_app()


@app.command(epilog="Example: magstack doctor rig.toml --data day1 --mqtt mqtt://localhost:1883")
def doctor(
    rig: Annotated[
        str | None, typer.Argument(metavar="[RIG]", help="Without one, no port is opened.")
    ] = None,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where recordings are to go.")] = Path(),
    mqtt: Mqtt = None,
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
) -> None:
    """Check ports, permissions, disk, clock and broker. Exits with 1 if a check fails.

    A rig's devices are opened and configured as by `record`, so stop any recording first.
    """
    session = Session(rig) if rig else None
    settings = session.rig if session else None
    with progress() as report:
        if session:
            check_settings(session, None, mqtt)
            report("Listening to the devices", 0.0)
            heard = asyncio.run(check_devices(session))
        else:
            heard = Heard(list(check_ports()))
        findings = [
            *heard.findings,
            check_disk(data, settings, heard.bytes_per_s),
            check_clock(Clock(), heard.clock_ahead_s),
        ]
        if mqtt is not None:
            report("Calling the broker", 0.8)
            findings.append(asyncio.run(check_broker(mqtt, settings)))
    failed = any(finding.result == "fail" for finding in findings)
    if as_json:
        print(json.dumps({"ok": not failed, "checks": [vars(each) for each in findings]}, indent=2))
    else:
        width = max(len(finding.check) for finding in findings)
        for each in findings:
            result = each.result if each.result == "ok" else each.result.upper()
            print(printable(f"{result:<4}  {each.check:<{width}}  {each.text}"))
    raise typer.Exit(int(failed))
