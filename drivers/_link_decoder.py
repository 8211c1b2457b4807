"""What every decoder of our own link does: numbering, restarts, identity and PPS marks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal import Block, Decoder, Flag, SequenceTracker, Timebase
from protocols import link
from protocols.link._frame import OVERHEAD

Columns = dict[str, NDArray[Any]]

_MICROSECONDS = Timebase(1e6)
_SEQUENCE_MODULUS = 1 << 32
_FIRST_SAMPLE_KIND = 0x10
_RESTART = int(Flag.AFTER_GAP | Flag.AFTER_RESTART)

# A device repeats its description every two seconds, and it seldom changes.
_parse_description = lru_cache(maxsize=64)(link.parse_description)


class Sender(NamedTuple):
    """One device, from one start to the next."""

    serial: int
    session: int


def sensor_columns(values: NDArray[Any], suffix: str = "") -> Columns:
    """(n, 3 × sensors) as the columns `s1_x, s1_y...`."""
    axes = enumerate(values.T)
    return {f"s{index // 3 + 1}_{'xyz'[index % 3]}{suffix}": column for index, column in axes}


def temperature_columns(values: NDArray[Any]) -> Columns:
    """(n, sensors) as the columns `s1_temperature...`."""
    return {f"s{index + 1}_temperature": column for index, column in enumerate(values.T)}


class LinkDecoder(Decoder):
    """A subclass names its instrument, and turns the values of its samples into columns."""

    instrument: link.Instrument
    kind: ClassVar[str] = "vector"
    units: Mapping[str, str] = {}
    idles: ClassVar[bool] = False
    """True if a healthy device may send no samples; its descriptions then give `status` rows."""

    def __init__(self, serial: int | None = None) -> None:
        """Samples from any other `serial` are flagged invalid."""
        super().__init__()
        self.sender: Sender | None = None
        self.description: link.Description | None = None
        self.ticks = 0
        """The latest heard."""
        self._required_serial = self._usual_serial = serial
        self._samples = self._messages = SequenceTracker(_SEQUENCE_MODULUS, self.stats)
        self._restarted: set[str] = set()
        self._misdescribed = False
        self._problem = ""

    @abstractmethod
    def columns(self, values: Columns, flags: NDArray[np.uint16]) -> Columns | None:
        """A block's columns, or None if the samples make no sense. It may add to `flags`."""

    def mismatch(self, description: link.Description) -> str:
        """Why this decoder cannot read the device's samples; empty if it can."""
        found, wanted = description.instrument, self.instrument
        if found.kind != wanted.kind:
            return f"the device is a {found.name!r}, not a {wanted.name!r}; check driver and port"
        if found.fields != wanted.fields:
            return f"the device's samples are not laid out as a {wanted.name}'s; check its firmware"
        return ""

    def parse(self, buffer: bytes, final: bool) -> tuple[list[Block], int]:
        frames, found = link.scan(buffer, max_payload=self.max_frame - OVERHEAD, final=final)
        self.stats.bad_frames += found.rejected
        self.stats.skipped_bytes += found.skipped
        runs = [self._from_device(frames)]
        # Where samples and descriptions both give `status` rows, those must keep their order.
        for field in ("session", "serial", *["kind"] * (self.kind == "status")):
            runs = [part for run in runs for part in run.runs(field)]
        return [block for run in runs for block in self._decode(run)], found.consumed

    def _from_device(self, frames: link.Frames) -> link.Frames:
        """Leaves out other versions, and our own commands as a two-wire line echoes them."""
        known = frames.headers["version"] == link.VERSION
        wanted = known & (frames.headers["kind"] != link.Kind.COMMAND.value)
        if not wanted.all():
            self._skip(frames.select(~wanted))
            for version in np.unique(frames.headers["version"][~known]):
                self.stats.note(f"the device speaks link version {version}; upgrade magstack")
        return frames.select(wanted)

    def _skip(self, frames: link.Frames) -> None:
        self.stats.skipped_bytes += int((frames.ends - frames.starts).sum())

    def _decode(self, frames: link.Frames) -> Iterator[Block]:
        headers = frames.headers
        self._meet(Sender(int(headers["serial"][0]), int(headers["session"][0])))
        self.ticks = int(headers["ticks"][-1])
        is_sample = headers["kind"] >= _FIRST_SAMPLE_KIND
        invalid = np.full(len(frames), self._misdescribed)
        if not is_sample.all():
            messages = frames.select(~is_sample)
            messages = messages.select(self._messages.follow(messages.headers["sequence"])[0])
            yield from self._read_messages(messages, frames.starts, invalid)
        if self._required_serial not in (None, headers["serial"][0]):
            invalid[:] = True
        ours = headers["kind"] == int(self.instrument.kind)
        if (foreign := is_sample & ~ours).any():
            self._skip(frames.select(foreign))
        for run in frames.select(ours).runs("length"):
            own = frames.starts.searchsorted(run.starts) if invalid.any() else slice(len(run))
            yield from self._read_samples(run, invalid[own])

    def _meet(self, sender: Sender) -> None:
        if sender == self.sender:
            return
        before, self.sender = self.sender, sender
        self._samples = SequenceTracker(_SEQUENCE_MODULUS, self.stats)
        self._messages = SequenceTracker(_SEQUENCE_MODULUS, self.stats)
        if self._usual_serial is None:
            self._usual_serial = sender.serial
        if swap := self._swap():
            self.stats.note(swap)
        if before:
            self.stats.restarts += 1
            self._restarted = {self.kind, "pps", "status"}
            self.description, self._misdescribed = None, False
        if before and before.serial == sender.serial:
            # Both counts begin again at 0, so what went missing since the restart is known.
            self._samples.follow([-1])
            self._messages.follow([-1])

    def _swap(self) -> str:
        if self.sender is None or self.sender.serial == self._usual_serial:
            return ""
        return f"serial number {self.sender.serial} is on the port of {self._usual_serial}"

    def _read_messages(
        self, messages: link.Frames, starts: NDArray[np.int64], invalid: NDArray[np.bool_]
    ) -> Iterator[Block]:
        """Sets `invalid`, which runs along `starts`, from each description onwards."""
        kinds = messages.headers["kind"]
        problems: dict[int, str] = {}
        for index, (kind, payload) in enumerate(
            zip(kinds.tolist(), messages.payloads(), strict=True)
        ):
            if kind == link.Kind.REPLY:
                self._keep("reply", link.parse_reply(payload))
            elif kind != link.Kind.DESCRIPTION:
                self.stats.frames["pps" if kind == link.Kind.PPS else f"kind {kind}"] += 1
            elif self._keep("description", description := _parse_description(payload)):
                assert description is not None
                was_misdescribed, had_problem = self._misdescribed, bool(self._problem)
                self._adopt(description)
                if self._misdescribed != was_misdescribed:
                    invalid[starts > messages.starts[index]] = self._misdescribed
                is_ours = description.instrument.kind == self.instrument.kind
                if is_ours and (self.idles or self._problem or had_problem):
                    problems[index] = self._problem
        if problems:
            reported = messages.select(np.isin(np.arange(len(messages)), list(problems)))
            yield self._block("status", {"problem": np.array(list(problems.values()))}, reported)
        if (is_pps := kinds == link.Kind.PPS.value).any():
            yield self._block("pps", {}, messages.select(is_pps))

    def _keep(self, name: str, message: link.Reply | link.Description | None) -> bool:
        if message is None:
            self.stats.bad_frames += 1
            return False
        self.stats.frames[name] += 1
        self.replies.append(message)
        return True

    def _adopt(self, description: link.Description) -> None:
        mismatch = self.mismatch(description)
        self.description, self._misdescribed = description, bool(mismatch)
        self._problem = mismatch or self._swap()
        if mismatch:
            self.stats.note(mismatch)

    def _read_samples(self, frames: link.Frames, invalid: NDArray[np.bool_]) -> Iterator[Block]:
        """Takes frames of one length."""
        fresh, flags = self._samples.follow(frames.headers["sequence"])
        flags[invalid] |= int(Flag.INVALID)
        new, flags = frames.select(fresh), flags[fresh]
        if repeats := len(frames) - len(new):
            self.stats.frames[self.instrument.name] += repeats
        if len(new):
            yield from self._convert(new, flags)

    def _convert(self, frames: link.Frames, flags: NDArray[np.uint16]) -> Iterator[Block]:
        dtype = self.instrument.dtype(int(frames.headers["length"][0]))
        values = None if dtype is None else self.instrument.values(frames.records(dtype))
        if values is not None and (columns := self.columns(values, flags)) is not None:
            self.stats.frames[self.instrument.name] += len(frames)
            yield self._block(self.kind, columns, frames, flags)
        elif values is not None and len(frames) > 1:  # a senseless frame must cost no other
            first = np.arange(len(frames)) < len(frames) // 2
            for half in (first, ~first):
                yield from self._convert(frames.select(half), flags[half])
        else:
            self.stats.bad_frames += len(frames)
            self._skip(frames)

    def _block(
        self,
        kind: str,
        columns: Columns,
        frames: link.Frames,
        flags: NDArray[np.uint16] | None = None,
    ) -> Block:
        flags = np.zeros(len(frames), np.uint16) if flags is None else flags
        if kind in self._restarted:
            self._restarted.remove(kind)
            flags[0] |= _RESTART
        return Block(
            kind,
            columns,
            units=self.units,
            timebase=_MICROSECONDS,
            flags=flags,
            offsets=frames.ends,
            ticks=frames.headers["ticks"].copy(),
        )
