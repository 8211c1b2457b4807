"""magstack deploy"""

import getpass
import shlex
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from hal import InputError
from host._outputs import check_directory, write_text
from host.cli._common import Force, new_app, warn
from host.cli._remote import Mqtt, Web
from host.deployment import check_settings, udev_rules, unit_text
from host.recording import Session

app = new_app()
_UNIT, _RULES = "magstack.service", "99-magstack.rules"


@app.command(epilog="Example: magstack deploy rig.toml --data /srv/surveys -o system")
def deploy(
    rig: Annotated[Path, typer.Argument(metavar="RIG", help="The rig file, where it will stay.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where recordings are to go.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="For the files.")],
    web: Web = None,
    mqtt: Mqtt = None,
    user: Annotated[str | None, typer.Option(help="Who records. Default: you.")] = None,
    force: Force = False,
) -> None:
    """Write a systemd unit and udev rules, to record from boot. Nothing is installed."""
    check_directory(output, [_UNIT, _RULES], force=force, inputs=[rig])
    session = Session(rig)
    check_settings(session, web, mqtt)
    if mqtt and urlsplit(mqtt).password:
        raise InputError(
            "--mqtt: anyone can read a unit; put the password in the rig's [mqtt] table"
        )
    options = [*(["--web", web] if web else []), *(["--mqtt", mqtt] if mqtt else [])]
    unit = unit_text(rig.absolute(), data.absolute(), user or getpass.getuser(), options)
    rules, left_out = udev_rules(session.rig)
    write_text(output / _UNIT, unit)
    write_text(output / _RULES, rules)
    for reason in left_out:
        warn(reason)
    print(
        f"Wrote {output / _UNIT} and {output / _RULES}. To record now and from every boot:\n"
        f"  sudo install -m 644 {shlex.quote(str(output / _RULES))} /etc/udev/rules.d/\n"
        f"  sudo install -m 644 {shlex.quote(str(output / _UNIT))} /etc/systemd/system/\n"
        "  sudo udevadm control --reload && sudo udevadm trigger --subsystem-match=tty\n"
        "  sudo systemctl daemon-reload && sudo systemctl enable --now magstack"
    )
