"""A SeaSPY that is cycling. The sea's surface is where `down` is 0."""

from datetime import UTC, datetime, timedelta

from pydantic import Field

from drivers.sim._emulator import Packets
from drivers.sim._magnetometer import Magnetometer, MagnetometerSettings
from protocols import _seaspy as seaspy


class SeaSpySettings(MagnetometerSettings):
    rate_hz: float = Field(1.0, gt=0, le=10)
    leak_at_s: float | None = Field(None, ge=0)


class SeaSpyEmulator(Magnetometer):
    settings_type = SeaSpySettings
    typical_noise = 0.015
    typical_offset = 0.1

    def power_up(self) -> None:
        start = datetime.fromtimestamp(self.scene.start_utc_ns // 10**9, UTC)
        self._clock_zero = start + timedelta(seconds=round(self.clock.boot_s))

    def emit(self, start_s: float, end_s: float) -> Packets:
        _, times = self.clock.due(start_s, end_s, self.settings.rate_hz)
        if not len(times):
            return Packets.of()
        leak_at_s, depths = self.settings.leak_at_s, self.scene.pose(self.device, times)[0][:, 2]
        rows = zip(times, self.clock.reading(times), self.totals(times)[:, 0], depths, strict=True)
        lines = [
            seaspy.build_reading(
                self._clock_zero + timedelta(seconds=round(clock_s, 1)),
                field,
                depth,
                leak=9 * (leak_at_s is not None and time_s >= leak_at_s),
            )
            for time_s, clock_s, field, depth in rows
        ]
        return Packets.of(lines, times)
