"""magstack decode"""

from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._outputs import check_output, replacing
from host.cli._common import Force, new_app, progress, warn
from host.cli._rig_options import DeviceName
from host.cli._source_options import (
    CaptureRig,
    DriverName,
    DriverSettings,
    OneFile,
    SourceFile,
    capture_device,
)
from host.cli._table_options import ReadAs, table_options

app = new_app()


@app.command(
    epilog="\b\nExamples:\n  magstack decode run.mcap --kind fix -o fixes.csv\n"
    "  magstack decode run.mcap --raw gps -o gps.ubx"
)
def decode(
    file: SourceFile,
    output: Annotated[Path, typer.Option("-o", "--output", help="A table, or with --raw a file.")],
    kind: Annotated[
        str | None,
        typer.Option(help="fix, heading, attitude, vector, scalar, or another that `info` lists."),
    ] = None,
    raw: Annotated[
        str | None, typer.Option(metavar="DEVICE", help="Write a recorded device's own bytes.")
    ] = None,
    device: DeviceName = None,
    driver: DriverName = None,
    rig: CaptureRig = None,
    keep_unusable: Annotated[
        bool, typer.Option("--keep-unusable", help="Keep invalid and saturated samples as sent.")
    ] = False,
    one_file: OneFile = False,
    read_as: ReadAs = None,
    force: Force = False,
    settings: DriverSettings = None,
) -> None:
    """Turn a recording, a raw capture or a vendor's log into a table (CSV or Parquet)."""
    check_output(output, force=force, inputs=[file])
    if raw is not None and kind is None:
        return _write_raw(file, raw, output, follow=not one_file)
    if raw is not None or kind is None:
        raise InputError("give either --kind (fix, heading, attitude, vector, scalar) or --raw")

    from host.decoding import SampleTable, change_settings, open_source
    from host.formats import write_table

    with progress() as report:
        report("Reading", 0.0)
        source = open_source(
            file,
            device=capture_device(driver, rig, device),
            follow=not one_file,
            options=table_options(None, read_as),
        )
        if settings:
            source = change_settings(source, device, settings)
        table = SampleTable(source, kind.lower(), device, keep_unusable=keep_unusable)
        report("Writing", 0.5)
        write_table(table, output)
    for message in (*source.damage, *source.notes, *table.reasons):
        warn(message)
    for name in table.devices:
        if (stats := source.stats(name)) and (stats.bad_frames or stats.lost):
            warn(f"{name}: {stats.bad_frames} bad frames; {stats.lost} lost by its own numbering")
    if table.left_out:
        warn(f"{', '.join(table.left_out)}: left out as an IMU; ask for it with --device")
    if table.counts["unusable"] and not keep_unusable:
        warn(f"{table.counts['unusable']} invalid or saturated samples are blank or left out")
    print(f"{output}: {table.counts['rows']} {kind} rows")
    return None


def _write_raw(file: Path, device: str, output: Path, *, follow: bool) -> None:
    from host.recording import open_recording

    recording = open_recording(file, follow=follow)
    chunks = recording.raw(device)
    with replacing(output) as scratch, scratch.open("wb") as target:
        target.writelines(chunk.data for chunk in chunks)
    for message in recording.damage:
        warn(message)
    files = f" from {len(recording.files)} files" if len(recording.files) > 1 else ""
    print(f"{output}: {recording.size(device)} bytes of {device}{files}")
