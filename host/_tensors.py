"""The gradient tensor as the columns of a table."""

import numpy as np

from host._arrays import Floats

TENSOR_COLUMNS = ("gxx", "gxy", "gxz", "gyy", "gyz", "gzz")
UPPER = np.triu_indices(3)
"""Takes a 3 x 3 tensor to `TENSOR_COLUMNS`."""


def tensor_columns(tensor: Floats) -> dict[str, Floats]:
    """The upper triangle of tensors (n, 3, 3), by column name."""
    return dict(zip(TENSOR_COLUMNS, tensor[:, UPPER[0], UPPER[1]].T, strict=True))
