"""The types of the arrays that pass between functions."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Times = NDArray[np.int64]
Points = NDArray[np.complex128]
"""Places on the map, as north + i east."""
