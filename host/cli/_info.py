"""magstack info"""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from host.cli._common import new_app, printable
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

_LISTED_EVENTS = 30
_ROUTINE_EVENTS = ("connected", "note")
_LOSSES = {
    "lost": "frames lost",
    "bad_frames": "bad frames",
    "repeated": "frames repeated",
    "skipped_bytes": "bytes skipped",
    "restarts": "restarts",
}


@app.command(epilog="Example: magstack info run.mcap --json")
def info(
    file: SourceFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
    device: DeviceName = None,
    driver: DriverName = None,
    rig: CaptureRig = None,
    one_file: OneFile = False,
    read_as: ReadAs = None,
    settings: DriverSettings = None,
) -> None:
    """Describe a file: its devices, spans, counts, gaps and damage."""
    from host.cli._describe import describe, describe_table
    from host.decoding import change_settings, find_source

    options = table_options(None, read_as)
    source = find_source(file, capture_device(driver, rig, device), not one_file, options)
    if source and settings:
        source = change_settings(source, device, settings)
    facts = describe(source) if source else describe_table(file, options)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(map(printable, _lines(facts))))


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    yield f"{facts['file']}: {facts['format']}"
    if "columns" in facts:
        yield f"  columns: {', '.join(facts['columns'])}"
    yield from (f"  {key}: {value}" for key, value in facts.get("metadata", {}).items())
    if "start" in facts:
        yield f"  {facts['start']} to {facts['end']} ({facts['duration_s']:g} s)"
        yield f"  times follow {facts['time_source']}"
        if len(facts["files"]) > 1:
            yield f"  files: {', '.join(facts['files'])}"
    for name, device in facts["devices"].items():
        yield ""
        yield from _device_lines(name, device)
    if marks := Counter(mark["kind"] for mark in facts.get("marks", ())):
        yield from ("", "Marks: " + ", ".join(f"{count} {kind}" for kind, count in marks.items()))
    if events := [e for e in facts.get("events", ()) if e["kind"] not in _ROUTINE_EVENTS]:
        yield from ("", "Events:")
        for event in events[:_LISTED_EVENTS]:
            who = event["device"] or "recorder"
            yield f"  {event['time']} {who} {event['kind']}: {event['text']}"
        if len(events) > _LISTED_EVENTS:
            yield f"  and {len(events) - _LISTED_EVENTS} more; --json lists all"
    for title in ("notes", "damage"):
        if facts[title]:
            yield from ("", f"{title.capitalize()}:", *(f"  {text}" for text in facts[title]))


def _device_lines(name: str, device: dict[str, Any]) -> Iterator[str]:
    if device["driver"]:
        size = f", {device['bytes']} bytes" if "bytes" in device else ""
        yield f"{name} ({device['driver']}): {sum(device['frames'].values())} frames{size}"
    for kind, entry in device["kinds"].items():
        parts = [f"{entry['samples']} samples"]
        if entry.get("rate_hz"):
            parts.append(f"{entry['rate_hz']:.4g} Hz")
        if "start" in entry:
            parts.append(f"{entry['start']} to {entry['end']}")
        parts += [f"{entry[key]} {key}" for key in ("unusable", "gaps") if entry[key]]
        yield f"  {kind}: {', '.join(parts)}"
    if losses := [f"{device[key]} {words}" for key, words in _LOSSES.items() if device.get(key)]:
        yield f"  {', '.join(losses)}"
    if (clock := device.get("clock")) and device["kinds"]:
        drift = "" if clock["drift_ppm"] is None else f", {clock['drift_ppm']:+.1f} ppm"
        error = "" if clock["error_s"] is None else f", within {clock['error_s'] * 1e3:.1f} ms"
        yield f"  timed by {clock['method']}{drift}{error}"
