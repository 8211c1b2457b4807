"""The Marine Magnetics SeaSPY towed magnetometer. Its line's layout is second-hand."""

from collections.abc import Mapping
from typing import ClassVar

from hal import NO_TIME, Decoder, Driver, Flag, LineDecoder, Sample, Settings, Timebase
from protocols import _seaspy as seaspy

__all__ = ["SeaSpy"]

_TENTHS_IN_DAY = 864_000
_LEAST_NT = 15_000  # no place on Earth has so weak a field


class SeaSpyDecoder(LineDecoder):
    units: ClassVar[Mapping[str, str]] = {
        "depth": "m",
        "altitude": "m",
        "duration": "ms",
        "clock": "s",
    }
    timebase = Timebase(10, _TENTHS_IN_DAY)
    _leaking = False

    def parse_line(self, line: bytes) -> list[Sample]:
        reading = seaspy.parse_reading(line)
        since_1970 = round(reading.clock.timestamp() * 10)
        tenths, utc_ns = since_1970 % _TENTHS_IN_DAY, NO_TIME
        # The clock may be set to any zone, so it stands in only where there is no other.
        if self.host_utc_ns is None:
            self.stats.note("times are those of the instrument's clock, taken to be UTC")
            utc_ns = since_1970 * 10**8
        flags = Flag.INVALID * (reading.values["field"] < _LEAST_NT) | Flag.SUSPECT * reading.warned
        samples = [Sample("scalar", reading.values | {"clock": tenths / 10}, flags, tenths, utc_ns)]
        if (leaking := reading.values.get("leak", 0) > 0) != self._leaking:
            self._leaking = leaking
            samples.append(
                Sample("status", {"problem": "water is leaking into the fish" * leaking})
            )
        return samples


class SeaSpy(Driver):
    """Gives `scalar` blocks: `field`, the instrument's `clock`, and whichever of `signal`, `depth`,
    `altitude`, `leak`, `duration` and `quality` it sends. It only listens."""

    baud = 9600
    emulator = "drivers.sim._seaspy:SeaSpyEmulator"
    recognisable = True

    @classmethod
    def make_decoder(cls, settings: Settings) -> Decoder:
        return SeaSpyDecoder()
