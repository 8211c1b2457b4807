"""Checks what crosses into C, so that the C may trust every pointer and count it is given."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core_c._native import ffi

Floats = NDArray[np.float64]
Bytes = bytes | bytearray | memoryview | NDArray[np.uint8]

_FLOAT = np.dtype(np.float64)
_C_TYPES: dict[object, str] = {
    np.dtype(np.float64): "double[]",
    np.dtype(np.float32): "float[]",
    **{np.dtype(f"{u}int{n}"): f"{u}int{n}_t[]" for u in ("", "u") for n in (8, 16, 32, 64)},
}

# In float64 values.
_CACHE_LINE = 8
_HUGE_PAGE = 2**18


def floats(name: str, value: ArrayLike, *shape: int | None, stacked: bool = False) -> Floats:
    """`value` as aligned, contiguous, native float64; it is copied only if it must be.

    In `shape`, None allows any length. With `stacked`, any axes may come before those.
    Masked entries become NaN.
    """
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.ndim == len(shape):
        for want, got in zip(shape, value.shape, strict=True):
            if want is not None and want != got:
                break
        else:
            if value.flags.carray:
                return value
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    leading = array.ndim - len(shape)
    if (
        leading < 0
        or (leading and not stacked)
        or any(
            want not in (None, got) for want, got in zip(shape, array.shape[leading:], strict=True)
        )
    ):
        axes = ["..."] * stacked + ["any" if want is None else str(want) for want in shape]
        raise ValueError(f"{name} must have shape ({', '.join(axes)}), not {array.shape}")
    if type(value) is not np.ndarray and isinstance(value, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    array = np.asarray(array, np.float64, order="C")
    return array if array.flags.aligned else array.copy()


def broadcast(name: str, array: Floats, shape: tuple[int, ...]) -> Floats:
    """A checked array repeated to `shape` by NumPy's rules."""
    if array.shape == shape:
        return array
    try:
        return np.ascontiguousarray(np.broadcast_to(array, shape))
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, which does not fit {shape}") from None


def finite(name: str, array: Floats) -> Floats:
    """For settings, where NaN is a mistake; in data it marks a gap and passes through."""
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def allocate(shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Floats]:
    """Empty arrays in one allocation, each starting on a cache line.

    Fetching fresh pages can cost more than the arithmetic does, so a large allocation is made to
    cover whole huge pages, which the system supplies faster.
    """
    starts, size = [], 0
    for shape in shapes.values():
        starts.append(size)
        size += math.prod(shape) + -math.prod(shape) % _CACHE_LINE
    unit = _HUGE_PAGE if size >= 8 * _HUGE_PAGE else _CACHE_LINE
    memory = np.empty(size + 2 * unit)
    memory = memory[-memory.ctypes.data // memory.itemsize % unit :]
    return {
        name: memory[start : start + math.prod(shape)].reshape(shape)
        for (name, shape), start in zip(shapes.items(), starts, strict=True)
    }


def check_outputs(out: object, shapes: Mapping[str, tuple[int, ...]], readings: Floats) -> None:
    """Refuses `out` unless C can write each array that `shapes` names, harming nothing."""
    others = {"the readings": readings}
    for attribute, shape in shapes.items():
        name, array = f"out.{attribute}", getattr(out, attribute)
        # A mask would go on describing the old values.
        if not isinstance(array, np.ndarray) or hasattr(array, "mask"):
            raise TypeError(f"{name} must be a plain NumPy array, not {type(array).__name__}")
        if array.dtype != np.float64:
            raise TypeError(f"{name} must hold native float64, not {array.dtype}")
        if array.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
        if not (array.flags.c_contiguous and array.flags.aligned and array.flags.writeable):
            raise ValueError(f"{name} must be writable, aligned and contiguous")
        for other, values in others.items():
            if np.may_share_memory(array, values):
                raise ValueError(f"{name} overlaps {other}")
        others[name] = array


def pointer(array: NDArray[Any]) -> Any:
    """The C pointer to a contiguous array's own type. It keeps the array alive."""
    if not (array.flags.c_contiguous and array.flags.aligned and array.dtype in _C_TYPES):
        raise TypeError(f"C cannot read this array of {array.dtype} in place")
    return ffi.from_buffer(_C_TYPES[array.dtype], array)


def byte_pointer(data: Bytes) -> Any:
    """A `uint8_t` pointer whose len() is the size. The data cannot be resized while it lives."""
    try:
        with memoryview(data) as view:  # type: ignore[arg-type, unused-ignore]
            if view.itemsize != 1:
                raise TypeError
            whole = data if view.c_contiguous else view.tobytes()
    except TypeError:
        raise TypeError(f"data must be bytes, not {type(data).__name__}") from None
    return ffi.from_buffer("uint8_t[]", whole)
