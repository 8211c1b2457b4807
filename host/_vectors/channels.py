"""The names of a three-axis instrument's columns, in tables and blocks alike."""

from collections.abc import Collection

from hal import Block
from host._arrays import Floats


def axis_names(count: int) -> list[str]:
    return [f"s{sensor}_{axis}" for sensor in range(1, count + 1) for axis in "xyz"]


def temperature_names(count: int, present: Collection[str]) -> list[str]:
    """The column with each sensor's temperature; empty unless all have one."""
    names = [f"s{sensor}_temperature" for sensor in range(1, count + 1)]
    names = [name if name in present else "temperature" for name in names]
    return names if set(names) <= set(present) else []


def block_temperatures(block: Block, count: int) -> Floats | None:
    names = temperature_names(count, block.columns)
    return block.stack(*names) if names else None


MAX_SENSORS = 32
