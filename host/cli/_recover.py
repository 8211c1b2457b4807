"""magstack recover"""

from pathlib import Path
from typing import Annotated

import typer

from host._outputs import check_output
from host.cli._common import Force, new_app, progress, warn
from host.cli._source_options import OneFile
from host.recording import recover as write_recovered

app = new_app()


@app.command(epilog="Example: magstack recover run.mcap -o whole.mcap")
def recover(
    file: Annotated[Path, typer.Argument(metavar="RUN.mcap", help="It is left as it is.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The new recording.")],
    one_file: OneFile = False,
    force: Force = False,
) -> None:
    """Write a whole recording, which any MCAP reader opens, from a cut, damaged or rotated one.

    magstack's own commands read damaged recordings as they are.
    """
    check_output(output, force=force, inputs=[file])
    with progress() as report:
        report("Recovering", 0.0)
        source = write_recovered(file, output, follow=not one_file)
    for message in source.damage:
        warn(message)
    sizes = ", ".join(f"{source.size(name)} bytes of {name}" for name in source.rig.devices)
    print(f"{output}: {sizes}")
