"""The commands' options, as keywords."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import TypedDict

from drivers import load_rig
from hal import InputError, Rig

File = str | PathLike[str]
ReadAs = str | Sequence[str] | Mapping[str, str]
FILE_OPTIONS = ("base", "calibration", "ppk", "positions")


class Options(TypedDict, total=False):
    """Those of `magstack process`; its --help says what each means."""

    separation: float | None
    height: float | None
    cell: float | None
    crs: str | int | None
    base: File | Sequence[File] | None
    calibration: File | None
    ppk: File | None
    positions: File | None
    layback: float | None
    receiver: Sequence[str] | None
    tensor: str | None
    export: str | Sequence[str] | None
    columns: str | None
    read_as: ReadAs | None


def check_names(options: Options) -> None:
    known = Options.__annotations__
    for name in options.keys() - known.keys():
        raise InputError(f"there is no option {name!r}; there are: {', '.join(known)}")


def as_rig(rig: File | Rig) -> Rig:
    """From a rig file or a preset's name."""
    return load_rig(rig if isinstance(rig, Rig) else fspath(rig))
