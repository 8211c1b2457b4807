"""Letting a fast stream's bytes gather, since a batch costs about the same whatever its size."""

import asyncio
from collections.abc import Callable

from hal._chunk import Chunk
from hal._clock import BEAT_S, next_beat


class Batcher:
    """Passes chunks to `take`, in order: at once, or joined at a later beat."""

    def __init__(self, take: Callable[[Chunk], None]) -> None:
        self._take = take
        self._held: list[Chunk] = []
        self._due = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def add(self, chunk: Chunk, period_s: float) -> None:
        """With a `period_s`, the chunk waits for the first one after that period's next beat."""
        loop = asyncio.get_running_loop()
        if chunk.after_gap:
            self.flush()
        self._held.append(chunk)
        if not period_s or loop.time() > self._due - BEAT_S / 2:
            self.flush()
            self._due = next_beat(period_s) if period_s else 0.0
        elif self._timer is None:  # in case no more come
            self._timer = loop.call_at(self._due + BEAT_S, self.flush)

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
        held, self._held, self._timer = self._held, [], None
        if held:
            self._take(Chunk.join(held))
