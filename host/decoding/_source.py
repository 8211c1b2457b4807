"""The three kinds of file behind one interface."""

from __future__ import annotations

import codecs
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from drivers import find_driver
from hal import Block, DecoderStats, Device, InputError
from host.decoding._recognise import best_match, has_bare_sentences
from host.formats import Log, TableOptions, read_log
from host.recording import Recording, is_recording, open_recording

_PIECE_BYTES = 1 << 20
_SAMPLED_BYTES = 1 << 16
_HEAD_BYTES = 256
_WIDE_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
# A log may be mostly a terminal's chatter, but chance checksums never reach this share.
_LEAST_SHARE = 0.02
_LEAST_BARE_SHARE = 0.2


class Source(ABC):
    """A file's samples, by device."""

    def __init__(self, path: Path, format: str, devices: dict[str, str]) -> None:
        self.path = path
        self.format = format
        self.devices = devices
        """Each device's name, and its driver's where it has one."""

    @abstractmethod
    def blocks(self, device: str, kind: str | None = None) -> Iterator[Block]:
        """A device's samples in order. `time_ns` is UTC, where it is known."""

    def stats(self, device: str) -> DecoderStats | None:
        """A decoder's counts, once the device's blocks have been read."""
        return None

    @property
    def damage(self) -> list[str]:
        return []

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """What the user should know; complete once the blocks have been read."""


class RecordingSource(Source):
    def __init__(self, path: Path, recording: Recording) -> None:
        drivers = {name: device.driver for name, device in recording.rig.devices.items()}
        super().__init__(path, "magstack recording", drivers)
        self.recording = recording

    def blocks(self, device: str, kind: str | None = None) -> Iterator[Block]:
        return self.recording.blocks(device, kind) if self.recording.kinds(device) else iter(())

    def stats(self, device: str) -> DecoderStats:
        return self.recording.stats(device)

    @property
    def damage(self) -> list[str]:
        return self.recording.damage

    @property
    def notes(self) -> list[str]:
        return self.recording.notes


class LogSource(Source):
    def __init__(self, path: Path, log: Log) -> None:
        super().__init__(path, log.format, {"log": ""})
        self.log = log

    def blocks(self, device: str, kind: str | None = None) -> Iterator[Block]:
        return (block for block in self.log.blocks if kind in (None, block.kind))

    @property
    def notes(self) -> list[str]:
        return list(self.log.notes)


class CaptureSource(Source):
    def __init__(self, path: Path, device: Device) -> None:
        super().__init__(path, f"raw capture ({device.driver})", {device.name: device.driver})
        self.device = device
        self._driver = find_driver(device.driver)
        self._settings = self._driver.check_settings(device, str(path))
        self._stats = DecoderStats()

    def blocks(self, device: str, kind: str | None = None) -> Iterator[Block]:
        decoder = self._driver.make_decoder(self._settings)
        self._stats = decoder.stats
        for data in chain(_pieces(self.path, _PIECE_BYTES), [None]):
            for block in decoder.flush() if data is None else decoder.feed(data):
                if kind in (None, block.kind):
                    yield block.replace(time_ns=block.utc_ns)

    def stats(self, device: str) -> DecoderStats:
        return self._stats

    @property
    def notes(self) -> list[str]:
        return list(self._stats.notes)


def _pieces(path: Path, size: int, start: int = 0) -> Iterator[bytes]:
    """A capture's bytes. Text that was saved as UTF-16, as PowerShell does, is narrowed again."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        wide = _WIDE_MARKS.get(head[:2]) if 3 * head.count(0) > len(head) else None
        file.seek(start or (2 if wide else 0))
        while data := file.read(size):
            yield data.decode(wide, "replace").encode("latin-1", "replace") if wide else data


def _recognised(path: Path) -> Device | None:
    size = path.stat().st_size
    # A capture may begin at the wrong baud rate, so look further in too.
    for start in dict.fromkeys([0, size // 4 * 2 if size > _SAMPLED_BYTES else 0]):
        data = next(_pieces(path, _SAMPLED_BYTES, start), b"")
        if match := best_match(data, _LEAST_SHARE):
            return Device(name=match.driver, driver=match.driver)
        if has_bare_sentences(data, _LEAST_BARE_SHARE):
            return Device(name="gnss", driver="gnss")
    return None


def find_source(
    path: Path, device: Device | None, follow: bool, options: TableOptions | None
) -> Source | None:
    if path.is_dir():
        raise InputError(f"{path}: is a directory, not a file")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file; save its bytes to one first")
    if not path.stat().st_size:
        raise InputError(f"{path}: is empty")
    if is_recording(path):
        return RecordingSource(path, open_recording(path, follow=follow))
    if device is None and (log := read_log(path, options=options or TableOptions())):
        return LogSource(path, log)
    device = device or _recognised(path)
    return CaptureSource(path, device) if device else None


def open_source(
    path: str | Path,
    *,
    device: Device | None = None,
    follow: bool = True,
    options: TableOptions | None = None,
) -> Source:
    """Opens a file by its content. `device` says how to decode a raw capture."""
    if source := find_source(Path(path), device, follow, options):
        return source
    raise InputError(
        f"{path}: is not a recording or a known vendor's log, and no driver finds valid frames in "
        "it; if it is a raw capture, name its driver with --driver, or its device with --rig"
    )
