"""Common-mode rejection and channel balance, from the interference that all coils share.

Distant mains and radio are uniform over the array. Whatever of them survives differencing measures
the mismatch of the coils' gains and directions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from host._arrays import Floats
from host.tem.array._geometry import Array
from host.tem.shots._responses import Responses

# A direction of the uniform field counts only with this many times the power of the other noise.
_LEAST_POWER_RATIO = 30.0
_LEAST_SAMPLES = 500
_LARGEST_MISMATCH = 0.08


@dataclass(frozen=True, eq=False)
class Balance:
    """How well the channels match. Decibels are of amplitude."""

    rejection_db: float
    """A uniform field, over the part of it that leaks into a difference of two channels."""
    balanced_rejection_db: float
    """The same after balancing, on shots that the balance was not fitted to."""
    directions: int
    """How many directions of the field (up to 3) the interference covered."""
    matrix: Floats | None
    """Takes channels to balanced channels. None if they differ too much for a uniform field."""

    @property
    def helps(self) -> bool:
        """Whether balancing improved the shots that it was not fitted to."""
        return self.matrix is not None and self.balanced_rejection_db > self.rejection_db

    def apply(self, responses: Responses) -> Responses:
        if self.matrix is None:
            return responses
        return replace(responses, values=self.matrix @ responses.values)


class CommonMode:
    """Collects what is left of the pulses when the transmitter's signal is cancelled."""

    def __init__(self, array: Array, channels: Sequence[str]) -> None:
        self._array, self._wiring = array, array.wiring(channels)
        self._uniform = self._wiring @ array.normals
        self._to_field = np.linalg.pinv(self._uniform)
        self._to_leak = np.eye(len(channels)) - self._uniform @ self._to_field
        # Alternate stacks are kept apart, so that a balance can be judged on other data.
        self._moments = np.zeros((2, len(channels), len(channels)))
        self._samples = np.zeros(2)
        self._stacks = 0

    def add(self, decays: Floats, currents: Floats) -> None:
        """Takes one stack's `decays` (pulses, channels, samples) and their signed currents."""
        signal = np.tensordot(currents, decays, 1) / (currents @ currents)
        noise = decays - currents[:, None, None] * signal
        noise -= noise.mean(axis=(0, 2), keepdims=True)  # the converters' offsets
        noise = noise.swapaxes(0, 1).reshape(len(self._uniform), -1)
        moments = noise @ noise.T
        # A stack that passed over an object has more left in it, and counts for less.
        if (leak := np.sum(self._to_leak * moments)) > 0:
            half = self._stacks % 2
            self._moments[half] += moments * (noise.shape[1] / leak)
            self._samples[half] += noise.shape[1]
            self._stacks += 1

    def balance(self) -> Balance | None:
        """None if there was too little uniform interference to measure with."""
        if self._samples.min() < _LEAST_SAMPLES:
            return None
        whole, first = self._mismatch(self._moments.sum(axis=0)), self._mismatch(self._moments[0])
        if whole is None or first is None:
            return None
        trial = self._correction(first[0])
        rest = self._mismatch(trial @ self._moments[1] @ trial.T)
        mismatch, directions = whole
        plausible = np.sqrt(np.mean(mismatch**2)) < _LARGEST_MISMATCH
        return Balance(
            self._rejection_db(*whole),
            self._rejection_db(*rest) if rest else np.nan,
            directions,
            self._correction(mismatch) if plausible else None,
        )

    def _mismatch(self, moments: Floats) -> tuple[Floats, int] | None:
        """What each channel reads (channels, 3) of a unit field, beyond what it should."""
        spare = round(np.trace(self._to_leak))
        if spare < 1:
            return None
        powers, directions = np.linalg.eigh(self._to_field @ moments @ self._to_field.T)
        strong = powers > _LEAST_POWER_RATIO * np.sum(self._to_leak * moments) / spare
        if not strong.any():
            return None
        inverse = directions[:, strong] / powers[strong] @ directions[:, strong].T
        return self._to_leak @ moments @ self._to_field.T @ inverse, int(strong.sum())

    def _rejection_db(self, mismatch: Floats, directions: int) -> float:
        spare = np.trace(self._to_leak)
        # Each of a pair of channels leaks, in proportion to the field's component on any axis.
        leak = 2 * 3 * np.sum(mismatch**2) / (spare * directions)
        return float(-10 * np.log10(max(leak, 1e-30)))

    def _correction(self, mismatch: Floats) -> Floats:
        """Removes each channel's mismatch, using the field at its own cube where that is known."""
        error = mismatch @ self._to_field
        single = np.abs(self._wiring).sum(axis=1) == 1
        cube = self._wiring.argmax(axis=1) // 3
        for number in range(len(self._array.cubes)):
            own = np.flatnonzero(single & (cube == number))
            if len(own) == 3:
                error[own] = 0
                error[np.ix_(own, own)] = mismatch[own] @ np.linalg.pinv(self._uniform[own])
        return np.asarray(np.linalg.inv(np.eye(len(error)) + error))
