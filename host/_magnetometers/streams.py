"""A recording's magnetometers, read a stretch of time at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from hal import Block, Device, InputError
from host._arrays import Floats
from host._magnetometers.platform import PlatformCalibration, dynamics_of
from host._magnetometers.samples import magnetometers, magnitudes, sensor_vectors, total_fields
from host._positioning.navigation import Navigation
from host._vectors.channels import block_temperatures
from host._vectors.dynamics import corrected
from host._vectors.responses import Dynamics
from host.calibration import Calibration
from host.recording import Recording

MARGIN_NS = 2 * 10**9
"""How far before the last stretch's start the next may begin."""


@dataclass(frozen=True)
class Samples:
    """Total fields (n, k) as measured and as calibrated, and vectors (n, k, 3) in the platform's
    frame. For a scalar sensor those follow from the platform's attitude and the IGRF."""

    time_ns: NDArray[np.int64]
    raw: Floats
    field: Floats
    vectors: Floats

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Samples"]) -> "Samples":
        columns = ([getattr(part, each.name) for part in parts] for each in fields(cls))
        return cls(*map(np.concatenate, columns))


class Stream:
    """One device's samples. `places` (k, 3) are those of its sensors on the platform."""

    def __init__(
        self,
        device: Device,
        kind: str,
        blocks: Iterator[Block],
        convert: Callable[[Block], Samples],
    ) -> None:
        self.device, self.kind = device, kind
        self._blocks = (convert(block) for block in blocks if len(block))
        self._held = next(self._blocks)
        count = self._held.field.shape[1]
        self.places = device.sensor_positions()
        if len(self.places) != count:
            self.places = np.tile(device.lever_arm, (count, 1))

    def between(self, start_ns: int, stop_ns: int) -> Samples:
        """The samples from `start_ns` up to `stop_ns`. Stretches are asked for in order."""
        parts = [self._held]
        while parts[-1].time_ns.max() < stop_ns and (part := next(self._blocks, None)):
            parts.append(part)
        held = Samples.join(parts) if len(parts) > 1 else self._held
        # A time that steps back, or is missing, keeps its sample's place in the stream.
        order = np.maximum.accumulate(np.maximum(held.time_ns, 0))
        kept, first, last = np.searchsorted(order, [start_ns - MARGIN_NS, start_ns, stop_ns])
        self._held = held[min(kept, len(held) - 1) :]
        return held[first:last]


def open_streams(
    recording: Recording,
    navigation: Navigation | None,
    calibration: Calibration | PlatformCalibration | None,
    dynamics: Mapping[str, Dynamics] | None = None,
    *,
    vectors: bool = True,
) -> list[Stream]:
    """The magnetometers on the platform. Without `navigation`, scalar ones have no direction.

    `dynamics`, by device, go before the calibration's. Without `vectors`, those have no axes.
    """

    def stream(device: Device, kind: str) -> Stream:
        def convert(block: Block) -> Samples:
            samples = calibrated(block, device, navigation, calibration, recording.files[0])
            return samples if vectors else replace(samples, vectors=samples.vectors[..., :0].copy())

        blocks = recording.blocks(device.name, kind)
        if kind == "vector":
            own = (dynamics or {}).get(device.name) or dynamics_of(calibration, device.name)
            blocks = corrected(blocks, own)
        return Stream(device, kind, blocks, convert)

    streams = [stream(*each) for each in magnetometers(recording, "rover")]
    if not streams:
        tem = any(device.driver == "tem_receiver" for device in recording.rig.devices.values())
        hint = "; for its TEM data, see `magstack tem`" * tem
        raise InputError(
            f"{recording.files[0]}: has no readings of a magnetometer on the platform{hint}"
        )
    return streams


def calibrated(
    block: Block,
    device: Device,
    navigation: Navigation | None,
    calibration: Calibration | PlatformCalibration | None,
    source: object,
) -> Samples:
    """One block of a magnetometer, with either kind of calibration applied."""
    samples = _measured(block, device, navigation, calibration, source)
    if not isinstance(calibration, PlatformCalibration):
        return samples
    field = calibration.apply(device.name, samples.time_ns, samples.raw, samples.vectors)
    vectors = samples.vectors * (field / samples.raw)[..., None]
    return Samples(samples.time_ns, samples.raw, field, vectors)


def _needs_direction(calibration: object) -> bool:
    return isinstance(calibration, PlatformCalibration) and any(
        sensor.terms for sensors in calibration.devices.values() for sensor in sensors
    )


def _measured(
    block: Block,
    device: Device,
    navigation: Navigation | None,
    calibration: object,
    source: object,
) -> Samples:
    raw = total_fields(block, device)
    if block.kind == "scalar":
        direction = np.full((1, 3), np.nan)
        if navigation and (navigation.placement.site or _needs_direction(calibration)):
            direction = navigation.field_axes(block.time_ns)
        return Samples(block.time_ns, raw, raw, raw[..., None] * direction[:, None])
    vectors, field, in_nt = sensor_vectors(block), raw, block.units["s1_x"] == "nT"
    if isinstance(calibration, Calibration):
        own = calibration.device(device.name)
        warmth = block_temperatures(block, raw.shape[1]) if own.thermal else None
        vectors = own.apply(vectors, warmth) @ device.rotation.T
        field = np.where(np.isnan(raw), np.nan, magnitudes(vectors))
        raw, in_nt = raw if in_nt else field, own.unit == "nT"
    else:
        mounts = device.sensor_rotations()
        mounts = mounts if len(mounts) == raw.shape[1] else device.rotation[None]
        vectors = (mounts @ vectors.transpose(1, 2, 0)).transpose(2, 0, 1)
    if not in_nt:
        raise InputError(
            f"{source}: {device.name} gives no field in nT; give --calibration, from a spin in a "
            "known field"
        )
    return Samples(block.time_ns, raw, field, vectors)
