"""A session's news as the messages of version 1."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from hal import NO_TIME, Block, Chunk, Rig
from hal._relayed import Relayed
from host.live import Json, batched, encode, note_of
from host.recording import Event, Mark
from host.telemetry._outbox import Message
from host.telemetry._settings import MqttSettings

_MOST_VALUES = 5000  # in one message, which is then about 100 kB
_MOST_RAW_BYTES = 64 << 10


class Messages:
    """Topics are given without the prefix."""

    def __init__(self, rig: Rig, settings: MqttSettings) -> None:
        self._rig, self._commands = rig, settings.commands
        self._sampled, self._relayed = (settings.devices(key, rig) for key in ("samples", "raw"))
        self._sender = secrets.token_bytes(8)
        self._counts = Counter[str]()
        self.types = [*[Block] * bool(self._sampled), *[Chunk] * bool(self._relayed)]
        """What `data` needs."""

    def json(self, topic: str, values: Json, *, retain: bool = False) -> Message:
        return Message(topic, encode({"session": self._sender.hex(), **values}), retain)

    def status(self, state: str) -> Message:
        return self.json("status", {"state": state}, retain=True)

    def meta(self) -> Message:
        public = {"driver", "role", "lever_arm", "attitude", "sensors"}
        devices = {
            name: device.model_dump(mode="json", include=public, exclude_none=True)
            for name, device in self._rig.devices.items()
        }
        about = {"magstack": version("magstack"), "rig": self._rig.name, "devices": devices}
        return self.json("meta", about | {"commands": self._commands}, retain=True)

    def note(self, note: Event | Mark) -> Message:
        return self._numbered("events" if isinstance(note, Event) else "marks", note_of(note))

    def data(self, updates: Sequence[tuple[str, object]]) -> Iterator[Message]:
        yield from self._raw(updates)
        for device, block in batched(each for each in updates if each[0] in self._sampled):
            width = 2 + sum(column[:1].size for column in block.columns.values())
            rows = max(_MOST_VALUES // width, 1)
            for start in range(0, len(block), rows):
                part = block if len(block) <= rows else block.select(slice(start, start + rows))
                yield self._numbered(f"samples/{device}/{block.kind}", _samples(part))

    def interrupt(self) -> None:
        """Says that bytes were missed before they could be counted."""
        for device in self._relayed:
            self._counts[f"raw/{device}"] += 1

    def _numbered(self, topic: str, values: Json) -> Message:
        self._counts[topic] += 1
        return self.json(topic, {"sequence": self._counts[topic], **values})

    def _raw(self, updates: Sequence[tuple[str, object]]) -> Iterator[Message]:
        runs: defaultdict[str, list[list[Chunk]]] = defaultdict(list)
        for device, item in updates:
            if isinstance(item, Chunk) and device in self._relayed:
                own = runs[f"raw/{device}"]
                if not own or item.after_gap or sum(len(c.data) for c in own[-1]) > _MOST_RAW_BYTES:
                    own.append([])
                own[-1].append(item)
        for topic, own in runs.items():
            for chunk in map(Chunk.join, own):
                yield Message(topic, Relayed(self._sender, self._counts[topic], chunk).pack())
                self._counts[topic] += len(chunk.data)


def _samples(block: Block) -> Json:
    return {
        "time_ns": [None if each == NO_TIME else each for each in block.time_ns.tolist()],
        "flags": block.flags.tolist(),
        "columns": {name: column.tolist() for name, column in block.columns.items()},
        "units": {name: unit for name, unit in block.units.items() if unit},
    }
