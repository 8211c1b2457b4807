"""White River Technologies' EM3D and APEX. Their commands are not public, so it only listens."""

import re

import numpy as np

from drivers._gnss_decoder import GnssDecoder
from hal import Block, Decoder, Driver, Flag, Settings
from protocols import _em3d as em3d
from protocols._frames import frame_dtype

__all__ = ["Em3d"]

_START = re.compile(rb"C(?:ONF|O?N?\Z)|[t$]")
_SENTENCE = re.compile(rb"\$[ -#%-~]{0,120}(\*[0-9A-Fa-f]{2}\r?\n|\r?\Z)")
_FULL_SCALE = 32_767


class _Decoder(Decoder):
    max_frame = em3d.LONGEST_FRAME

    def __init__(self) -> None:
        super().__init__()
        self._configuration: em3d.Configuration | None = None
        self._decay_size = 0
        self._decays: list[tuple[int, bytes]] = []
        self._gnss = GnssDecoder()
        self._blocks: list[Block] = []

    def parse(self, buffer: bytes, final: bool) -> tuple[list[Block], int]:
        used = at = 0
        while start := _START.search(buffer, at):
            at = start.start()
            try:
                size = self._message(buffer[at : at + self.max_frame], at, final)
            except em3d.Unfinished:
                break
            if size:
                self.stats.skipped_bytes += at - used
                used = at + size
            at += size or 1
        else:
            at = len(buffer)
        self.stats.skipped_bytes += at - used
        self._gather_decays()
        blocks, self._blocks = self._blocks, []
        return blocks, at

    def _message(self, data: bytes, at: int, final: bool) -> int:
        """Takes the message that starts `data`. Returns its size, or 0 if there is none."""
        if data.startswith(b"t"):
            return self._decay(data, at, final)
        if data.startswith(b"$"):
            return self._sentence(data, at, final)
        if (found := em3d.parse_configuration(data, final)) is None:
            self.stats.bad_frames += 1
            return 0
        if found[0] != self._configuration:
            self._gather_decays()
            self._configuration, self._decay_size = found[0], found[0].decay_layout.sizeof()
        if found[0].version == 3:
            self.stats.note("version 3 has no checksums, and its sample interval is unconfirmed")
        self.stats.frames["CONF"] += 1
        return found[1]

    def _decay(self, data: bytes, at: int, final: bool) -> int:
        size = self._decay_size
        if len(data) < size and not final:
            raise em3d.Unfinished
        if self._configuration is None or len(data) < size:
            return 0
        if not self._configuration.is_decay(data[:size]):
            self.stats.bad_frames += data[size - 1 : size] == b"\n"
            return 0
        self._decays.append((at + size, data[:size]))
        self.stats.frames["decay"] += 1
        return size

    def _sentence(self, data: bytes, at: int, final: bool) -> int:
        found = _SENTENCE.match(data)
        if found is None or not found[0].endswith(b"\n"):
            if found and not final:
                raise em3d.Unfinished
            return 0
        self._gnss.host_utc_ns = self.host_utc_ns
        before = self._gnss.stats.frames.total()
        blocks = self._gnss.feed(found[0]) + self._gnss.flush()
        if self._gnss.stats.frames.total() == before:
            self.stats.bad_frames += 1
            return 0
        for block in blocks:
            ends = np.full(len(block), at + found.end())
            flags = block.flags & ~np.uint16(Flag.AFTER_GAP)  # the flush was no gap
            self._blocks.append(block.replace(offsets=ends, flags=flags))
        self.stats.frames["NMEA"] += 1
        return found.end()

    def _gather_decays(self) -> None:
        if not self._decays or self._configuration is None:
            return
        ends, frames = zip(*self._decays, strict=True)
        self._decays = []
        delays = self._configuration.delays
        records = np.frombuffer(b"".join(frames), frame_dtype(self._configuration.decay_layout))
        each = np.repeat(np.arange(len(records)), len(delays))
        counts = records["counts"].ravel().astype(np.int64)
        sources = em3d.split_source(records["source"][each].astype(np.int64))
        columns = dict(zip(("transmitter", "cube", "axis"), sources, strict=True)) | {
            "counter": records["counter"][each].astype(np.int64),
            "delay": np.tile(delays, len(records)),
            "response": counts * em3d.VOLTS_PER_COUNT,
        }
        flags = (np.abs(counts) >= _FULL_SCALE) * int(Flag.SATURATED)
        units = {"delay": "s", "response": "V"}
        offsets = np.array(ends)[each]
        self._blocks.append(Block("gate", columns, units=units, offsets=offsets, flags=flags))


class Em3d(Driver):
    """Gives `gate` blocks, a row for each gate of each decay, and `fix` blocks from its GGA.

    `transmitter` counts from 1, and `cube` and `axis` from 0, as the instrument numbers them.
    Decays before the first `CONF` message cannot be sized, and are skipped.
    """

    emulator = "drivers.sim._em3d:Em3dEmulator"
    recognisable = True

    @classmethod
    def make_decoder(cls, settings: Settings) -> Decoder:
        return _Decoder()
