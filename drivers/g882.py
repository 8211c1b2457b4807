"""Geometrics G-882 and G-823 caesium magnetometers, through their CM-221 counter."""

import itertools
import math
from typing import Annotated

from pydantic import Field, field_validator

from hal import (
    NO_TIME,
    Block,
    Decoder,
    Device,
    Driver,
    Flag,
    Identity,
    InputError,
    Sample,
    Settings,
    Timebase,
    command,
    gather,
)
from protocols import _cm221 as cm221

__all__ = ["G882"]

# No place on Earth has so weak a field: the sensor has lost lock, or BCD dropped the first digit.
_LEAST_NT = 15_000
_UNITS = {f"signal{number}": "V" for number in ("", *range(2, cm221.MOST_COUNTERS + 1))}


class G882Settings(Settings):
    """A setting that is left out is not sent, so by default the driver only listens."""

    rate_hz: float | None = Field(None, gt=0)
    format: cm221.Format | None = None
    channels: frozenset[Annotated[int, Field(ge=0, le=7)]] | None = None
    """The A/D channels to turn on. Channel 0 is the signal level."""
    clock: bool | None = None
    """Whether each ASCII line carries the counter's clock."""

    @field_validator("rate_hz")
    @classmethod
    def _possible(cls, rate_hz: float | None) -> float | None:
        if rate_hz is not None:
            cm221.period_command(rate_hz)
        return rate_hz


class G882Decoder(Decoder):
    max_frame = cm221.LONGEST_FRAME

    def __init__(self, settings: G882Settings) -> None:
        super().__init__()
        self._excess3 = settings.format == "excess3"
        self._channels = sorted(settings.channels or ())
        self._timebase: Timebase | None = None
        self._aligned = False

    def parse(self, buffer: bytes, final: bool) -> tuple[list[Block], int]:
        ends = [match.end() for match in cm221.FRAME_END.finditer(buffer)]
        start = 0
        if ends and not self._aligned and not buffer[: ends[0]].endswith(b"\n"):
            # `$` is also a BCD byte, so the tail of a frame can pass for a shorter frame.
            if len(ends) == 1 and not final:
                return [], 0
            if len(ends) > 1 and ends[0] < ends[1] - ends[0]:
                start = ends.pop(0)
                self.stats.skipped_bytes += start
        self._aligned = not final and (self._aligned or bool(ends))
        samples = []
        for end in ends:
            if sample := self._sample(buffer[start:end]):
                samples.append((end, sample))
            start = end
        return gather(samples, units=_UNITS, timebase=self._timebase), start

    def _sample(self, frame: bytes) -> Sample | None:
        try:
            readings = cm221.parse_readings(frame, excess3=self._excess3)
        except ValueError:
            if cm221.ECHO.fullmatch(echo := frame.removesuffix(b"\r\n")):
                self.stats.frames["echo"] += 1
                self.replies.append(echo.decode())
            else:
                self.stats.bad_frames += 1
                self.stats.skipped_bytes += len(frame)
            return None
        self.stats.frames["reading"] += 1
        reading, *further = readings
        values = {"field": reading.field, **self._levels(reading, "")}
        for number, each in enumerate(further, 2):
            values[f"field{number}"] = math.nan if each.field < _LEAST_NT else each.field
            values |= self._levels(each, str(number))
        ticks = NO_TIME
        if reading.clock:
            ticks, self._timebase = reading.clock[0], Timebase(cm221.CLOCK_HZ, reading.clock[1])
        return Sample("scalar", values, Flag.INVALID if reading.field < _LEAST_NT else 0, ticks)

    def _levels(self, reading: cm221.Reading, counter: str) -> dict[str, float]:
        known = len(self._channels) == len(reading.counts)
        levels: dict[str, float] = {}
        for channel, count in zip(
            self._channels if known else range(8), reading.counts, strict=False
        ):
            if channel:
                levels[f"adc{channel}" + f"_{counter}" * bool(counter)] = count
            else:
                levels[f"signal{counter}"] = count * cm221.VOLTS_PER_COUNT
        return levels


class G882(Driver):
    """Gives `scalar` blocks: `field`, the `signal` level, and the counts `adc1` to `adc7`.

    The second counter of a chain adds `field2`, `signal2` and `adc1_2`, and so on. The device's
    `sensors` say where each is.
    """

    settings_type = G882Settings
    baud = 9600
    emulator = "drivers.sim._g882:G882Emulator"
    recognisable = True

    @classmethod
    def check_settings(cls, device: Device, source: str = "rig") -> Settings:
        settings = super().check_settings(device, source)
        if len(device.sensors) > 1 and device.settings.get("format") in ("packed", "excess3"):
            raise InputError(
                f'{source}: devices.{device.name}.format: chained counters need "ascii"'
            )
        return settings

    @classmethod
    def make_decoder(cls, settings: G882Settings) -> Decoder:
        return G882Decoder(settings)

    async def identify(self) -> Identity:
        return Identity("CM-221", firmware=(await self._run("IV00")).partition(":")[2])

    async def configure(self) -> None:
        settings: G882Settings = self.settings
        if settings.rate_hz is not None:
            await self._run(cm221.period_command(settings.rate_hz))
        if settings.channels is not None:
            counters = ["", *(f"{number:02d}" for number in range(1, len(self.device.sensors)))]
            for counter, channel in itertools.product(counters, range(8)):
                await self._run(f"A{int(channel in settings.channels)}{channel}{counter}")
        if settings.clock is not None:
            await self._run("OJ11111" if settings.clock else "OJ00000")
            await self._run("J1" if settings.clock else "J0")
        if settings.format is not None:
            await self._run(cm221.FORMAT_COMMANDS[settings.format])

    @command(hazardous=True)
    async def set_baud(self, baud: int) -> None:
        """Changes the counter's baud rate and the port's, until the counter restarts."""
        if baud not in cm221.BAUDS:
            raise InputError(f"{self.device.name}: baud must be one of {cm221.BAUDS}")
        await self._run(f"B{int(baud):05d}")
        await self.transport.set_baud(int(baud))

    @command(hazardous=True)
    async def save(self) -> None:
        """Stores the present settings as the counter's defaults."""
        await self._run("UPDATE")

    @command(hazardous=True)
    async def reset(self) -> None:
        """Restarts the counter with its stored defaults."""
        await self._run("RESET")

    async def _run(self, text: str) -> str:
        # The counter answers only after the sample that it is taking.
        period_s = 1 / (self.settings.rate_hz or 1)
        echo: str = await self.request(
            f"{text}\r".encode(),
            lambda reply: reply.partition(":")[0] == text,
            timeout=1 + period_s,
            attempts=2,
            what=text,
        )
        return echo
