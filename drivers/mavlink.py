"""An ArduPilot or PX4 autopilot, on its MAVLink port. It needs the extra `mavlink`."""

from pydantic import Field

from drivers._mavlink_decoder import MavlinkDecoder, dialect
from hal import DeviceError, Driver, Identity, Settings

__all__ = ["Mavlink"]

_SET_MESSAGE_INTERVAL = 511
_ACCEPTED = 0
_ONBOARD_COMPUTER = 191
_TIME_RATE_HZ = 1.0


class MavlinkSettings(Settings):
    rate_hz: float | None = Field(None, ge=0.1, le=200)
    """Ask for fixes, positions and attitudes at this rate. Without it nothing is sent."""
    system: int | None = Field(None, ge=1, le=255)
    """The vehicle's system ID. Default: the first that is heard."""


class Mavlink(Driver):
    """Gives `fix`, `position`, `attitude`, `heading` and `time`. It never commands the flight."""

    settings_type = MavlinkSettings
    emulator = "drivers.sim._mavlink:MavlinkEmulator"
    settings: MavlinkSettings

    @classmethod
    def make_decoder(cls, settings: MavlinkSettings) -> MavlinkDecoder:
        return MavlinkDecoder(settings.system)

    async def identify(self) -> Identity:
        return Identity("MAVLink autopilot")

    async def configure(self) -> None:
        """Sets the rates of this port alone, until the autopilot restarts."""
        if (rate_hz := self.settings.rate_hz) is None:
            return
        known, system = dialect(), self.settings.system
        # As a computer on board: the silence of a ground station can set off a failsafe.
        link = known.MAVLink(None, system or 1, _ONBOARD_COMPUTER)
        rates = dict.fromkeys(("GPS_RAW_INT", "GLOBAL_POSITION_INT", "ATTITUDE"), rate_hz)
        for name, rate in {"SYSTEM_TIME": _TIME_RATE_HZ, **rates}.items():
            number = getattr(known, f"MAVLINK_MSG_ID_{name}")
            order = link.command_long_encode(
                system or 0, 0, _SET_MESSAGE_INTERVAL, 0, number, 1e6 / rate, 0, 0, 0, 0, 0
            )
            reply = await self.request(
                order.pack(link),
                lambda reply: reply.command == _SET_MESSAGE_INTERVAL,
                attempts=3,
                what=f"the request for {name}",
            )
            if reply.result != _ACCEPTED:
                raise DeviceError(
                    f"{self.device.name}: the autopilot refused {name} at {rate:g} Hz; leave "
                    "rate_hz out, and set the port's stream rates in the autopilot"
                )
