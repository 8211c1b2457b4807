"""Decoding a file with other settings than it was recorded with, or than the defaults."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from drivers import find_driver
from hal import Device, InputError
from host.decoding._source import CaptureSource, RecordingSource, Source
from host.recording import Recording


def _parsed(items: Sequence[str], origin: str) -> dict[str, Any]:
    """From `KEY=VALUE`, with values as in a rig file. Words need no quotes."""
    settings = {}
    for item in items:
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise InputError(f"{origin} {item}: give KEY=VALUE, as in checksums=false")
        try:
            settings[key] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            settings[key] = value
    return settings


def _changed(device: Device, settings: Mapping[str, Any], origin: str) -> Device:
    changed = device.model_copy(update={"settings": {**device.settings, **settings}})
    find_driver(device.driver).check_settings(changed, origin)
    return changed


def change_recorded_settings(
    recording: Recording, name: str | None, items: Sequence[str], origin: str
) -> None:
    """Changes how a recording that is yet to be read is decoded; its file stays as it is.

    Without a device's `name`, the settings go to each device whose driver has them all.
    `origin` says, in messages, where the user gave them.
    """
    devices, settings = recording.rig.devices, _parsed(items, origin)

    def takes_them(device: Device) -> bool:
        return settings.keys() <= find_driver(device.driver).settings_type.model_fields.keys()

    names = [key for key in devices if (key == name if name else takes_them(devices[key]))]
    if not names:
        lacking = f"named {name!r}" if name else f"with the settings {', '.join(settings)}"
        raise InputError(
            f"{recording.files[0]}: has no device {lacking}; it has: {', '.join(devices)}"
        )
    changed = {key: _changed(devices[key], settings, origin) for key in names}
    recording.rig = replace(recording.rig, devices={**devices, **changed})


def change_settings(source: Source, name: str | None, items: Sequence[str]) -> Source:
    """The same for any source, with the values of `--set`."""
    if isinstance(source, CaptureSource):
        return CaptureSource(source.path, _changed(source.device, _parsed(items, "--set"), "--set"))
    if not isinstance(source, RecordingSource):
        raise InputError(
            f"{source.path}: --set is for a driver, and none reads this {source.format}"
        )
    change_recorded_settings(source.recording, name, items, "--set")
    return source
