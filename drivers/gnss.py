"""Any GNSS receiver that speaks NMEA, UBX or NovAtel/Tersus logs, in any mixture."""

import asyncio
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers._gnss_decoder import GnssDecoder
from drivers._gnss_epochs import one_per_epoch
from drivers._gnss_settings import DecodingSettings
from hal import (
    Block,
    Clock,
    Device,
    DeviceError,
    DeviceTimeout,
    Driver,
    Identity,
    Transport,
    VirtualClock,
)
from protocols import ubx
from protocols.gnss import Message, Quality, Reply

if TYPE_CHECKING:
    from drivers._ntrip import NtripClient

__all__ = ["Gnss", "Quality", "one_per_epoch"]

_RAW_LOGS = ("gpsephemb", "gloephemerisb", "bdsephemerisb")


class GnssSettings(DecodingSettings):
    configure: Literal["ublox", "novatel", "tersus"] | None = None
    """The kind of receiver to set up at each connection. Without it nothing is sent."""
    rate_hz: float = Field(5.0, ge=0.1, le=100)
    heading: bool = False
    """Ask for the heading between two antennas too."""
    raw: bool = False
    """Ask NovAtel and Tersus receivers for the observations that post-processing needs."""
    commands: tuple[Annotated[str, Field(pattern=r"^[ -~]{1,200}$")], ...] = ()
    """Further lines for a NovAtel or Tersus receiver."""
    ntrip: str | None = Field(None, repr=False)
    """`ntrip://USER:PASSWORD@HOST:PORT/MOUNT`: the caster whose corrections go to the receiver."""
    ntrip_gga: bool = True
    """Tell the caster where the receiver is, as a virtual or nearest station needs."""
    ntrip_timeout_s: float = Field(10.0, ge=0.1, le=3600)
    """A caster that is silent for this long is called again."""

    @model_validator(mode="after")
    def _is_a_mount(self) -> Self:
        """Not a check of the one field, whose error would quote the address and its password."""
        if self.ntrip is not None:
            from protocols._ntrip import Address

            Address.parse(self.ntrip)
        return self

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if (self.raw or self.commands) and self.configure not in ("novatel", "tersus"):
            raise ValueError('raw and commands need configure = "novatel" or "tersus"')
        return self


class Gnss(Driver):
    """Gives blocks of kind `fix`, `heading`, `velocity`, `time`, `pulse` and `status`."""

    settings_type = GnssSettings
    emulator = "drivers.sim._gnss:GnssEmulator"
    recognisable = True
    settings: GnssSettings

    def __init__(
        self, device: Device, *, transport: Transport | None = None, clock: Clock | None = None
    ) -> None:
        super().__init__(device, transport=transport, clock=clock)
        # A command that follows half a frame of corrections is taken for the rest of it.
        self._writing = asyncio.Lock()
        self._ntrip: NtripClient | None = None
        settings = self.settings
        # A replay has no receiver, and a caster cannot follow virtual time.
        if settings.ntrip and self.transport.live and not isinstance(self.clock, VirtualClock):
            from drivers import _ntrip

            self._ntrip = _ntrip.NtripClient(
                settings.ntrip,
                self.clock,
                timeout_s=settings.ntrip_timeout_s,
                send_position=settings.ntrip_gga,
            )
            self._corrections = self._ntrip.state

    @classmethod
    def make_decoder(cls, settings: GnssSettings) -> GnssDecoder:
        return GnssDecoder(settings)

    async def identify(self) -> Identity:
        """The protocols heard so far; asking the receiver would mean sending to it."""
        heard = sorted({name.split()[0] for name in self.decoder.stats.frames})
        return Identity(f"GNSS receiver ({', '.join(heard)})" if heard else "GNSS receiver")

    async def configure(self) -> None:
        """Adds outputs, in the receiver's RAM. It turns none off: another port may need them."""
        async with self._writing:
            if self.settings.configure == "ublox":
                await self._configure_ublox()
            elif self.settings.configure:
                for line in _log_commands(self.settings):
                    reply = await self._ask(line.encode() + b"\r\n", None, repr(line))
                    if not reply.accepted:
                        raise self._refused(f"{line!r}: {reply.text}")

    async def keep_alive(self) -> None:
        if self._ntrip:
            await self._ntrip.run(self._forward)

    async def _forward(self, corrections: bytes) -> None:
        async with self._writing:
            await self.send(corrections)

    def _pass_on(self, block: Block) -> None:
        if self._ntrip and block.kind == "fix":
            self._ntrip.locate(block)
        super()._pass_on(block)

    async def _configure_ublox(self) -> None:
        period = round(1000 / self.settings.rate_hz)
        values = {ubx.PERIOD_KEY: period, ubx.MEASUREMENTS_KEY: 1}
        try:
            has_keys = await self._accepts(ubx.set_values(values))
        except DeviceTimeout:
            # An F9's UART2 takes UBX, but answers in it only once it has been told to.
            has_keys = await self._accepts(ubx.set_values(values | {ubx.UART2_OUTPUT_KEY: 1}))
        if not has_keys and not await self._accepts(ubx.set_period(period)):
            raise self._refused(f"a rate of {self.settings.rate_hz:g} Hz")
        needed = [Message.NAV_PVT, *[Message.NAV_RELPOSNED] * self.settings.heading]
        for message in needed:
            if not await self._enable(message, has_keys):
                raise self._refused(f"to send {message.label}")
        await self._enable(Message.NAV_HPPOSLLH, has_keys)  # only precise receivers have it

    async def _enable(self, message: Message, has_keys: bool) -> bool:
        if not has_keys:
            return await self._accepts(ubx.enable(message))
        # One port at a time: a module without USB refuses all of a request that names it.
        answers = [await self._accepts(request) for request in ubx.enable_by_key(message)]
        return any(answers)

    async def _accepts(self, frame: bytes) -> bool:
        identity = int.from_bytes(frame[2:4], "big")
        return (await self._ask(frame, identity, f"UBX {frame[2:4].hex('-').upper()}")).accepted

    async def _ask(self, data: bytes, identity: int | None, what: str) -> Reply:
        reply: Reply = await self.request(
            data, lambda reply: reply.request == identity, timeout=1.5, attempts=2, what=what
        )
        return reply

    def _refused(self, what: str) -> DeviceError:
        return DeviceError(f"{self.device.name}: the receiver refused {what}")


def _log_commands(settings: GnssSettings) -> list[str]:
    lines = [f"log {name} ontime {1 / settings.rate_hz:g}" for name in ("bestposb", "bestvelb")]
    if settings.configure == "novatel":
        lines.append("log timeb ontime 1")
    if settings.heading:
        name = "heading2b" if settings.configure == "novatel" else "headingb"
        lines.append(f"log {name} onchanged")
    if settings.raw:
        lines.append(f"log rangecmpb ontime {1 / settings.rate_hz:g}")
        lines += [f"log {name} ontime 60" for name in _RAW_LOGS]
    return [*lines, *settings.commands]
