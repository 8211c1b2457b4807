"""magstack record"""

import gc
import math
from pathlib import Path
from typing import Annotated

import typer

from hal import DeviceError, InputError
from host.cli._common import new_app, warn
from host.cli._operator import run_session
from host.cli._remote import Mqtt, Web, remote
from host.cli._tem_live import arming, tracking
from host.cli._watchdog import watchdog
from host.recording import Session

app = new_app()


@app.command(epilog="Example: magstack record rig.toml -o day1/run.mcap --duration 600")
def record(
    rig: Annotated[str, typer.Argument(metavar="RIG", help="A rig file.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", help="The recording. If it exists, RUN-002.mcap is made."),
    ],
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds. Default: until Ctrl-C or SIGTERM.")
    ] = None,
    web: Web = None,
    mqtt: Mqtt = None,
    standby: Annotated[
        bool, typer.Option("--standby", help="Open no file until Start on the page, or over MQTT.")
    ] = False,
    arm: Annotated[
        bool, typer.Option("--arm", help="Turn the TEM transmitter on, once, at the start.")
    ] = False,
    track: Annotated[
        bool, typer.Option("--track", help="Show where the dipole under a TEM array is.")
    ] = False,
) -> None:
    """Record a rig's instruments, showing their rates, losses and health.

    \b
    While it runs, type a line and press Enter:
      station 12 north=0.25 east=1.5    also: base, line 3, end, note any words
      !imu zero_gyros                   a device's command
      !tx arm                           also: !tx disarm, !tx clear, !tx configure loops=z
    """
    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"--duration {duration:g}: must be a number of seconds above 0")
    if standby and web is None and mqtt is None:
        raise InputError("--standby needs --web or --mqtt, from which to start the recording")
    gc.freeze()  # a pass over all that has been imported would take a tenth of the start
    try:
        session = Session(rig, None if standby else output)
        services = [remote(web, mqtt, output), watchdog, *[arming] * arm, *[tracking] * track]
        run_session(session, duration, services)
    finally:
        gc.unfreeze()
    if not session.status().paths:
        warn("the recording was never started")
    healths = session.health()
    faults = [
        f"{name}: {health.message or 'no bytes'}"
        for name, health in healths.items()
        if health.message or not health.bytes
    ]
    if not any(health.bytes for health in healths.values()):
        raise DeviceError(f"nothing was recorded; {'; '.join(faults)}")
    for fault in faults:
        warn(fault)
