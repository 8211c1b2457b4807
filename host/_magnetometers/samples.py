"""Total fields from the samples of any magnetometer."""

from collections.abc import Iterator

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


def total_fields(block: Block) -> Floats:
    """The field at each sensor, (n, sensors); NaN where the instrument calls a reading bad."""
    if block.kind == "scalar":
        fields = block.stack("field")
    else:
        vectors = block.vectors()
        fields = np.sqrt(np.einsum("nki,nki->nk", vectors, vectors))
    return np.where(block.usable[:, None], fields, np.nan)
