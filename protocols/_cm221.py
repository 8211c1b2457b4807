"""The Geometrics CM-221 counter of the G-882 and G-823: three output formats, no checksum."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Format = Literal["ascii", "packed", "excess3"]

FORMAT_COMMANDS: dict[Format, str] = {"ascii": "OA", "packed": "OP", "excess3": "OE"}
BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19200)
CLOCK_HZ = 100
MOST_COUNTERS = 20
LONGEST_FRAME = 72 * MOST_COUNTERS
VOLTS_PER_COUNT = 5 / 9999
# No digit of any format can be one of these. `]` is an excess-3 `*`, if the counter shifts it.
FRAME_END = re.compile(rb"[\n*\]]")
ECHO = re.compile(
    rb"C\d{4}5?|A[01][0-7](\d\d)?|B\d{5}|O([APE]|S[01]|J[01]{5})|J[01]"
    rb"|IV\d\d(:[ -~]*)?|RESET|UPDATE"
)

_EXCESS = 0x33
_ADD_EXCESS = bytes((byte + _EXCESS) % 256 for byte in range(256))
_TAKE_EXCESS = bytes((byte - _EXCESS) % 256 for byte in range(256))
# In a chain, each further counter turns the line's end into a comma, and appends its own part.
_COUNTER = re.compile(
    rb"([ 1]\d{5}\.\d{3})((?:,\d{4}(?![\d.])){0,8})"
    rb"(?:,(?=[DHMS_])(?:D\d{3})?(?:H(\d\d))?(?:M(\d\d))?(?:S(\d\d))?(?:_(\d\d))?)?"
)
_LINE = re.compile(rb"\$%s(?:,%s)*\r\n" % (_COUNTER.pattern, _COUNTER.pattern))
_DIGITS = re.compile(r"(\d{8})((?:\d{4}){0,8})")
_CLOCK_PLACES = (100, 60, 60, 24)  # hundredths, seconds, minutes, hours


@dataclass(frozen=True)
class Reading:
    field: float
    """nT."""
    counts: tuple[int, ...]
    """One for each A/D channel that is on."""
    clock: tuple[int, int] | None = None
    """Hundredths of a second, and the count at which they wrap."""


def parse_readings(frame: bytes, *, excess3: bool = False) -> list[Reading]:
    """Each counter's reading in one whole frame. Raises `ValueError` for anything else."""
    if _LINE.fullmatch(frame):
        return [
            Reading(float(p[1]), tuple(map(int, p[2].split(b",")[1:])), _clock(p.groups()[:1:-1]))
            for p in _COUNTER.finditer(frame)
        ]
    body = frame[1:-1].translate(_TAKE_EXCESS) if excess3 else frame[1:-1]
    digits = _DIGITS.fullmatch(body.hex())
    if not digits or frame[:1] + frame[-1:] not in ((b"$*", b"W]") if excess3 else (b"$*",)):
        raise ValueError("not a CM-221 frame")
    return [Reading(int(digits[1]) / 1000, tuple(map(int, re.findall("....", digits[2]))))]


def _clock(parts: tuple[bytes | None, ...]) -> tuple[int, int] | None:
    ticks, modulus = 0, 1
    for part, place in zip(parts, _CLOCK_PLACES, strict=True):
        if part is None:
            break
        ticks, modulus = ticks + int(part) * modulus, modulus * place
    return (ticks, modulus) if modulus > CLOCK_HZ else None


def build_reading(reading: Reading, form: Format = "ascii") -> bytes:
    """The frame of a reading. The binary formats drop the 100,000 nT digit and the clock."""
    if form == "ascii":
        counts = "".join(f",{count:04d}" for count in reading.counts)
        digits = f"{reading.field:09.3f}".rjust(10)
        return f"${digits}{counts}{_clock_text(reading.clock)}\r\n".encode()
    digits = f"{round(reading.field * 1000) % 10**8:08d}"
    body = bytes.fromhex(digits + "".join(f"{count:04d}" for count in reading.counts))
    return b"$" + (body.translate(_ADD_EXCESS) if form == "excess3" else body) + b"*"


def build_chain(readings: Sequence[Reading]) -> bytes:
    """The ASCII line of chained counters."""
    return b"$%s\r\n" % b",".join(build_reading(reading)[1:-2] for reading in readings)


def _clock_text(clock: tuple[int, int] | None) -> str:
    if clock is None:
        return ""
    seconds, hundredths = divmod(clock[0], CLOCK_HZ)
    days, hours, minutes = seconds // 86_400 % 1000, seconds // 3600 % 24, seconds // 60 % 60
    return f",D{days:03d}H{hours:02d}M{minutes:02d}S{seconds % 60:02d}_{hundredths:02d}"


def period_command(rate_hz: float) -> str:
    """The command for a sample rate. Raises `ValueError` if the counter has no such rate."""
    steps = round(200 / rate_hz)
    if not 2 <= steps < 20_000 or abs(steps * rate_hz / 200 - 1) > 1e-3:
        raise ValueError("the period must be a multiple of 5 ms, from 10 ms to 99.995 s")
    return f"C{steps // 2:04d}{'5' * (steps % 2)}"
