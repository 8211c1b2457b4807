"""What the `magstack tem` commands that read a survey share."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from host._progress import Progress
from host.cli._common import finite, printable, warn
from host.cli._table_options import table_options

if TYPE_CHECKING:
    from host.tem import Survey

_MOST_NOTES = 20


class Removal(StrEnum):
    auto = "auto"
    quiet = "quiet"
    none = "none"


def number(help: str, least: float, most: float) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=help, min=least, max=most, callback=finite)
    return option


Data = Annotated[
    list[Path],
    typer.Argument(metavar="DATA...", help="Recordings, or tables of gated shots, of one survey."),
]
Rig = Annotated[
    str | None,
    typer.Option(
        "--rig",
        metavar="RIG",
        help="A rig file or preset. A table needs one; it replaces a recording's own.",
    ),
]
Background = Annotated[
    Removal,
    typer.Option(
        help="auto: the background shots. quiet: the quietest moving shots. none: keep it."
    ),
]
BaseHz = Annotated[float | None, number("Which base frequency, if several were used.", 1, 1000)]
LibraryFile = Annotated[
    Path | None,
    typer.Option("--library", help="Curves to rank against. Default: the shipped ones."),
]


def load_survey(
    data: list[Path],
    rig: str | None,
    background: Removal,
    base_hz: float | None,
    columns: str | None,
    read_as: list[str] | None,
    report: Progress,
) -> "Survey":
    from host.tem import read_survey

    options = table_options(columns, read_as)
    return read_survey(
        data, rig, background=background.value, base_hz=base_hz, options=options, progress=report
    )


def show_notes(notes: Iterable[str]) -> None:
    listed = list(notes)
    for note in listed[:_MOST_NOTES]:
        warn(printable(note))
    if len(listed) > _MOST_NOTES:
        warn(f"and {len(listed) - _MOST_NOTES} more")
