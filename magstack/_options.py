"""The commands' options, as keywords."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, TypedDict

from hal import InputError

if TYPE_CHECKING:
    from host.formats import TableOptions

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
    tensor: str | None
    export: str | Sequence[str] | None
    columns: str | None
    read_as: ReadAs | None


def check_names(options: Options) -> None:
    known = Options.__annotations__
    for name in options.keys() - known.keys():
        raise InputError(f"there is no option {name!r}; there are: {', '.join(known)}")


def table_options(columns: str | None, read_as: ReadAs | None) -> "TableOptions":
    from host import formats

    if isinstance(read_as, Mapping):
        read_as = [f"{key}={value}" for key, value in read_as.items()]
    return formats.table_options(columns, [read_as] if isinstance(read_as, str) else read_as)
