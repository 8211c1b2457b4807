"""What has happened in a session, and what is therefore open or due."""

from collections import deque

from hal import Block
from host.live import Json, Tick, note_of
from host.recording import Event, Mark, Session

_REMEMBERED = 200
_STILL = 0.15  # m/s
_SETTLED_NS = 2 * 10**9


class Log:
    def __init__(self, session: Session, zero_every_s: float) -> None:
        self._session, self._zero_every_s = session, zero_every_s
        self._notes: deque[Json] = deque(maxlen=_REMEMBERED)
        self._open: dict[str, str] = {}
        self._lines = self._stations = 0
        drivers = {name: d for name, d in session.drivers.items() if d.transport.live}
        imus = [name for name, driver in drivers.items() if "zero_gyros" in driver.commands()]
        self._zeroed_ns = dict.fromkeys(imus, session.clock.now_ns())
        self._transmitters = {name: "" for name, d in drivers.items() if "arm" in d.commands()}
        self._takes_stations = any(d.device.driver == "tem_receiver" for d in drivers.values())
        self._moved_ns: int | None = None

    async def keep(self) -> None:
        async for _, note in self._session.subscribe(Event, Mark):
            assert isinstance(note, Event | Mark)
            number = self._notes[-1]["number"] + 1 if self._notes else 1
            self._notes.append(note_of(note) | {"number": number})
            if isinstance(note, Mark):
                self._marked(note)
            elif (note.kind, note.text) == ("command", "zero_gyros"):
                self._zeroed_ns[note.device] = self._session.clock.now_ns()
            elif note.kind == "recording":  # a new file has none of the last one's marks
                self._open.clear()

    def _marked(self, mark: Mark) -> None:
        if mark.kind in ("run", "line", "station", "base", "background", "end"):
            ended = self._open.pop("station", None)
            if ended is not None and mark.kind == "end" and mark.label == "station":
                return
        if mark.kind == "station":
            self._stations += 1
            self._open["station"] = mark.label or str(self._stations)
        elif mark.kind in ("run", "line"):
            self._open[mark.kind] = mark.label
            self._lines += mark.kind == "line"
        elif mark.kind == "end":
            self._open.pop("run" if mark.label == "run" else "line", None)

    def step(self, tick: Tick, speed: float | None) -> None:
        if speed is None:
            self._moved_ns = None
        elif speed > _STILL or self._moved_ns is None:
            self._moved_ns = tick.now_ns
        for name, block in tick.fresh:
            if name in self._transmitters and _has_state(block):
                self._transmitters[name] = str(block["state"][-1])

    def changes(self, since: int) -> Json:
        now_ns, moved_ns = self._session.clock.now_ns(), self._moved_ns
        ages = {name: (now_ns - then_ns) / 1e9 for name, then_ns in self._zeroed_ns.items()}
        return {
            "notes": [note for note in self._notes if note["number"] > since],
            "open": self._open,
            "lines": self._lines,
            "stations": self._stations if self._takes_stations else None,
            "still": None if moved_ns is None else now_ns - moved_ns > _SETTLED_NS,
            "imus": {
                name: {"age_s": age, "due": age > self._zero_every_s} for name, age in ages.items()
            },
            "transmitters": self._transmitters,
        }


def _has_state(block: Block) -> bool:
    return block.kind == "status" and "state" in block
