"""Dipole tracking: a closed-form fix from each shot, and the objects on which fixes agree."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import core_c
from hal import rotation_matrix
from host._arrays import Floats
from host.tem.array._gates import WINDOW
from host.tem.array._geometry import Array, Integers
from host.tem.array._gradients import Differencer
from host.tem.shots._responses import Responses

SAME_OBJECT = 0.5
"""Tracks closer together than this (m) are one object."""

_TRUSTED_BASELINES = 3
_LEAST_FIXES = 3
_MOST_FIXES = 300
_RELEASE = 0.7  # of the threshold: an anomaly ends below this
_VALLEY = 2.5  # a fall and a rise by this factor divide two anomalies
_AGREEMENT = 0.25  # of the range
_UNRESOLVED = 0.9  # of the range: two objects this close make one anomaly
_FIELD_SLACK = 0.1  # the relative misfit of the field that noise and finite differences explain
_LONGEST_STEP = 1.0  # m between shots of one anomaly
_LONGEST_RANGE = 5.0  # m


@dataclass(frozen=True, eq=False)
class Fixes:
    """A row for each shot. A shot that is under the threshold has NaN for its dipole."""

    time_ns: Integers
    snr_db: Floats
    """The strongest channel over its noise."""
    field: Floats
    """-dB/dt at the array's centre in the body frame, nT/s per A."""
    tensor: Floats
    """Its gradient, per metre."""
    offset: Floats
    """From the array's centre to the dipole, in the body frame."""
    position: Floats
    """The dipole's north, east and down."""
    moment: Floats
    """How fast its moment falls, on the same axes: A·m²/s per A."""
    polarizability: Floats
    """The moment over the loop's field there, m³/s."""
    too_close: NDArray[np.bool_]
    """The range is under three baselines, where differences misstate the gradient."""

    def __len__(self) -> int:
        return len(self.time_ns)

    @staticmethod
    def join(parts: Sequence[Fixes]) -> Fixes:
        return Fixes(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Fixes)))


@dataclass(frozen=True, eq=False)
class Track:
    """An object on which several fixes agree."""

    position: Floats
    """North, east and down."""
    snr_db: float
    fixes: int
    range: float
    """From the array's centre at its nearest fix."""
    too_close: bool
    """Its nearest fix was within three baselines; its position is rough."""


class _Sighting(NamedTuple):
    origin: Floats
    candidates: Floats
    """The solution below the array and its ghost, (2, 3)."""
    credit: Floats
    """How well each of them explains the field, 0 to 1."""
    snr: float


class Tracker:
    """Follows background-free shots as they come. Its memory of shots is bounded."""

    def __init__(
        self,
        array: Array,
        channels: Sequence[str] | None = None,
        *,
        window: tuple[float, float] = WINDOW,
        threshold_db: float = 15.0,
    ) -> None:
        self._array, self._window = array, window
        self._differencer = Differencer(array, channels)
        self._threshold = 10 ** (threshold_db / 20)
        self._tracks: list[Track] = []
        self._anomaly: deque[_Sighting] = deque(maxlen=_MOST_FIXES)
        self._peak = self._valley = 0.0

    @property
    def targets(self) -> list[Track]:
        """The objects so far, in the order found, with the one now under the array."""
        return _with(self._tracks, self._consensus())

    def feed(self, shots: Responses, noise: float | Floats) -> Fixes:
        """`noise` is that of one channel's mean over the window, for all shots or for each."""
        values = shots.window(self._window)
        snr = np.abs(values).max(axis=1, initial=0) / np.maximum(noise, 1e-30)
        field, tensor = self._differencer(values)
        found = core_c.dipole_candidates(tensor, field=self._differencer.ranging_field(values))
        offsets, moments, misfit = found.offset[:, :2], found.moment[:, :2], found.misfit[:, :2]
        valid = (np.linalg.norm(offsets, axis=2) < _LONGEST_RANGE) & (snr >= self._threshold)[
            :, None
        ]
        credit = np.where(valid, 1 / (1 + (misfit / _FIELD_SLACK) ** 2), 0)
        rotations = rotation_matrix(shots.attitudes)
        origins = shots.positions + rotations @ self._array.centre
        candidates = origins[:, None] + offsets @ rotations.swapaxes(1, 2)
        rows = np.arange(len(shots))
        chosen = np.array(
            [self._follow(_Sighting(origins[i], candidates[i], credit[i], snr[i])) for i in rows],
            int,
        )
        blank = np.where(valid[rows, chosen], 1.0, np.nan)[:, None]
        offset, moment = offsets[rows, chosen] * blank, moments[rows, chosen] * blank
        primary = self._array.couplings(self._array.centre + offset)[0][rows, shots.loops]
        return Fixes(
            time_ns=shots.time_ns,
            snr_db=20 * np.log10(np.maximum(snr, 1e-3)),
            field=field,
            tensor=tensor,
            offset=offset,
            position=candidates[rows, chosen] * blank,
            moment=np.einsum("nij,nj->ni", rotations, moment),
            polarizability=np.linalg.norm(moment, axis=1) / np.linalg.norm(primary, axis=1),
            too_close=np.linalg.norm(offset, axis=1) < _TRUSTED_BASELINES * self._array.baseline,
        )

    def _follow(self, sighting: _Sighting) -> int:
        """Adds a shot to the anomaly under way. Returns the candidate that is not the ghost."""
        snr, anomaly = sighting.snr, self._anomaly
        jumped = bool(anomaly) and (
            np.linalg.norm(sighting.origin - anomaly[-1].origin) > _LONGEST_STEP
        )
        rose_again = min(snr, self._peak) > _VALLEY * self._valley
        if anomaly and (snr < _RELEASE * self._threshold or jumped or rose_again):
            self._tracks = self.targets
            anomaly.clear()
        if not anomaly or snr > self._peak:
            self._peak = self._valley = snr
        self._valley = min(self._valley, snr)
        if not (sighting.credit.any() and np.isfinite(sighting.origin).all()):
            return int(sighting.credit.argmax())
        anomaly.append(sighting._replace(candidates=np.nan_to_num(sighting.candidates)))
        support = self._agreement(anomaly[-1].candidates).max(axis=2) @ self._weights()
        return int((support * sighting.credit).argmax())

    def _weights(self) -> Floats:
        return np.array([sighting.snr**2 for sighting in self._anomaly])

    def _agreement(self, places: Floats) -> Floats:
        """How far each candidate of each shot bears out each of `places`: (places, shots, 2)."""
        origins, candidates, credit, _ = map(np.array, zip(*self._anomaly, strict=True))
        spread = _AGREEMENT * np.linalg.norm(places[:, None] - origins, axis=2)[..., None]
        distance = np.linalg.norm(places[:, None, None] - candidates, axis=3)
        return np.asarray(credit * np.exp(-0.5 * (distance / np.maximum(spread, 1e-9)) ** 2))

    def _consensus(self) -> Track | None:
        """Where the anomaly's fixes agree. An object stays put, and its ghost moves."""
        if len(self._anomaly) < _LEAST_FIXES:
            return None
        origins, candidates, _, snr = map(np.array, zip(*self._anomaly, strict=True))
        weights, rows = self._weights(), np.arange(len(snr))
        places = candidates[np.argsort(snr)[-20:]].reshape(-1, 3)
        place = places[np.argmax(self._agreement(places).max(axis=2) @ weights)]
        for _ in range(3):
            agreement = self._agreement(place[None])[0]
            shares = weights * agreement.max(axis=1)
            place = shares @ candidates[rows, agreement.argmax(axis=1)] / shares.sum()
        nearest = np.linalg.norm(place - origins, axis=1).min()
        too_close = bool(nearest < _TRUSTED_BASELINES * self._array.baseline)
        return Track(place, float(20 * np.log10(snr.max())), len(snr), float(nearest), too_close)


def _with(tracks: list[Track], new: Track | None) -> list[Track]:
    """`tracks` and one more, which is merged with any that it repeats."""
    if new is None:
        return list(tracks)
    distances = [np.linalg.norm((track.position - new.position)[:2]) for track in tracks]
    reach = [max(SAME_OBJECT, _UNRESOLVED * min(track.range, new.range)) for track in tracks]
    if not np.less(distances, reach).any():
        return [*tracks, new]
    index = int(np.argmin(np.divide(distances, reach)))
    old = tracks[index]
    weights = [track.fixes * 10 ** (track.snr_db / 10) for track in (old, new)]
    merged = Track(
        np.average([old.position, new.position], axis=0, weights=weights),
        max(old.snr_db, new.snr_db),
        old.fixes + new.fixes,
        min(old.range, new.range),
        old.too_close or new.too_close,
    )
    return [*tracks[:index], merged, *tracks[index + 1 :]]
