"""What a user can say about a table that the table does not say itself."""

import codecs
import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from hal import InputError


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Settles what a file leaves open. `None` means: find it out from the content.

    `columns` is either every column's name in order (`x,y,value`; `-` leaves one as it is) or
    pairs (`north=Northing,bx=4`: our name, then the file's name or the column's number). A name of
    ours may carry the unit of the file's numbers: `bx[uT]`.
    `zone` is that of times which state none: an offset (`+02:00`) or a name (`Europe/Paris`).
    `date` (`2026-06-01`) is the first day of a survey whose file gives no date, or no year.
    `grid` places a G-857's readings: metres between lines and between stations (`2x0.5`, or
    `2x0.5-zigzag` if every other line was walked back).
    """

    columns: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    zone: str | None = None
    date: str | None = None
    grid: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"decimal={self.decimal}: choose point or comma")
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"dates={self.dates}: choose dmy, mdy or ymd")
        if self.date is not None and not 1900 <= _year(self.date) <= 2200:
            raise InputError(f"date={self.date}: write it as in date=2026-06-01")
        if self.grid is not None:
            grid_steps(self.grid)
        if self.encoding is not None:
            try:
                b"\0\0\0\0".decode(codecs.lookup(self.encoding).name, "replace")
            except (LookupError, ValueError):
                raise InputError(
                    f"encoding={self.encoding}: is not a text encoding; try utf-8 or cp1252"
                ) from None


def table_options(
    columns: str | None, read_as: str | Sequence[str] | Mapping[str, str] | None
) -> TableOptions:
    """From the values of `--columns` and `--read-as`."""
    if isinstance(read_as, Mapping):
        read_as = [f"{key}={value}" for key, value in read_as.items()]
    text = read_as if isinstance(read_as, str) else ",".join(read_as or ())
    keys = [each.name for each in fields(TableOptions) if each.name != "columns"]
    settings: dict[str, Any] = {}
    for item in text.split(",") if text else []:
        key, _, value = (side.strip() for side in item.partition("="))
        key = key.lower()
        if key not in keys or not value:
            raise InputError(f"--read-as {item}: give KEY=VALUE; the keys are {', '.join(keys)}")
        settings[key] = value if key == "zone" else value.lower()
    return TableOptions(columns=columns, **settings)


def _year(date: str) -> int:
    try:
        return datetime.date.fromisoformat(date).year
    except ValueError:
        return 0


def grid_steps(grid: str) -> tuple[float, float, bool]:
    """The distance between lines, that between stations, and whether lines alternate."""
    step = r"(\d{1,5}(?:\.\d*)?|\.\d+)"
    found = re.fullmatch(rf"{step} *[x×] *{step}[- ]*(zig-?zag)?", grid.lower())
    if not found or not float(found[1]) * float(found[2]):
        raise InputError(
            f"grid={grid}: give the metres between lines and between stations, as in grid=2x0.5, "
            "or grid=2x0.5-zigzag if every other line was walked back"
        )
    return float(found[1]), float(found[2]), bool(found[3])


def stated_day(options: TableOptions) -> int | None:
    """`options.date` in days since 1970."""
    if options.date is None:
        return None
    return (datetime.date.fromisoformat(options.date) - datetime.date(1970, 1, 1)).days


def on_day(options: TableOptions, day: int) -> TableOptions:
    """With the date that a file gives, in days since 1970."""
    return replace(options, date=str(datetime.date(1970, 1, 1) + datetime.timedelta(day)))


DEFAULTS = TableOptions()
