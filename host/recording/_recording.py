"""Reading a recording: its raw bytes, and the samples that the drivers' decoders make of them."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from drivers import find_driver
from hal import Block, Chunk, Decoder, DecoderStats, InputError, Rig
from host._progress import Progress, silent
from host.recording._contents import Contents
from host.recording._format import MAGIC
from host.recording._notes import Event, Mark, Span, spans
from host.timing import ClockSummary, Timeline
from protocols.gps_time import DAY

_BATCH_BYTES = 1 << 20
# Small streams are decoded once and kept; large ones are decoded again, so memory stays bounded.
_KEPT_BYTES = 8 << 20
_NOTABLE_CLOCK_ERROR_S = 2.0


@dataclass
class _Decoded:
    stats: DecoderStats = field(default_factory=DecoderStats)
    samples: Counter[str] = field(default_factory=Counter)
    blocks: list[Block] | None = None
    failure: str | None = None


def is_recording(path: str | Path) -> bool:
    """True for an MCAP file, even one whose start is cut short or damaged."""
    with Path(path).open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC or Path(path).suffix.lower() == ".mcap"


def open_recording(
    path: str | Path, *, follow: bool = True, progress: Progress = silent
) -> Recording:
    """Reads a recording, past any damage. With `follow`, the files that it was rotated into too.

    `progress` hears of this, and of the decoding that follows when samples or times are first used.
    """
    return Recording(Contents(Path(path), follow=follow, progress=progress), progress)


class Recording:
    """What `open_recording` gives. Every byte that it yields has passed a checksum."""

    def __init__(self, contents: Contents, progress: Progress = silent) -> None:
        self._contents, self._progress = contents, progress
        self.files = contents.files
        self.damage = contents.damage
        """What was lost, in words. Tell the user."""
        header = contents.header
        if header is None:
            if not contents.devices:
                raise InputError(
                    f"{self.files[0]}: holds no readable part of a magstack recording: it was cut "
                    "at its start, or written or compressed by another program"
                )
            self.damage.append("the rig is lost, so only raw bytes can be read")
            header = {"rig": {"devices": {name: {"driver": "raw"} for name in contents.devices}}}
        self.rig = Rig.from_dict(
            header["rig"], source=str(self.files[0]), text=header.get("rig_text", "")
        )
        self.calibration: str | None = header.get("calibration")
        """The text of the calibration file that the rig named."""
        # After a step the clock is more likely right than before it: time servers cause most.
        self._host_offset_ns = contents.clock[-1][1] if contents.clock else 0
        self._decoded: dict[str, _Decoded] = {}
        self._observing = Timeline(self.rig.devices, self._host_offset_ns)

    @cached_property
    def marks(self) -> list[Mark]:
        return [replace(mark, time_ns=self._utc(mark.time_ns)) for mark in self._contents.marks]

    @cached_property
    def events(self) -> list[Event]:
        return [replace(event, time_ns=self._utc(event.time_ns)) for event in self._contents.events]

    @property
    def start_ns(self) -> int:
        """UTC."""
        return self._utc(self._contents.start_ns or 0)

    @property
    def end_ns(self) -> int:
        return self._utc(self._contents.end_ns)

    @property
    def notes(self) -> list[str]:
        """What the user should know about the clocks and the data, apart from `damage`."""
        notes, clock, reference = [], self._contents.clock, self._timeline.reference
        for (_, before), (at_ns, after) in itertools.pairwise(clock):
            notes.append(
                f"the computer's clock stepped by {(after - before) / 1e9:+.1f} s after "
                f"{(at_ns - clock[0][0]) / 1e9:.1f} s; sample times do not step with it"
            )
        error_s = (self._contents.end_ns + self._host_offset_ns - self.end_ns) / 1e9
        if abs(error_s) > _NOTABLE_CLOCK_ERROR_S:
            notes.append(f"times follow {reference}; the computer's clock was {error_s:+.0f} s off")
        for name, decoded in self._decoded.items():
            notes += [f"{name}: {n}" for n in (*decoded.stats.notes, decoded.failure) if n]
        return notes

    @property
    def time_source(self) -> str | None:
        """The device whose UTC all times follow; None for the computer's clock."""
        return self._timeline.reference

    def spans(self, kind: str) -> list[Span]:
        """From each mark of a kind to the next `end`, or to the next of its kind."""
        return spans(self.marks, kind, self.end_ns)

    def raw(self, device: str) -> Iterator[Chunk]:
        """A device's bytes, in order. `after_gap` marks where some are missing."""
        self._require(device)
        return (chunk for _, chunk in self._contents.pieces(device))

    def sent(self, device: str) -> list[tuple[int, bytes]]:
        """What the computer sent to a device, and when (UTC)."""
        self._require(device)
        messages = self._contents.sent[list(self.rig.devices).index(device)]
        return [(self._utc(at_ns), data) for at_ns, data in messages]

    def kinds(self, device: str) -> dict[str, int]:
        """The number of samples of each kind."""
        return dict(self._survey(device).samples)

    def size(self, device: str) -> int:
        """The number of its raw bytes."""
        self._require(device)
        return self._contents.sizes[device]

    def stats(self, device: str) -> DecoderStats:
        return self._survey(device).stats

    def clock(self, device: str) -> ClockSummary:
        self._require(device)
        return self._timeline.summary(device)

    def blocks(self, device: str, kind: str | None = None) -> Iterator[Block]:
        """A device's samples with their UTC, in order and in bounded memory."""
        decoded = self._survey(device)
        if decoded.failure:
            raise InputError(f"{self.files[0]}: {device}: {decoded.failure}")
        blocks = (
            self._decode(device, self._decoder(device))
            if decoded.blocks is None
            else decoded.blocks
        )
        return (self._timeline.stamp(device, b) for b in blocks if kind in (None, b.kind))

    def samples(self, device: str, kind: str) -> Block:
        """All of a device's samples of one kind."""
        if not (blocks := list(self.blocks(device, kind))):
            held = ", ".join(self.kinds(device)) or "none"
            raise InputError(f"{self.files[0]}: {device} has no {kind} samples; it has: {held}")
        return Block.concatenate(blocks)

    @cached_property
    def _timeline(self) -> Timeline:
        for device in self.rig.devices:
            self._survey(device)
        return self._observing

    def _utc(self, monotonic_ns: int) -> int:
        return int(self._timeline.utc_ns(monotonic_ns)[0])

    def _require(self, device: str) -> None:
        if device not in self.rig.devices:
            known = ", ".join(self.rig.devices)
            raise InputError(f"{self.files[0]}: has no device {device!r}; it has: {known}")

    def _decoder(self, name: str) -> Decoder:
        device = self.rig.devices[name]
        driver = find_driver(device.driver)
        decoder = driver.make_decoder(driver.check_settings(device, str(self.files[0])))
        decoder.host_utc_ns = (self._contents.start_ns or 0) + self._host_offset_ns
        return decoder

    def _decode(self, device: str, decoder: Decoder) -> Iterator[Block]:
        batch: list[Chunk] = []
        size = 0
        for chunk in self.raw(device):
            if batch and (chunk.after_gap or size >= _BATCH_BYTES):
                yield from decoder.feed(Chunk.join(batch))
                batch, size = [], 0
            batch.append(chunk)
            size += len(chunk.data)
        if batch:
            yield from decoder.feed(Chunk.join(batch))
        yield from decoder.flush()

    def _survey(self, device: str) -> _Decoded:
        """Decodes a device's whole stream once, for its counts and its clock."""
        self._require(device)
        if device in self._decoded:
            return self._decoded[device]
        try:
            decoder = self._decoder(device)
        except InputError as error:  # an outside driver that is not installed here
            return self._decoded.setdefault(device, _Decoded(failure=str(error)))
        small = self._contents.sizes[device] <= _KEPT_BYTES
        decoded = _Decoded(decoder.stats, blocks=[] if small else None)
        earliest_ns, latest_ns = (self._contents.start_ns or 0) - DAY, self._contents.end_ns
        sizes = self._contents.sizes
        before = sum(sizes[name] for name in self._decoded)
        for block in self._decode(device, decoder):
            if not earliest_ns <= block.arrival_ns.min() <= block.arrival_ns.max() <= latest_ns:
                raise InputError(f"{self.files[0]}: {device} has impossible arrival times")
            self._progress("Decoding", (before + int(block.offsets[-1])) / max(sizes.total(), 1))
            self._observing.observe(device, block)
            decoded.samples[block.kind] += len(block)
            if decoded.blocks is not None:
                decoded.blocks.append(block)
        return self._decoded.setdefault(device, decoded)
