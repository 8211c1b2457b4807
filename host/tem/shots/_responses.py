"""Gated, current-normalised responses: what every later step works from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal import InputError
from host._arrays import Floats
from host.tem.array._gates import WINDOW, Gates
from host.tem.array._geometry import Integers
from host.tem.array._polarizability import Waveform

KINDS = ("background", "cued", "dynamic")

_PER_SHOT = (
    "values", "errors", "loops", "currents", "time_ns", "durations", "kinds", "labels",
    "positions", "attitudes",
)  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class Responses:
    """Shots in order of time. A shot is one stack of pulses from one loop."""

    values: Floats
    """-dB/dt in nT/s per ampere of loop current, (shots, channels, gates)."""
    errors: Floats
    """Standard errors of `values`; NaN where they are unknown."""
    channels: tuple[str, ...]
    gates: Gates
    loops: Integers
    """0, 1 or 2 for the X, Y or Z loop."""
    currents: Floats
    """The mean measured current (A); NaN if unknown."""
    time_ns: Integers
    """The middle of the stack."""
    durations: Floats
    """Of the stack, in seconds; 0 if unknown."""
    kinds: NDArray[Any]
    """`background`, `cued` or `dynamic`."""
    labels: NDArray[Any]
    """The name of the cued object, or of the pass."""
    positions: Floats
    """The body's origin (m): north, east and down, with 0 at the ground. NaN if unknown."""
    attitudes: Floats
    """Quaternions, scalar first, body to world."""
    waveform: Waveform | None = None

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        *,
        channels: Sequence[str],
        gates: Gates,
        loops: ArrayLike,
        errors: ArrayLike = np.nan,
        currents: ArrayLike = np.nan,
        time_ns: ArrayLike | None = None,
        durations: ArrayLike = 0.0,
        kinds: ArrayLike = "dynamic",
        labels: ArrayLike = "",
        positions: ArrayLike = (0.0, 0.0, 0.0),
        attitudes: ArrayLike = (1.0, 0.0, 0.0, 0.0),
        waveform: Waveform | None = None,
    ) -> Self:
        """Builds responses from arrays. One value stands for every shot."""
        data = np.asarray(values, float)
        if data.shape[1:] != (len(channels), len(gates)):
            raise InputError(
                f"responses have the shape {data.shape}, "
                f"not (shots, {len(channels)} channels, {len(gates)} gates)"
            )
        n = len(data)

        def spread(given: ArrayLike, dtype: type, *shape: int) -> NDArray[Any]:
            return np.broadcast_to(np.asarray(given, dtype), (n, *shape)).copy()

        return cls(
            values=data,
            errors=spread(errors, float, *data.shape[1:]),
            channels=tuple(channels),
            gates=gates,
            loops=spread(loops, np.int64),
            currents=spread(currents, float),
            time_ns=spread(np.arange(n) if time_ns is None else time_ns, np.int64),
            durations=spread(durations, float),
            kinds=spread(kinds, object),
            labels=spread(labels, object),
            positions=spread(positions, float, 3),
            attitudes=spread(attitudes, float, 4),
            waveform=waveform,
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def placed(self) -> NDArray[np.bool_]:
        """Which shots have a position and an attitude."""
        return np.asarray(np.isfinite(np.hstack([self.positions, self.attitudes])).all(axis=1))

    def __getitem__(self, shots: slice | NDArray[Any]) -> Self:
        return replace(self, **{name: getattr(self, name)[shots] for name in _PER_SHOT})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The shots of several parts, which must have been measured in the same way."""
        first = parts[0]
        for part in parts[1:]:
            first.require_same_setup(part)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_SHOT
        }
        return replace(first, **joined)

    def require_same_setup(self, other: Responses) -> None:
        if other.channels != self.channels:
            raise InputError("shots with different channels cannot be used together")
        if not self.gates.matches(other.gates):
            raise InputError("shots with different gates cannot be used together")
        if self.waveform and other.waveform and not self.waveform.matches(other.waveform):
            raise InputError("shots with different base frequency or duty cannot be used together")

    def window(self, window: tuple[float, float] = WINDOW) -> Floats:
        """Each channel's mean over `window` (s), (shots, channels)."""
        return self.values @ self.gates.weights(window)

    def stretches(self, kind: str) -> list[Integers]:
        """The shot numbers of each unbroken run of one kind and label."""
        changes = (self.kinds[1:] != self.kinds[:-1]) | (self.labels[1:] != self.labels[:-1])
        runs = np.split(np.arange(len(self)), np.flatnonzero(changes) + 1)
        return [run for run in runs if run.size and self.kinds[run[0]] == kind]
