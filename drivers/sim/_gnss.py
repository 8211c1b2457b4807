"""An emulated GNSS receiver: plain NMEA, u-blox, NovAtel or Tersus."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from core_c._navigation import Protocol, Scanner
from drivers.sim._emulator import Emulator, EmulatorSettings, Packets
from drivers.sim._gnss_messages import WRITERS, Epoch
from drivers.sim._navigation import Wander, velocity
from drivers.sim._scene import Scene
from hal import Device, Settings, euler_from_quaternion
from protocols import ubx
from protocols.gnss import Message, Quality
from protocols.gps_time import SECOND

_MILLISECOND = SECOND // 1000
_SHORTEST_PERIOD_MS = 50
_KEPT_CORRECTIONS = 1000
# The error of each quality, as a multiple of that of an RTK-fixed position.
_ERRORS = {0: 0.0, 1: 150.0, 2: 50.0, 4: 1.0, 5: 20.0}
_LOG = re.compile(r"log (?:com\d )?(\w+)b (?:onchanged|ontime (\d+\.?\d*))")
_RAW_LOGS = ("RANGECMP", "GPSEPHEM", "GLOEPHEMERIS", "BDSEPHEMERIS")  # accepted, never sent
_OTHER_COMMANDS = ("saveconfig", "fix", "ppscontrol", "markcontrol", "nmeatalker", "interfacemode")


class Spell(Settings):
    """A time of other than the usual quality, as under trees. Quality 0 is no fix."""

    at_s: float = Field(ge=0)
    seconds: float = Field(gt=0)
    quality: Literal[0, 1, 2, 4, 5] = 0


class GnssEmulatorSettings(EmulatorSettings):
    receiver: Literal["nmea", "ublox", "ublox-m8", "novatel", "tersus"] | None = None
    """Default: the kind that the driver configures, or else one that sends NMEA at its rate."""
    port: Literal["UART1", "UART2", "USB"] = "UART1"
    """Which of a u-blox's ports the cable is on."""
    quality: Literal[0, 1, 2, 4, 5] = 4
    noise_m: float = Field(0.01, ge=0, le=100)
    """The RMS error of north and of east when RTK is fixed. That of height is twice as much."""
    heading_noise_deg: float = Field(0.1, ge=0, le=30)
    baseline_m: float = Field(2.0, gt=0, le=1000)
    spells: tuple[Spell, ...] = ()


class GnssEmulator(Emulator):
    """The antenna is at the device's origin, and the second one along its forward axis."""

    settings_type = GnssEmulatorSettings
    settings: GnssEmulatorSettings

    def __init__(self, device: Device, scene: Scene, rng: np.random.Generator) -> None:
        super().__init__(device, scene, rng)
        self._receiver = self.settings.receiver or self.driver_settings.configure or "nmea"
        self._position_error, self._angle_error = Wander(rng, 0.5, 120), Wander(rng, 0.5, 30)
        self._scanner = Scanner(Protocol.UBX, Protocol.RTCM3)
        self.corrections: deque[bytes] = deque(maxlen=_KEPT_CORRECTIONS)
        """The last RTCM frames that came whole."""
        self._line = b""
        self._power_up()

    def restart(self, time_s: float) -> None:
        super().restart(time_s)
        self._power_up()

    def _power_up(self) -> None:
        self._period_ms = 1000
        self._sends_ubx = (self._receiver, self.settings.port) != ("ublox", "UART2")
        # Each message that is on, and its own period if it does not follow every solution.
        self._outputs: dict[Message, int | None] = {}
        if self._receiver not in ("novatel", "tersus"):
            self._outputs = dict.fromkeys([Message.RMC, Message.GGA])
        if self._receiver == "nmea":
            self._period_ms = 10 * round(100 / self.driver_settings.rate_hz)
            if self.driver_settings.heading:
                self._outputs[Message.HDT] = None

    def emit(self, start_s: float, end_s: float) -> Packets:
        """Solutions fall on round UTC times: a receiver's clock does not drift."""
        start, end = (self.scene.start_utc_ns + round(t * SECOND) for t in (start_s, end_s))
        due: dict[int, list[Message]] = {}
        for message, period_ms in self._outputs.items():
            period = (period_ms or self._period_ms) * _MILLISECOND
            for utc_ns in range(start - start % period + period, end + 1, period):
                due.setdefault(utc_ns, []).append(message)
        frames, times = [], []
        for epoch in self._epochs(sorted(due)) if due else ():
            frames += [WRITERS[message](epoch) for message in due[epoch.utc_ns]]
            times += [(epoch.utc_ns - self.scene.start_utc_ns) / SECOND] * len(due[epoch.utc_ns])
        return Packets.of(frames, np.minimum(times, end_s))

    def _epochs(self, utc_ns: list[int]) -> Iterator[Epoch]:
        settings = self.settings
        time_s = (np.array(utc_ns) - self.scene.start_utc_ns) / SECOND
        qualities = np.full(len(time_s), settings.quality)
        for spell in settings.spells:
            qualities[(time_s >= spell.at_s) & (time_s < spell.at_s + spell.seconds)] = (
                spell.quality
            )
        accuracies = settings.noise_m * np.array([_ERRORS[quality] for quality in qualities])
        positions, quaternions = self.scene.pose(self.device, time_s)
        errors = self._position_error(time_s) * accuracies[:, None] * [1, 1, 2]
        places = self.scene.geodetic(positions + errors).tolist()
        angles = euler_from_quaternion(quaternions)
        angles += settings.heading_noise_deg * self._angle_error(time_s)
        velocities = velocity(self.scene, self.device, time_s).tolist()
        for row, (latitude, longitude, height) in enumerate(places):
            yield Epoch(
                utc_ns=utc_ns[row],
                quality=Quality(qualities[row]),
                latitude=latitude,
                longitude=longitude,
                height=height,
                accuracy=accuracies[row],
                velocity=tuple(velocities[row]),
                heading=angles[row, 2] % 360,
                pitch=angles[row, 1],
                baseline=settings.baseline_m,
            )

    def receive(self, data: bytes, time_s: float) -> bytes:
        frames = self._scanner.feed(data)
        self.corrections.extend(frame for _, frame in frames.each(Protocol.RTCM3))
        if self._receiver.startswith("ublox"):
            answers = b"".join(
                ubx.frame(ubx.ACK if self._obey_ubx(frame) else ubx.NAK, frame[2:4])
                for _, frame in frames.each(Protocol.UBX)
            )
            return answers if self._sends_ubx else b""
        if self._receiver == "nmea":
            return b""
        *lines, self._line = (self._line[-256:] + frames.between()).split(b"\n")
        commands = (line.decode("ascii", "replace").strip().lower() for line in lines)
        return b"".join(self._verdict(self._obey_line(line)) for line in commands if line)

    def _verdict(self, accepted: bool) -> bytes:
        if self._receiver == "novatel":
            return b"\r\n<%s\r\n[COM1]" % (b"OK" if accepted else b"ERROR:Invalid Message ID")
        return b"%s\r\n" % (b"OK" if accepted else b"ERROR")

    def _obey_ubx(self, frame: bytes) -> bool:
        identity, payload = int.from_bytes(frame[2:4], "big"), ubx.payload_of(frame)
        period_ms, messages = self._period_ms, []
        if identity == ubx.CFG_VALSET and self._receiver == "ublox":
            values = ubx.values_in(payload)
            period_ms = values.get(ubx.PERIOD_KEY, period_ms)
            port = ubx.PORTS.index(self.settings.port)
            messages = [message for message, key in ubx.RATE_KEYS.items() if values.get(key + port)]
            self._sends_ubx |= bool(values.get(ubx.UART2_OUTPUT_KEY))
        elif identity == ubx.CFG_RATE and len(payload) == ubx.RATE.sizeof():
            period_ms = ubx.RATE.parse(payload).period
        elif frame == ubx.enable(Message.NAV_PVT):
            messages = [Message.NAV_PVT]
        else:
            return False
        if period_ms < _SHORTEST_PERIOD_MS:
            return False
        self._period_ms = period_ms
        self._outputs |= dict.fromkeys(messages)
        return True

    def _obey_line(self, line: str) -> bool:
        if line == "unlogall":
            self._outputs.clear()
            return True
        if not (found := _LOG.fullmatch(line)):
            return line.split()[0] in _OTHER_COMMANDS
        name = found[1].upper()
        period_ms = round(1000 * float(found[2])) if found[2] else None
        if (message := Message.__members__.get(name)) not in WRITERS:
            return name in _RAW_LOGS
        if period_ms is not None and period_ms < _SHORTEST_PERIOD_MS:
            return False
        self._outputs[message] = period_ms
        if message is Message.BESTPOS and period_ms:
            self._period_ms = period_ms
        return True
