"""Spin calibration of three-axis sensors and rigid arrays of them, and the calibration file."""

from host._vectors.dynamics import Corrector
from host.calibration._calibrate import calibrate_file
from host.calibration._coverage import Coverage, assess_coverage
from host.calibration._file import UNNAMED as UNNAMED, Calibration
from host.calibration._layout import Layout
from host.calibration._model import DeviceCalibration, SensorCalibration
from host.calibration._presentation import add_spin as add_spin, spin_text as spin_text
from host.calibration._spin import IncompleteSpin, SpinFit, fit_spin

__all__ = [
    "Calibration",
    "Corrector",
    "Coverage",
    "DeviceCalibration",
    "IncompleteSpin",
    "Layout",
    "SensorCalibration",
    "SpinFit",
    "assess_coverage",
    "calibrate_file",
    "fit_spin",
]
