"""Tracking on the stream: a receiver's blocks in, targets out."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hal import Block, Rig
from host._arrays import Floats
from host.recording import Mark
from host.tem.array._geometry import Integers
from host.tem.array._setup import Setup
from host.tem.inversion._tracking import Fixes, Track, Tracker
from host.tem.shots._marks import kind_begun
from host.tem.shots._noise import window_noise
from host.tem.shots._responses import Responses
from host.tem.shots._stacking import Stacker

Pose = Callable[[Integers], tuple[Floats, Floats]]

_FIRST_SHOTS = 5
_REMEMBERED_SHOTS = 100
_QUIET_DB = 10.0


class LiveTracker:
    """Stacks, removes the background and tracks, in bounded memory.

    The first five shots of each loop are its background, so start over clear ground, and call
    `zero` to take a new one. Quiet shots then keep it up to date. `pose` turns times (n,) into the
    receiver's positions (n, 3) and quaternions (n, 4). Without it, fixes are relative to the array
    and there are no `targets`. `on_shot` is given each shot as it was stacked.
    """

    def __init__(
        self, rig: Rig, pose: Pose | None = None, on_shot: Callable[[Responses], None] | None = None
    ) -> None:
        self._on_shot = on_shot
        self._setup, self._pose = Setup.from_rig(rig), pose
        settings = self._setup.settings
        self._stacker = Stacker(self._setup)
        self._tracker = Tracker(
            self._setup.array,
            self._setup.channels,
            window=settings.window,
            threshold_db=settings.threshold_db,
        )
        self._quiet: defaultdict[object, deque[Responses]] = defaultdict(
            lambda: deque(maxlen=_REMEMBERED_SHOTS)
        )

    @property
    def device(self) -> str:
        """The name of the receiver whose blocks `feed` takes."""
        return self._setup.receiver.name

    @property
    def targets(self) -> list[Track]:
        return self._tracker.targets

    def mark(self, mark: Mark) -> None:
        """Zeroes at the start of a background."""
        if kind_begun(mark) == "background":
            self.zero()

    def zero(self) -> None:
        """Takes the next shots as the background."""
        self._quiet.clear()

    def feed(self, block: Block) -> Fixes | None:
        """A fix for each shot that a `decay` block completes; None if it completes none."""
        shots = self._stacker.feed(block) if block.kind == "decay" else []
        fixes = [fix for shot in shots if (fix := self._track(shot))]
        return Fixes.join(fixes) if fixes else None

    def _track(self, shot: Responses) -> Fixes | None:
        if self._on_shot:
            self._on_shot(shot)
        quiet = self._quiet[shot.loops[0], shot.waveform, shot.gates.start.tobytes()]
        if len(quiet) < _FIRST_SHOTS:
            quiet.append(shot)
            return None
        window = self._setup.settings.window
        values = np.concatenate([earlier.values for earlier in quiet])
        scatter = np.sqrt(np.var(values @ shot.gates.weights(window), axis=0, ddof=1).mean())
        noise = np.fmax(scatter, window_noise(quiet[-1], window))
        positions, attitudes = (
            self._pose(shot.time_ns) if self._pose else (np.full((1, 3), np.nan), shot.attitudes)
        )
        anomaly = replace(
            shot, values=shot.values - values.mean(axis=0), positions=positions, attitudes=attitudes
        )
        fix = self._tracker.feed(anomaly, noise)
        if fix.snr_db[0] < _QUIET_DB:
            quiet.append(shot)
        return fix
