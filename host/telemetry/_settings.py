"""The rig file's `[mqtt]` table."""

import hashlib
import socket
import unicodedata
from pathlib import Path

from pydantic import Field

from hal import InputError, Rig
from hal._mqtt import Broker, Login

_LONGEST_NAME = 64


def _level(name: str) -> str:
    """A name is free text, and must not add levels or wildcards to a topic."""
    text = unicodedata.normalize("NFC", name)
    level = "-".join("".join(each if _is_kept(each) else " " for each in text).split())
    if len(level) > _LONGEST_NAME and not level.isascii():
        digest = hashlib.sha256(level.encode()).hexdigest()[:8]
        return f"{level[: _LONGEST_NAME - len(digest) - 1]}-{digest}"
    return level[:_LONGEST_NAME]


def _is_kept(character: str) -> bool:
    if character.isascii():
        return character.isalnum() or character in "_-"
    return unicodedata.category(character)[0] in "LMNS"  # letters, their marks, numbers, symbols


class MqttSettings(Login):
    name: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,64}$")
    samples: bool | tuple[str, ...] = True
    raw: bool | tuple[str, ...] = True
    interval_s: float = Field(0.5, ge=0.1, le=10)
    queue_mb: float = Field(8.0, gt=0, le=1000)
    commands: bool = False
    allow_hazardous: bool = False

    def broker(self, url: str, rig: Rig) -> Broker:
        broker = Broker(url, self, Path(rig.source).parent)
        if broker.topic:
            raise InputError(f"{broker.name}: takes no topic; set mqtt.name in the rig file")
        return broker

    def prefix(self, rig: Rig) -> str:
        name = self.name or _level(rig.name) or _level(socket.gethostname()) or "rig"
        return f"magstack/v1/{name}/"

    def devices(self, key: str, rig: Rig) -> set[str]:
        """Those whose `samples` or `raw` bytes are published."""
        chosen = getattr(self, key)
        if isinstance(chosen, bool):
            return set(rig.devices) if chosen else set()
        if unknown := sorted(set(chosen) - set(rig.devices)):
            raise InputError(f"{rig.source}: mqtt.{key}: there is no device {unknown[0]!r}")
        return set(chosen)
