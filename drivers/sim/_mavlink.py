"""An emulated autopilot's MAVLink 2 port."""

from typing import Any

import numpy as np
from pydantic import Field

from drivers._mavlink_decoder import dialect, frames
from drivers.sim._emulator import Emulator, EmulatorSettings, Packets
from drivers.sim._navigation import Wander, half_turn
from drivers.sim._scene import Scene
from drivers.sim._world import Array
from hal import Device, euler_from_quaternion

_USUAL_RATES_HZ = {"HEARTBEAT": 1.0, "SYSTEM_TIME": 1.0, "GPS_RAW_INT": 5.0, "ATTITUDE": 10.0}
_ON_REQUEST = ("SYSTEM_TIME", "GPS_RAW_INT", "GLOBAL_POSITION_INT", "ATTITUDE")
_FASTEST_HZ = 100.0
_RTK_FIXED = 6
_GEOID = 48.0  # m above the ellipsoid


class MavlinkEmulatorSettings(EmulatorSettings):
    noise_m: float = Field(0.01, ge=0, le=100)
    """The RMS of each coordinate's wander."""
    noise_deg: float = Field(0.2, ge=0, le=30)


class MavlinkEmulator(Emulator):
    """An ArduPilot multicopter with an RTK fix. Of all commands it obeys the one for rates."""

    settings_type = MavlinkEmulatorSettings
    settings: MavlinkEmulatorSettings

    def __init__(self, device: Device, scene: Scene, rng: np.random.Generator) -> None:
        super().__init__(device, scene, rng)
        self._drift, self._sway = Wander(rng, 2.0, 60.0), Wander(rng, 0.5, 30.0)
        self._known = dialect()
        self._link = self._known.MAVLink(None, self.driver_settings.system or 1, 1)
        self._rates = dict(_USUAL_RATES_HZ)
        self._heard = b""

    def restart(self, time_s: float) -> None:
        super().restart(time_s)
        self._rates = dict(_USUAL_RATES_HZ)

    def emit(self, start_s: float, end_s: float) -> Packets:
        due: list[tuple[float, Any]] = []
        for name, rate_hz in self._rates.items():
            if len(time_s := self.clock.due(start_s, end_s, rate_hz)[1]):
                due += zip(time_s.tolist(), self._messages(name, time_s), strict=True)
        due.sort(key=lambda each: each[0])
        return Packets.of([self._framed(message) for _, message in due], [t for t, _ in due])

    def receive(self, data: bytes, time_s: float) -> bytes:
        *found, (_, used, _) = frames(self._link, heard := self._heard + data, False)
        self._heard = heard[used:]
        orders = (message for message, _, _ in found if message.get_type() == "COMMAND_LONG")
        return b"".join(
            self._framed(self._link.command_ack_encode(order.command, self._obey(order)))
            for order in orders
        )

    def _obey(self, order: Any) -> int:
        known = self._known
        names = {getattr(known, f"MAVLINK_MSG_ID_{name}"): name for name in _ON_REQUEST}
        possible = order.param1 in names and order.param2 >= 1e6 / _FASTEST_HZ
        if order.command != known.MAV_CMD_SET_MESSAGE_INTERVAL or not possible:
            return int(known.MAV_RESULT_DENIED)
        self._rates[names[order.param1]] = 1e6 / order.param2
        return int(known.MAV_RESULT_ACCEPTED)

    def _framed(self, message: Any) -> bytes:
        frame = bytes(message.pack(self._link))
        self._link.seq = (self._link.seq + 1) % 256
        return frame

    def _messages(self, name: str, time_s: Array) -> list[Any]:
        link, known = self._link, self._known
        if name == "HEARTBEAT":
            kind = known.MAV_TYPE_QUADROTOR, known.MAV_AUTOPILOT_ARDUPILOTMEGA
            return [link.heartbeat_encode(*kind, 0, 0, known.MAV_STATE_ACTIVE) for _ in time_s]
        boot_us = np.maximum(np.rint(self.clock.reading(time_s) * 1e6), 0).astype(np.int64)
        boot_ms = ((boot_us + 500) // 1000).tolist()
        if name == "SYSTEM_TIME":
            utc_us = self.scene.start_utc_ns // 1000 + np.rint(time_s * 1e6).astype(np.int64)
            return list(map(link.system_time_encode, utc_us.tolist(), boot_ms))
        positions, quaternions = self.scene.pose(self.device, time_s)
        if name == "ATTITUDE":
            angles = euler_from_quaternion(quaternions)
            angles = np.radians(half_turn(angles + self.settings.noise_deg * self._sway(time_s)))
            rows = zip(boot_ms, angles.tolist(), strict=True)
            return [link.attitude_encode(ms, *each, 0, 0, 0) for ms, each in rows]
        places = self.scene.geodetic(positions + self.settings.noise_m * self._drift(time_s))
        whole = np.rint((places - [0, 0, _GEOID]) * [1e7, 1e7, 1e3]).astype(np.int64).tolist()
        if name == "GLOBAL_POSITION_INT":
            rows = zip(boot_ms, whole, strict=True)
            return [link.global_position_int_encode(ms, *at, 0, 0, 0, 0, 0xFFFF) for ms, at in rows]
        unknown = [0xFFFF] * 3  # VDOP, speed and course
        return [
            link.gps_raw_int_encode(
                us, _RTK_FIXED, *at, 70, *unknown, 20, at[2] + round(1000 * _GEOID), 14, 20
            )
            for us, at in zip(boot_us.tolist(), whole, strict=True)
        ]
