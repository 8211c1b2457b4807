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
        self._span_ns = round(seconds * 1e9)

    def add(self, time_ns: Times, values: Floats, now_ns: int) -> None:
        time_ns, values = time_ns[time_ns > 0], values[time_ns > 0]
        if not len(time_ns):
            return
        (times, held), oldest_ns = self.rows, time_ns[0] - self._span_ns
        # Time steps back when a receiver first corrects the computer's clock.
        if held.shape[1] == values.shape[1] and time_ns[0] > times[-1] - _STEP_BACK_NS:
            time_ns, values = np.concatenate([times, time_ns]), np.concatenate([held, values])
        first = int(np.argmax(time_ns > oldest_ns))
        first = max(first, len(time_ns) - _MOST_VALUES // values.shape[1])
        self.rows, self.heard_ns = (time_ns[first:], values[first:]), now_ns

    def fresh(self, now_ns: int, seconds: float) -> bool:
        return bool(len(self.rows[0])) and now_ns - self.heard_ns < seconds * 1e9

    def series(self) -> Series:
        return Series.of(*self.rows)
