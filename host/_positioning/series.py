"""Values through time, interpolated without bridging gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

_GAP_INTERVALS = 3.5


@dataclass(frozen=True)
class Series:
    """`values` (n, k) at rising UTC times.

    A gap is an interval of more than `patience_s`, and of several times the usual one.
    """

    time_ns: NDArray[np.int64]
    values: NDArray[np.float64]
    patience_s: float = 0.5

    @classmethod
    def of(cls, time_ns: NDArray[np.int64], values: NDArray[np.float64]) -> Self:
        """Puts rows in order, without repeated times and without those that lack anything."""
        in_order = len(time_ns) and time_ns[0] > 0 and (time_ns[1:] > time_ns[:-1]).all()
        if in_order and np.isfinite(values).all():
            return cls(time_ns, values)
        known = np.isfinite(values).all(axis=1) & (time_ns > 0)
        times, first = np.unique(time_ns[known], return_index=True)
        return cls(times, values[known][first])

    def at(self, time_ns: NDArray[np.int64]) -> NDArray[np.float64]:
        """The values (m, k) at these times; NaN outside the series and in its gaps."""
        if len(self.time_ns) < 2 or not len(time_ns):
            return np.full((len(time_ns), self.values.shape[1]), np.nan)
        before = self.time_ns[1:-1].searchsorted(time_ns)
        start, stop = self.time_ns[before], self.time_ns[before + 1]
        within = (time_ns >= start) & (time_ns <= stop)
        if (stop - start > 1e9 * self.patience_s).any():
            within &= stop - start <= self._longest_ns
        known = within | (time_ns == start) | (time_ns == stop)
        share = np.where(known, (time_ns - start) / (stop - start), np.nan)[:, None]
        return self.values[before] + share * (self.values[before + 1] - self.values[before])

    @cached_property
    def _longest_ns(self) -> float:
        return max(1e9 * self.patience_s, _GAP_INTERVALS * float(np.median(np.diff(self.time_ns))))
