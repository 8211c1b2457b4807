"""A Geometrics G-882 behind its CM-221 counter, or a chain with one for each of `sensors`."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from drivers.sim._emulator import Packets
from drivers.sim._magnetometer import Magnetometer
from protocols import _cm221 as cm221

_FORMATS = {text: form for form, text in cm221.FORMAT_COMMANDS.items()}


@dataclass(frozen=True)
class _State:
    period_s: float = 0.1
    form: cm221.Format = "ascii"
    channels: frozenset[tuple[int, int]] = frozenset((n, 0) for n in range(cm221.MOST_COUNTERS))
    """Those that are on, as (counter, channel)."""
    clock: bool = False


class G882Emulator(Magnetometer):
    typical_noise = 0.01
    typical_offset = 0.5
    _stored = _State()

    def power_up(self) -> None:
        self._state = self._stored

    def emit(self, start_s: float, end_s: float) -> Packets:
        state = self._state
        _, times = self.clock.due(start_s, end_s, 1 / state.period_s)
        if not len(times):
            return Packets.of()
        fields = np.minimum(self.totals(times), 199_999.999).tolist()
        widths = Counter(counter for counter, _ in state.channels)
        counts = [
            self.rng.integers(1230, 1240, (len(times), widths[counter])).tolist()
            for counter in range(len(fields[0]))
        ]
        ticks = np.floor(self.clock.reading(times) * cm221.CLOCK_HZ + 1e-6).astype(int).tolist()
        frames = []
        for row, tick in enumerate(ticks):
            first, *further = (
                cm221.Reading(field, tuple(levels[row]))
                for field, levels in zip(fields[row], counts, strict=True)
            )
            first = replace(first, clock=(tick, 0)) if state.clock else first
            frames.append(
                cm221.build_chain([first, *further])
                if further
                else cm221.build_reading(first, state.form)
            )
        return Packets.of(frames, times)

    def receive(self, data: bytes, time_s: float) -> bytes:
        known = [text.decode() for text in self.commands(data) if cm221.ECHO.fullmatch(text)]
        return "".join(f"{self._obey(text, time_s)}\r\n" for text in known).encode()

    def _obey(self, text: str, time_s: float) -> str:
        state = self._state
        if text.startswith("IV"):
            return f"{text}:A4"
        if text == "RESET":
            self.restart(time_s)
        elif text == "UPDATE":
            self._stored = state
        elif text in _FORMATS:
            self._state = replace(state, form=_FORMATS[text])
        elif text.startswith("OJ"):
            self._state = replace(state, clock="1" in text)
        elif text.startswith("C"):
            self._state = replace(state, period_s=max(int(text[1:].ljust(5, "0")), 10) / 1000)
        elif text.startswith("A"):
            channel = {(int(text[3:] or 0), int(text[2]))}
            channels = state.channels | channel if text[1] == "1" else state.channels - channel
            self._state = replace(state, channels=channels)
        return text
