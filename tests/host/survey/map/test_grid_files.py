import os
import sys

import numpy as np
import pytest
from rasterio.io import MemoryFile

from host.formats import write_geotiff


def test_a_geotiff_is_written_under_a_name_that_is_not_utf8(tmp_path):
    name = os.fsdecode(b"m\xfcnster.tif") if sys.platform == "linux" else "münster.tif"
    values = np.arange(6.0).reshape(2, 3)
    write_geotiff(tmp_path / name, values, south=0, west=0, cell=1)
    with MemoryFile((tmp_path / name).read_bytes()) as memory, memory.open() as file:
        assert file.read(1)[::-1] == pytest.approx(values)
