"""Total fields from the samples of any magnetometer."""

from collections.abc import Iterator
from itertools import count, takewhile

import numpy as np

from hal import Block, Device
from host._arrays import Floats
from host.recording import Recording


def magnetometers(recording: Recording, role: str) -> Iterator[tuple[Device, str]]:
    """The devices of a role that measure the field, and the kind of their samples.

    An IMU's compass is not among them.
    """
    for device in recording.rig.devices.values():
        kinds = recording.kinds(device.name)
        kind = next((kind for kind in ("scalar", "vector") if kind in kinds), None)
        if kind and device.role == role and "attitude" not in kinds:
            yield device, kind


def total_fields(block: Block, device: Device | None = None) -> Floats:
    """The field at each sensor, (n, sensors); NaN where the instrument calls a reading bad.

    Scalar sensors in a chain count only as far as the `device` says where each is.
    """
    if block.kind == "scalar":
        chained = range(2, len(device.sensors) + 1) if device else ()
        absent = np.full(len(block), np.nan)
        later = (block[name] if (name := f"field{n}") in block else absent for n in chained)
        fields = np.array([block["field"], *later], np.float64).T
    else:
        fields = magnitudes(sensor_vectors(block))
    fields[~block.usable] = np.nan
    return fields


def sensor_vectors(block: Block) -> Floats:
    """Like `Block.vectors`, but stored axis by axis, along which arithmetic is far quicker."""
    sensors = takewhile(lambda number: f"s{number}_x" in block, count(1))
    columns = [[block[f"s{number}_{axis}"] for axis in "xyz"] for number in sensors]
    return np.array(columns, np.float64).transpose(2, 0, 1)


def magnitudes(vectors: Floats) -> Floats:
    """Of vectors along the last axis."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.asarray(np.sqrt(x * x + y * y + z * z))
