"""The QuSpin QTFM total-field magnetometer, generations 1 and 2."""

import re
from collections.abc import Mapping
from typing import ClassVar

from hal import NO_TIME, Decoder, Driver, Flag, LineDecoder, Sample, Settings, Timebase
from protocols import _qtfm as qtfm

__all__ = ["Qtfm"]

_STATE = re.compile(rb"\*(\d{1,3})")
_MESSAGE = re.compile(rb"#[ -~]*")


class QtfmDecoder(LineDecoder):
    units: ClassVar[Mapping[str, str]] = {f"vector_{axis}": "nT" for axis in "xyz"}
    timebase = Timebase(1000, 2**32)

    def parse_line(self, line: bytes) -> list[Sample]:
        if _MESSAGE.fullmatch(line):
            self.replies.append(line[1:].decode())
            return []
        if state := _STATE.fullmatch(line):
            return [Sample("status", {"state": int(state[1])})]
        reading = qtfm.parse_reading(line)
        ticks = NO_TIME if reading.milliseconds is None else reading.milliseconds
        flags = 0 if reading.is_valid else Flag.INVALID
        return [Sample("scalar", {"field": reading.total, **reading.extras}, flags, ticks)]


class Qtfm(Driver):
    """Gives `scalar` blocks, with whichever items are switched on. It only listens.

    Generation 2 measures one of `vector_x`, `vector_y` and `vector_z` with each sample. Its IMU
    gives `imu_acceleration_x`, `imu_rate_x`, `imu_compass_x` and so on, and `imu_temperature`,
    as they are sent: their units and axes are not known.
    """

    emulator = "drivers.sim._qtfm:QtfmEmulator"
    recognisable = True

    @classmethod
    def make_decoder(cls, settings: Settings) -> Decoder:
        return QtfmDecoder()
