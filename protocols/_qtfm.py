"""The text lines of the QuSpin QTFM, generations 1 and 2. They have no checksum."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

COUNTS_PER_NT = 6009.342147

_NUMBER = rb" *[-+]?\d{1,9}(?:\.\d{1,9})?"
_FIRST = re.compile(rb"!(?P<count>\d{1,10})(?:@(?P<signal>\d{1,9})(?:\^(?P<counter>\d{1,10}))?)?")
_SECOND = re.compile(
    rb"!(?P<field>\d{1,6}\.\d{1,6})(?P<flag>[_*]?)"
    rb"(?:(?P<axis>[XYZ])(?P<component>[-+]?\d{1,6}\.\d{1,6})(?P<component_flag>[=?]?))?"
    rb"(?:@(?P<counter>\d{1,10}))?(?:>(?P<milliseconds>\d{1,10}))?"
    rb"(?:s(?P<sensitivity>\d{1,9}))?(?:v(?P<vector_sensitivity>\d{1,9}))?"
    rb"(?P<imu>(?:a%(n)sb%(n)sc%(n)s|i%(n)sj%(n)sk%(n)s|x%(n)sy%(n)sz%(n)s|t%(n)s){0,4})"
    % {b"n": _NUMBER}
)
_IMU_ITEM = re.compile(rb"([a-z])(%s)" % _NUMBER)
_IMU_NAMES = {
    **{tag: f"imu_acceleration_{axis}" for tag, axis in zip("abc", "xyz", strict=True)},
    **{tag: f"imu_rate_{axis}" for tag, axis in zip("ijk", "xyz", strict=True)},
    **{axis: f"imu_compass_{axis}" for axis in "xyz"},
    "t": "imu_temperature",
}


@dataclass(frozen=True)
class Reading:
    total: float
    """nT."""
    is_valid: bool = True
    milliseconds: int | None = None
    extras: dict[str, float] = field(default_factory=dict)
    """Whichever other items the line has. A component that is marked bad is NaN."""


def parse_reading(line: bytes) -> Reading:
    """Raises `ValueError` for any other line."""
    if found := _FIRST.fullmatch(line):
        count = int(found["count"])
        return Reading(count / COUNTS_PER_NT, count > 0, extras=_items(found, "signal", "counter"))
    if not (found := _SECOND.fullmatch(line)):
        raise ValueError("not a QTFM reading")
    extras = _items(found, "counter", "sensitivity", "vector_sensitivity")
    if found["axis"]:
        component = b"nan" if found["component_flag"] == b"?" else found["component"]
        extras[f"vector_{found['axis'].decode().lower()}"] = float(component)
    extras |= {_IMU_NAMES[tag.decode()]: float(x) for tag, x in _IMU_ITEM.findall(found["imu"])}
    total, stamp = float(found["field"]), found["milliseconds"]
    return Reading(
        total, found["flag"] != b"*" and total > 0, int(stamp) if stamp else None, extras
    )


def _items(found: re.Match[bytes], *names: str) -> dict[str, float]:
    return {name: float(found[name]) for name in names if found[name]}


def build_first(total: float, signal: int) -> bytes:
    return f"!{round(total * COUNTS_PER_NT)}@{signal}\r\n".encode()


def build_second(
    total: float, axis: str, component: float, count: int, stamp_ms: int, imu: Sequence[float] = ()
) -> bytes:
    """`imu` is empty, or the accelerometer's, gyroscope's and compass's axes, and a temperature."""
    items = f"{axis}{component:.3f}=@{count % 1000:03d}>{stamp_ms % 2**32}s139v107"
    items += "".join(f"{tag}{value:.2f}" for tag, value in zip(_IMU_NAMES, imu, strict=False))
    return f"!{total:.3f}_{items}\r\n".encode()
