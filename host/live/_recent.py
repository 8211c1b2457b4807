"""The last few seconds of a stream."""

import numpy as np

from host._arrays import Floats, Times
from host._positioning.series import Series

_STEP_BACK_NS = 10**9
_MOST_VALUES = 500_000


class Recent:
    """`rows` are times (n,) and values (n, k): the last batch, and `seconds` before it.

    They are replaced whole, so any thread may read them.
    """

    def __init__(self, seconds: float) -> None:
        self.rows: tuple[Times, Floats] = np.empty(0, np.int64), np.empty((0, 0))
        self.heard_ns = 0
        """The session's clock at the last `add`."""
        (self._times, self._values), self._end = self.rows, 0
        self._span_ns = round(seconds * 1e9)

    def add(self, time_ns: Times, values: Floats, now_ns: int) -> None:
        if not (timed := time_ns > 0).all():
            time_ns, values = time_ns[timed], values[timed]
        if not len(time_ns):
            return
        (times, held), oldest_ns = self.rows, time_ns[0] - self._span_ns
        # Time steps back when a receiver first corrects the computer's clock.
        follows = held.shape[1] == values.shape[1] and time_ns[0] > times[-1] - _STEP_BACK_NS
        start = self._end - len(times)
        if not follows or self._end + len(time_ns) > len(self._times):
            # New memory, as another thread may be reading the old.
            start, self._end = 0, len(times) * follows
            size = 2 * (self._end + len(time_ns))
            self._times, self._values = np.empty(size, np.int64), np.empty((size, values.shape[1]))
            if follows:
                self._times[: self._end], self._values[: self._end] = times, held
        end = self._end + len(time_ns)
        self._times[self._end : end], self._values[self._end : end] = time_ns, values
        start += int((self._times[start:end] > oldest_ns).argmax())
        start = max(start, end - _MOST_VALUES // values.shape[1])
        self.rows = self._times[start:end], self._values[start:end]
        self._end, self.heard_ns = end, now_ns

    def fresh(self, now_ns: int, seconds: float) -> bool:
        return bool(len(self.rows[0])) and now_ns - self.heard_ns < seconds * 1e9

    def series(self) -> Series:
        return Series.of(*self.rows)
