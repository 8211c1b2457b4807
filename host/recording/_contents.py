"""One checked pass over a recording's files: its notes, its damage, and where its bytes lie."""

from __future__ import annotations

import json
import struct
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hal import Chunk, InputError
from host._progress import Progress, silent
from host.recording._format import (
    VERSION,
    Channel,
    Stream,
    reads_head,
    split_channel,
    unpack_reads,
)
from host.recording._notes import Event, Mark
from host.recording._scan import Broken, Intact, scan

_PIECE_FIELDS = 6  # position and length of the reads; of the bytes; after a gap; stream position
_CLOCK_STEP_NS = 200_000_000
_LISTED_DAMAGE = 50
_LATEST_NS = 1 << 62


class Contents:
    """Times here, those of marks and events too, are on the host's monotonic clock."""

    def __init__(self, path: Path, *, follow: bool, progress: Progress = silent) -> None:
        self.header: dict[str, Any] | None = None
        self.files: list[Path] = []
        self.marks: list[Mark] = []
        self.events: list[Event] = []
        self.damage: list[str] = []
        self.sent: defaultdict[int, list[tuple[int, bytes]]] = defaultdict(list)
        self.clock: list[tuple[int, int]] = []
        """The host's UTC minus its monotonic clock: the first, and after each step."""
        self.start_ns: int | None = None
        self.end_ns = 0
        self.sizes: Counter[str] = Counter()
        self.missing: Counter[str] = Counter()
        self._pieces: defaultdict[str, dict[Path, array[int]]] = defaultdict(dict)
        self._expected: dict[str, int] = {}
        following: Path | None = path
        while following:
            following = self._read_file(following, progress)
            following = following if follow else None
        if len(self.damage) > _LISTED_DAMAGE:
            self.damage[_LISTED_DAMAGE:] = [f"and {len(self.damage) - _LISTED_DAMAGE} more places"]
        self.damage += [f"{name}: {size} bytes are missing" for name, size in self.missing.items()]

    @property
    def devices(self) -> list[str]:
        return list(self._pieces)

    def pieces(self, device: str) -> Iterator[tuple[int, Chunk]]:
        """A device's bytes as they were written, each with its position in the device's stream."""
        for path, numbers in self._pieces.get(device, {}).items():
            with path.open("rb", buffering=0) as file:
                for start in range(0, len(numbers), _PIECE_FIELDS):
                    at, size, data_at, data_size, gap, place = numbers[
                        start : start + _PIECE_FIELDS
                    ]
                    file.seek(at)
                    both = file.read(data_at + data_size - at)
                    if len(both) < data_at + data_size - at:
                        raise InputError(f"{path}: was cut short while it was being read")
                    yield place, unpack_reads(both[:size], both[data_at - at :], bool(gap))

    def _read_file(self, path: Path, progress: Progress) -> Path | None:
        """Returns the file in which the recording goes on."""
        self.files.append(path)
        earlier_events, size = len(self.events), path.stat().st_size
        with path.open("rb") as file:
            for part in scan(file, size):
                if isinstance(part, Broken):
                    self._broken(path, part)
                    continue
                progress("Checking the recording", part.position / size)
                try:
                    self._take(path, part)
                except InputError:
                    raise
                except (ValueError, KeyError, TypeError, OverflowError, struct.error) as error:
                    raise InputError(f"{path}: is not a magstack recording ({error})") from None
        names = [e.text for e in self.events[earlier_events:] if e.kind == "continued"]
        if not names:
            return None
        following = path.with_name(Path(names[-1]).name)
        if following.is_file() and following not in self.files and self._belongs(following):
            return following
        self.damage.append(f"{path.name}: goes on in {following.name}, which is not beside it")
        return None

    def _belongs(self, path: Path) -> bool:
        with path.open("rb") as file:
            for part in scan(file, path.stat().st_size):
                for channel, _, _, data in part.messages() if isinstance(part, Intact) else ():
                    if channel == Channel.SESSION and self.header:
                        return self.header["id"].encode() in bytes(data)
        return False

    def _broken(self, path: Path, part: Broken) -> None:
        after = (
            "" if self.start_ns is None else f" after {(self.end_ns - self.start_ns) / 1e9:.1f} s"
        )
        if part.at_end:
            rest = f"; its last {part.end - part.start} bytes are unreadable" * (
                part.end > part.start
            )
            self.damage.append(f"{path.name}: was cut, or never closed{after}{rest}")
        else:
            self.damage.append(
                f"{path.name}: bytes {part.start} to {part.end} are damaged{after}; "
                "any marks in them are lost"
            )

    def _take(self, path: Path, chunk: Intact) -> None:
        reads: tuple[int, memoryview] | None = None
        for channel, at_ns, position, data in chunk.messages():
            if at_ns >= _LATEST_NS:
                raise ValueError("a message has an impossible time")
            self.start_ns = min(at_ns, at_ns if self.start_ns is None else self.start_ns)
            self.end_ns = max(self.end_ns, at_ns)
            if channel <= len(Channel):
                self._take_note(path, Channel(channel), at_ns, json.loads(bytes(data)))
                continue
            number, stream = split_channel(channel)
            if stream == Stream.READS:
                reads = position, data
            elif stream == Stream.SENT:
                self.sent[number].append((at_ns, bytes(data)))
            elif reads:
                self._take_bytes(path, *reads, position, len(data))
                reads = None

    def _take_bytes(self, path: Path, at: int, reads: memoryview, data_at: int, size: int) -> None:
        name, place, after_gap, _ = reads_head(reads)
        first_part = (self.header or {}).get("part", 1) == 1
        missing = place - self._expected.get(name, 0 if first_part else place)
        if missing < 0:
            return  # a block that the disk or a copy repeated
        if missing:
            self.missing[name] += missing
        self._expected[name] = place + size
        self.sizes[name] += size
        numbers = self._pieces[name].setdefault(path, array("q"))
        numbers.extend((at, len(reads), data_at, size, after_gap or missing > 0, place))

    def _take_note(self, path: Path, channel: Channel, at_ns: int, values: dict[str, Any]) -> None:
        if channel == Channel.SESSION:
            if values["version"] > VERSION:
                raise InputError(
                    f"{path}: is a recording of version {values['version']}; upgrade magstack"
                )
            if not (isinstance(values["rig"], dict) and isinstance(values["id"], str)):
                raise ValueError("its header is malformed")
            self.header = self.header or values
            if values["id"] != self.header["id"]:
                raise InputError(f"{path}: holds parts of two recordings; keep them as two files")
        elif channel == Channel.CLOCK:
            offset_ns = int(values["utc_ns"]) - at_ns
            if abs(offset_ns) >= _LATEST_NS:
                raise ValueError("the computer's clock has an impossible time")
            if not self.clock or abs(offset_ns - self.clock[-1][1]) > _CLOCK_STEP_NS:
                self.clock.append((at_ns, offset_ns))
        elif channel == Channel.MARKS:
            self.marks.append(Mark(values["kind"], values["label"], values["values"], at_ns))
        else:
            self.events.append(Event(values["kind"], values["device"], values["text"], at_ns))
