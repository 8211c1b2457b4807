"""A spin's numbers from a recording."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hal import Block, Flag, InputError
from host._arrays import Floats

if TYPE_CHECKING:
    from host.recording import Recording

_MAX_BASE_GAP_S = 60.0


def vector_devices(recording: Recording, wanted: str | None = None) -> list[str]:
    """The wanted device, or those that gave vectors; a base or an IMU only if there is no other."""
    devices = recording.rig.devices
    names = [name for name in devices if "vector" in recording.kinds(name)]
    if not names:
        raise InputError("has no three-axis readings; see magstack info")
    if wanted is None:
        names = [name for name in names if devices[name].role == "rover"] or names
        return [name for name in names if "attitude" not in recording.kinds(name)] or names
    if wanted not in names:
        raise InputError(f"has no vectors from {wanted!r}; --device can be {', '.join(names)}")
    return [wanted]


def steady(block: Block) -> Block:
    """The samples with nothing known against them."""
    return block.select(block.usable & (block.flags & int(Flag.SUSPECT) == 0))


def base_field(recording: Recording, samples: Block) -> Floats | None:
    """A base magnetometer's field at each sample, NaN in its gaps; None if it covers under half."""
    for base in _bases(recording):
        times, wanted = ((block.time_ns - base.time_ns[0]) / 1e9 for block in (base, samples))
        after = np.searchsorted(times, wanted).clip(1, len(times) - 1)
        reach = np.maximum(np.abs(times[after] - wanted), np.abs(wanted - times[after - 1]))
        covered = reach <= _MAX_BASE_GAP_S
        if 2 * covered.sum() > len(wanted):
            return np.where(covered, np.interp(wanted, times, base["field"]), np.nan)
    return None


def _bases(recording: Recording) -> Iterator[Block]:
    for name, device in recording.rig.devices.items():
        if device.role == "base" and "scalar" in recording.kinds(name):
            base = steady(recording.samples(name, "scalar"))
            if len(base) > 1:
                yield base.select(np.argsort(base.time_ns))
