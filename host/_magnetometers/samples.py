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


def total_fields(block: Block, device: Device | None = None) -> Floats:
    """The field at each sensor, (n, sensors); NaN where the instrument calls a reading bad.

    Scalar sensors in a chain count only as far as the `device` says where each is.
    """
    if block.kind == "scalar":
        chained = range(2, len(device.sensors) + 1) if device else ()
        absent = np.full(len(block), np.nan)
        later = (block[name] if (name := f"field{n}") in block else absent for n in chained)
        fields = np.column_stack([block["field"], *later])
    else:
        vectors = block.vectors()
        fields = np.sqrt(np.einsum("nki,nki->nk", vectors, vectors))
    return np.where(block.usable[:, None], fields, np.nan)
