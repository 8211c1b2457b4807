"""What an array can do over one modelled object, given its size, its balance and the noise."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from host._arrays import Floats
from host.tem.array._geometry import Array
from host.tem.array._gradients import Differencer, root_invariants
from host.tem.inversion._inversion import invert
from host.tem.inversion._tracking import Tracker
from host.tem.shots._modelling import Body, as_built, model_shots, with_noise
from host.tem.shots._responses import Responses

PROFILE = np.column_stack([np.zeros(27), np.linspace(-2.6, 2.6, 27), np.zeros(27)])
"""George and Snyder's 27 stations, from west to east over the object."""

_Z_LOOP = 2
_POINT = 1e-3  # m: an array this small reads the true gradient


@dataclass(frozen=True, kw_only=True)
class Design:
    """An array over the standard 60 mm spheroid. Errors are standard deviations."""

    array: Array = field(default_factory=Array.cruciform)
    depth: float = 1.0
    """Below the cubes, in metres."""
    dip: float = 90.0
    """Of the object's long axis, which lies under the profile, in degrees."""
    balance: float = 0.0
    """The error of each coil's gain, as a share."""
    alignment: float = 0.0
    """Of each coil's direction, in degrees."""
    placement: float = 0.0
    """Of each cube's position, in metres."""
    noise: float = 0.0
    """Each channel's own noise in the window of one shot, nT/s per A."""
    interference: float = 0.0
    """Noise that is uniform over the array, in the same unit."""

    def with_baseline(self, baseline: float) -> Design:
        """The same layout of cubes, scaled about its centre."""
        array = self.array
        cubes = array.centre + (array.cubes - array.centre) * baseline / array.baseline
        return replace(self, array=replace(array, cubes=cubes))

    def ideal(self) -> Design:
        """A faultless array that is a point."""
        array = replace(self.with_baseline(2 * _POINT).array, coil_side=_POINT)
        return Design(array=array, depth=self.depth, dip=self.dip)

    @cached_property
    def body(self) -> Body:
        north, east, down = self.array.centre.tolist()
        return Body((north, east, down + self.depth), (0.0, -self.dip, 90.0))

    def shots(self, seed: int = 0, *, cued: bool = False) -> Responses:
        """The profile with the Z loop, or all three loops over the object, from one built array."""
        rng = np.random.default_rng(seed)
        built, mixing = as_built(
            self.array, rng, gain=self.balance, alignment=self.alignment, position=self.placement
        )
        places, loops = (np.zeros(3), [0, 1, 2]) if cued else (PROFILE, [_Z_LOOP])
        shots = model_shots(built, [self.body], places, loops)
        uniform = self.array.normals @ rng.normal(0, self.interference, (len(shots), 3, 1))
        shots = replace(shots, values=mixing @ (shots.values + uniform))
        return with_noise(shots, self.noise, rng)

    def tensors(self, seed: int = 0) -> Floats:
        """The measured tensor (27, 3, 3) along the profile."""
        return Differencer(self.array)(self.shots(seed).window())[1]

    def gradient_errors(self, seed: int = 0, against: Design | None = None) -> Floats:
        """The tensors less the true ones, or another design's, over the true peak of √|I1|."""
        true = self.ideal().tensors()
        reference = against.tensors(seed) if against else true
        return np.asarray((self.tensors(seed) - reference) / root_invariants(true)[0].max())

    def tracking_errors(self, seed: int = 0) -> tuple[Floats, float]:
        """How far off (m) each station's fix is, and their consensus; NaN where there is none."""
        tracker = Tracker(self.array, threshold_db=6)
        fixes = tracker.feed(self.shots(seed), float(np.hypot(self.noise, self.interference)))
        best = max(tracker.targets, key=lambda track: track.snr_db, default=None)
        off = np.linalg.norm(best.position - self.body.position) if best else np.nan
        return np.linalg.norm(fixes.position - self.body.position, axis=1), float(off)

    def cued_errors(self, seed: int = 0) -> tuple[float, float]:
        """An inversion's error of position (m), and the largest relative error of its betas."""
        (target,) = invert(self.array, self.shots(seed, cued=True), objects=1)
        betas = np.array([decay.integral() for decay in self.body.decays])
        off = np.linalg.norm(target.position - self.body.position)
        return float(off), float(np.abs(target.betas / betas - 1).max())
