"""A QuSpin QTFM that is locked and streaming."""

from typing import Literal

import numpy as np
from pydantic import Field

from drivers.sim._emulator import Packets
from drivers.sim._magnetometer import Magnetometer, MagnetometerSettings
from drivers.sim._world import Array
from protocols import _qtfm as qtfm


class QtfmSettings(MagnetometerSettings):
    generation: Literal[1, 2] = 2
    rate_hz: float = Field(62.5, gt=0, le=1000)
    imu: bool = False
    """Append the items of an IMU that is level and at rest, in made-up units."""


class QtfmEmulator(Magnetometer):
    settings_type = QtfmSettings
    typical_noise = 0.02
    typical_offset = 2.0

    def emit(self, start_s: float, end_s: float) -> Packets:
        numbers, times = self.clock.due(start_s, end_s, self.settings.rate_hz)
        if not len(times):
            return Packets.of()
        totals = self.totals(times)[:, 0].tolist()
        if self.settings.generation == 1:
            return Packets.of([qtfm.build_first(total, 77) for total in totals], times)
        stamps = np.round(self.clock.reading(times) * 1000).astype(int).tolist()
        rows = zip(numbers.tolist(), totals, self.vectors(times)[:, 0], stamps, strict=True)
        lines = [
            qtfm.build_second(total, "XYZ"[n % 3], vector[n % 3], n, stamp, self._imu(vector))
            for n, total, vector, stamp in rows
        ]
        return Packets.of(lines, times)

    def _imu(self, vector: Array) -> list[float]:
        return [0, 0, -1000, 0, 0, 0, *(vector / 1000), 35] if self.settings.imu else []
