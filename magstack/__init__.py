"""Magnetic and TEM surveys, from the serial port to a list of buried objects.

    result = magstack.process(magstack.read("survey.csv"), height=0.3)
    print(result.targets)

docs/python.md is the reference. Each name is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hal import DeviceError, InputError, MagstackError
    from magstack._calibration import Spin, calibrate
    from magstack._messages import MagstackWarning
    from magstack._result import Result
    from magstack._streaming import stream
    from magstack._survey import Survey, process, read
    from magstack._tem import TemResult, invert

__all__ = [
    "DeviceError",
    "InputError",
    "MagstackError",
    "MagstackWarning",
    "Result",
    "Spin",
    "Survey",
    "TemResult",
    "calibrate",
    "invert",
    "process",
    "read",
    "stream",
]

_HOMES = {
    "hal": ("DeviceError", "InputError", "MagstackError"),
    "magstack._calibration": ("Spin", "calibrate"),
    "magstack._messages": ("MagstackWarning",),
    "magstack._result": ("Result",),
    "magstack._streaming": ("stream",),
    "magstack._survey": ("Survey", "process", "read"),
    "magstack._tem": ("TemResult", "invert"),
}

if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("magstack")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'magstack' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
