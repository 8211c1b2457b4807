"""The three ways to the full tensor, against the truth: python -m benchmarks.tensor_methods

One simulated field is surveyed with the UM7's stated errors, and again with attitudes good to
0.01°. Prints each map's RMS error as a share of the true component's RMS.
"""

import tempfile
from pathlib import Path

import numpy as np
import rasterio

import core_c
from host._progress import silent
from host._tensors import TENSOR_COLUMNS, UPPER
from host.demo import _sled
from host.survey import Recipe, calibrate_platform, open_survey, process_survey

METHODS = "sources", "hilbert", "lanczos"
_SENSOR_DOWN = -0.15  # m


def errors(output: Path, site: _sled.Site) -> np.ndarray:
    """Of the six maps in a result, within the field's edges."""
    world = site.scene(0).world
    positions, moments = _sled.on_map(world.dipole_positions, world.dipole_moments)
    inside = np.mgrid[0 : site.length : 0.25, 0 : site.width - _sled.SWATH : 0.25].reshape(2, -1).T
    inside = np.insert(inside, 2, _SENSOR_DOWN, axis=1)
    nodes = _sled.on_map(inside, inside)[0]
    nodes[:, :2] = np.round(nodes[:, :2] / 0.25) * 0.25
    truth = core_c.dipole_tensor(nodes, positions, moments)[:, UPPER[0], UPPER[1]].T
    shares = []
    for name, true in zip(TENSOR_COLUMNS, truth, strict=True):
        with rasterio.open(output / f"{name}.tif") as file:
            rows, columns = rasterio.transform.rowcol(file.transform, nodes[:, 1], nodes[:, 0])
            mapped = file.read(1)[rows, columns]
        shares.append(np.sqrt(np.nanmean((mapped - true) ** 2) / np.mean(true**2)))
    return np.array(shares)


def main() -> None:
    site = _sled.Site.drawn(0, 4, 60.0, 16, depths=(0.6, 1.5), peaks=(100, 1000))
    print("attitude  method  ", *(f"{name:>5}" for name in TENSOR_COLUMNS))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _sled.record_figure_eight(folder / "eight.mcap", 0)
        calibrate_platform(folder / "eight.mcap").calibration.save(folder / "cal.json")
        for attitude in "UM7", "0.01°":
            rig, path = _sled.sled(imu_errors=attitude == "UM7"), folder / f"{attitude}.mcap"
            _sled.record(rig, site.scene(0), path, site.seconds, 0, silent, "")
            for method in METHODS:
                settings = {"instrument.calibration": folder / "cal.json", "tensor.method": method}
                recipe = Recipe().changed(settings | {"targets.enabled": False})
                process_survey(open_survey(path, recipe), folder / "out", recipe, force=True)
                shares = errors(folder / "out", site)
                print(f"{attitude:9} {method:8}", *(f"{share:5.0%}" for share in shares))


if __name__ == "__main__":
    main()
