"""Time gates: the stretches of a decay that are averaged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.tem.array._geometry import Integers

WINDOW = (400e-6, 900e-6)
"""The stretch of the decay (s) used for detection and for the three beta values."""


@dataclass(frozen=True, eq=False)
class Gates:
    """Gates in order, in seconds after turn-off."""

    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.start)

    @property
    def centre(self) -> Floats:
        return (self.start + self.end) / 2

    def matches(self, other: Gates) -> bool:
        """Whether these are the same gates, as far as a table's digits can tell."""
        return len(self) == len(other) and np.allclose(
            [self.start, self.end], [other.start, other.end], rtol=1e-4, atol=0
        )

    def weights(self, window: tuple[float, float]) -> Floats:
        """Weights that turn gate values into their mean over `window`."""
        first, last = window
        slack = 1e-6 * last
        if not self.start[0] - slack <= first < last <= self.end[-1] + slack:
            raise InputError(
                f"the window {first * 1e6:g} to {last * 1e6:g} µs is not within the gates, which "
                f"span {self.start[0] * 1e6:g} to {self.end[-1] * 1e6:g} µs; choose another window"
            )
        # A gap between two gates is shared between them.
        edges = np.r_[self.start[0], (self.end[:-1] + self.start[1:]) / 2, self.end[-1]]
        overlap = np.diff(np.clip(edges, first, last))
        return np.asarray(overlap / overlap.sum())


@dataclass(frozen=True, kw_only=True)
class Gating:
    """How to cut a sampled decay into gates. Times are seconds after turn-off."""

    blanking: float = 200e-6
    """Samples before this are dropped: the receiver is still recovering from the primary field."""
    fraction: float = 0.05
    """A proportional gate's width over its delay. No gate is narrower than one sample."""
    fixed: tuple[tuple[float, float], ...] = ()
    """Start and end of each gate, in place of proportional gates."""

    def __post_init__(self) -> None:
        if not (self.blanking >= 0 and 0 <= self.fraction <= 1):
            raise InputError("blanking must not be negative, and the gate fraction is from 0 to 1")
        edges = np.ravel(self.fixed)
        if not (np.all(np.diff(edges) >= 0) and all(start < end for start, end in self.fixed)):
            raise InputError(
                "fixed gates must each end after they start, in order, not overlapping"
            )

    def plan(self, delay: float, interval: float, samples: int) -> tuple[Gates, Integers]:
        """The gates for samples at `delay + k * interval`, and their sample ranges (gates, 2)."""
        times = delay + interval * np.arange(samples)
        rounding = 1e-6 * interval
        first = int(np.searchsorted(times, self.blanking - rounding))
        if self.fixed:
            ranges = np.searchsorted(times, np.array(self.fixed) - rounding).clip(first)
        else:
            edges = [first]
            while edges[-1] < samples:
                width = max(1, round(self.fraction * times[edges[-1]] / interval))
                edges.append(min(samples, edges[-1] + width))
            ranges = np.column_stack([edges[:-1], edges[1:]])
        if not len(ranges) or np.any(ranges[:, 0] >= ranges[:, 1]):
            raise InputError(
                f"a gate holds no sample: the receiver samples from {delay * 1e6:g} to "
                f"{times[-1] * 1e6:g} µs, every {interval * 1e6:g} µs, and blanking ends at "
                f"{self.blanking * 1e6:g} µs"
            )
        start, end = (delay + interval * (ranges - 0.5)).T
        return Gates(start, end), ranges.astype(np.int64)
