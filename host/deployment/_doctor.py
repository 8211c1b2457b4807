"""Checks of a computer and a rig before a day in the field."""

import asyncio
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from hal import NO_TIME, Block, Clock, DeviceError, Health, Rig, list_ports
from hal._settings import read_settings_text
from host.recording import RecordingSettings, Session, make_header, reserve_bytes

_LEAST_LISTEN_S = 2.0
_FIELD_DAY_H = 10
_SLOW_SYNC_S = 0.5
_CLOCK_SLACK_S = 2.0
_EARLIEST_YEAR = 2025


@dataclass(frozen=True)
class Finding:
    check: str
    result: Literal["ok", "warn", "fail"]
    text: str


@dataclass
class Heard:
    """What a few seconds of a rig's devices showed."""

    findings: list[Finding] = field(default_factory=list)
    bytes_per_s: float = 0.0
    clock_ahead_s: float | None = None
    """The computer's UTC less a receiver's."""


def check_settings(session: Session, web: str | None, mqtt: str | None) -> None:
    """Raises what `record` would, or `process` later, without opening any port."""
    from host._magnetometers.platform import parse_calibration
    from host.telemetry import MqttSettings, Publisher
    from host.web import LiveView

    rig = session.rig
    rig.section("recording", RecordingSettings)
    make_header(rig)
    if rig.calibration:
        parse_calibration(read_settings_text(rig.calibration), rig.calibration)
    rig.section("mqtt", MqttSettings)
    LiveView(session, "0" if web is None else web)
    if mqtt is not None:
        Publisher(session, mqtt)


def check_ports() -> Iterator[Finding]:
    ports = list_ports()
    names = ", ".join(port.path for port in ports)
    yield Finding("ports", "ok" if ports else "warn", names or "no serial port was found")
    barred = [
        p.path for p in ports if os.name == "posix" and not os.access(p.path, os.R_OK | os.W_OK)
    ]
    if barred:
        cure = "join the ports' group (usually dialout) and log in again"
        yield Finding("permissions", "fail", f"you may not use {', '.join(barred)}; {cure}")
    elif ports:
        yield Finding("permissions", "ok", "you may use every port")


async def check_devices(session: Session) -> Heard:
    """Opens and configures them as `record` does, until each is well or has shown its fault."""
    heard, loop = Heard(), asyncio.get_running_loop()
    blocks = session.subscribe(Block, size=8192)
    longest_s = max(device.timeout_s for device in session.rig.devices.values())
    async with session:
        began_s, waiting = loop.time(), True
        while waiting:
            await asyncio.sleep(0.25)
            for _, block in blocks.drain():
                assert isinstance(block, Block)
                if block.kind == "fix" and len(block) and block.utc_ns[-1] != NO_TIME:
                    age_ns = session.clock.now_ns() - int(block.arrival_ns[-1])
                    ahead_ns = session.clock.utc_ns() - age_ns - int(block.utc_ns[-1])
                    heard.clock_ahead_s = ahead_ns / 1e9
            healths, elapsed_s = session.health(), loop.time() - began_s
            undecided = not session.started or any(map(_undecided, healths.values()))
            waiting = elapsed_s < (longest_s + 10 if undecided else _LEAST_LISTEN_S)
    heard.findings = [_device(name, health) for name, health in healths.items()]
    heard.bytes_per_s = sum(health.bytes for health in healths.values()) / elapsed_s
    return heard


def _awaits_caster(health: Health) -> bool:
    return bool(health.caster) and health.correction_age_s is None


def _undecided(health: Health) -> bool:
    return health.state == "connecting" or (health.state == "ok" and _awaits_caster(health))


def _device(name: str, health: Health) -> Finding:
    if health.state != "ok":
        return Finding(name, "fail", f"{health.state}: {health.message or 'no answer yet'}")
    losses = f"; {health.lost} frames lost, {health.bad_frames} bad" * (health.lost > 0)
    text = f"{health.samples} samples{losses}"
    if _awaits_caster(health):
        return Finding(name, "fail", f"{text}; no corrections from {health.caster} yet")
    if health.correction_age_s is not None:
        source = f" from {health.caster}" * bool(health.caster)
        text += f"; corrections{source} are {health.correction_age_s:.1f} s old"
    return Finding(name, "warn" if losses else "ok", text)


def check_disk(folder: Path, rig: Rig | None, bytes_per_s: float) -> Finding:
    """A folder that is not there yet is judged by the nearest that is."""
    settings = rig.section("recording", RecordingSettings) if rig else RecordingSettings()
    try:
        place = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        with tempfile.TemporaryFile(dir=place) as file:
            began_s = time.perf_counter()
            file.write(bytes(1 << 18))
            file.flush()
            os.fsync(file.fileno())
            sync_s = time.perf_counter() - began_s
        usage = shutil.disk_usage(place)
    except OSError as error:
        return Finding("disk", "fail", f"{folder}: cannot be written ({error.strerror})")
    room = usage.free - reserve_bytes(settings, usage.total)
    text = f"{folder}: {usage.free / 1e9:.1f} GB free"
    if room <= 0:
        return Finding("disk", "fail", f"{text}, which is under the recorder's reserve")
    hours = room / bytes_per_s / 3600 if bytes_per_s else None
    text += f", for at most {hours:,.0f} h" if hours is not None else ""
    if usage.free < settings.warn_mb * 1e6 or (hours is not None and hours < _FIELD_DAY_H):
        return Finding("disk", "warn", f"{text}; make room")
    if sync_s > _SLOW_SYNC_S:
        return Finding(
            "disk", "warn", f"{text}; a write took {sync_s:.1f} s, so a power cut may cost more"
        )
    return Finding("disk", "ok", text)


def check_clock(clock: Clock, ahead_s: float | None) -> Finding:
    now = datetime.fromtimestamp(clock.utc_ns() / 1e9, UTC)
    text = f"{now:%Y-%m-%d %H:%M:%S} UTC"
    if ahead_s is None:
        if now.year < _EARLIEST_YEAR:
            return Finding("clock", "fail", f"{text} is in the past, and no GNSS fix corrects it")
        return Finding("clock", "ok", f"{text}; there is no GNSS fix to compare it with")
    text += f", {abs(ahead_s):.1f} s {'ahead of' if ahead_s > 0 else 'behind'} GNSS"
    if abs(ahead_s) > _CLOCK_SLACK_S:
        return Finding("clock", "warn", f"{text}; samples take GNSS time, but set the clock too")
    return Finding("clock", "ok", text)


async def check_broker(url: str, rig: Rig | None) -> Finding:
    """Logs in, and publishes nothing."""
    from hal._mqtt import Broker, on_own_loop
    from host.telemetry import MqttSettings

    broker = rig.section("mqtt", MqttSettings).broker(url, rig) if rig else Broker(url)

    async def log_in() -> None:
        async with broker.connect():
            pass

    try:
        await on_own_loop(log_in())
    except DeviceError as error:
        return Finding("broker", "fail", str(error))
    return Finding("broker", "ok", f"{broker.name} accepts the login")
