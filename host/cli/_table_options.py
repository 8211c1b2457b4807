"""The options of every command that reads a table."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from host.formats import TableOptions

Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="NAMES",
        help="Which columns are meant: all in order (x,y,value), or pairs of our name and the "
        "file's name or column number (north=Northing,bx=4). State a unit as in bx[uT].",
    ),
]
ReadAs = Annotated[
    list[str] | None,
    typer.Option(
        "--read-as",
        metavar="KEY=VALUE",
        help="Settle what a table leaves open: decimal=point|comma, dates=dmy|mdy|ymd, "
        "zone=+02:00, date=2026-06-01, encoding=cp1252, grid=2x0.5 (for a G-857). "
        "May be repeated.",
    ),
]


def table_options(columns: str | None, read_as: list[str] | None) -> "TableOptions":
    """Turns the values of `Columns` and `ReadAs` into the reader's options."""
    from host import formats

    return formats.table_options(columns, read_as)
