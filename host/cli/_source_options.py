"""The options of the commands that open a recording, a vendor's log or a raw capture."""

from pathlib import Path
from typing import Annotated

import typer

from drivers import load_rig
from hal import Device, InputError

SourceFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording, a raw capture or a vendor's log.")
]
DriverName = Annotated[
    str | None,
    typer.Option("--driver", metavar="NAME", help="Decode a raw capture with this driver."),
]
CaptureRig = Annotated[
    str | None,
    typer.Option("--rig", metavar="RIG", help="Decode a raw capture as this rig's device does."),
]
DriverSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Decode with this setting of the driver, such as checksums=false. May be repeated.",
    ),
]
OneFile = Annotated[
    bool, typer.Option("--one-file", help="Leave out the files that a recording was rotated into.")
]


def capture_device(driver: str | None, rig: str | None, name: str | None) -> Device | None:
    """The device that `--driver` or `--rig` says a raw capture came from."""
    if driver and rig:
        raise InputError("give either --driver or --rig, not both")
    if rig is None:
        return Device(name=name or driver, driver=driver) if driver else None
    devices = load_rig(rig).devices
    if name not in devices and (name or len(devices) > 1):
        raise InputError(f"{rig}: choose a device with --device: {', '.join(devices)}")
    return devices[name or next(iter(devices))]
