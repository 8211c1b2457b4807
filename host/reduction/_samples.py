"""Each sample by itself: calibrated fields, and the tensor of an array."""

import numpy as np
from numpy.typing import ArrayLike

from core_c import array_tensor
from hal import Block
from host._arrays import Floats
from host._tensors import tensor_columns
from host._vectors.channels import axis_names, block_temperatures
from host.calibration import DeviceCalibration


def tensor_obstacle(calibration: DeviceCalibration) -> str | None:
    """Why the device cannot give a tensor, if it cannot."""
    if (positions := calibration.positions) is None:
        return "the sensors' positions are not known; give them with --rig"
    try:
        array_tensor(np.zeros_like(positions), positions)
    except ValueError as error:
        return str(error)
    return None


def reduce_samples(
    readings: ArrayLike, calibration: DeviceCalibration, *, temperatures: ArrayLike | None = None
) -> dict[str, Floats]:
    """The columns of `magstack reduce` for readings (n, k, 3), all in the array's frame.

    `s1_x...` are each sensor's field (nT). An array adds the mean field `bx, by, bz`, and if its
    sensors span a plane, `gxx...gzz` (nT/m), `i1`, `i2`, `asymmetry` and `trace`.
    """
    fields = calibration.apply(readings, temperatures)
    names = axis_names(fields.shape[1])
    columns = dict(zip(names, fields.reshape(-1, len(names)).T, strict=True))
    if fields.shape[1] == 1:
        return columns
    columns |= dict(zip(("bx", "by", "bz"), fields.mean(axis=1).T, strict=True))
    if calibration.positions is None or tensor_obstacle(calibration):
        return columns
    fit = array_tensor(fields, calibration.positions)
    diagnostics = {"i1": fit.i1, "i2": fit.i2, "asymmetry": fit.asymmetry, "trace": fit.trace}
    return columns | tensor_columns(fit.tensor) | diagnostics


def reduce_block(block: Block, calibration: DeviceCalibration) -> dict[str, Floats]:
    """`reduce_samples` of a vector block, live or recorded; an unusable sample gives NaN.

    If the calibration has `dynamics`, pass the blocks through a `Corrector` first.
    """
    readings = block.vectors()
    readings[~block.usable] = np.nan
    temperatures = block_temperatures(block, readings.shape[1]) if calibration.thermal else None
    return reduce_samples(readings, calibration, temperatures=temperatures)
