"""Inverting TEM shots into a dig list."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import polars as pl

from hal import InputError, Rig
from host import tem
from host._progress import Progress, silent
from host.formats import table_options
from host.tem import publish
from magstack._display import draw_targets, notebook_page, plot_axes
from magstack._messages import one_family, warn
from magstack._options import File, ReadAs, as_rig

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TemResult:
    """The tables of `magstack tem invert`, from `invert`. No row is a verdict of safety."""

    def __init__(self, result: tem.Result, inputs: list[Path]) -> None:
        self._result, self._inputs = result, inputs

    @cached_property
    def targets(self) -> pl.DataFrame:
        """The rows of targets.csv, in the order of digging."""
        return publish.target_table(self._result)

    @cached_property
    def curves(self) -> pl.DataFrame:
        """The rows of curves.csv: each target's polarizabilities, gate by gate."""
        return publish.curve_table(self._result)

    @property
    def warnings(self) -> tuple[str, ...]:
        result = self._result
        return (*publish.cluster_notes(result), *result.survey.notes, *result.notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the targets in plan, on `ax` or in a new pyplot figure."""
        return draw_targets(ax or plot_axes(), self.targets)

    def save(self, folder: File, *, force: bool = False) -> Path:
        """Writes the command's files, all or none. `force` replaces an earlier result."""
        with one_family():
            publish.save_result(self._result, Path(folder), inputs=self._inputs, force=force)
        return Path(folder)

    def __repr__(self) -> str:
        return f"<magstack.TemResult: {publish.dig_summary(self._result)}>"

    def _repr_html_(self) -> str:
        summary = publish.dig_summary(self._result)
        return notebook_page(summary, self.warnings, self.plot, self.targets)


def invert(
    *data: File,
    rig: File | Rig | None = None,
    library: File | None = None,
    objects: int | None = None,
    background: Literal["auto", "quiet", "none"] = "auto",
    base_hz: float | None = None,
    columns: str | None = None,
    read_as: ReadAs | None = None,
    progress: Progress = silent,
) -> TemResult:
    """Inverts and ranks recordings, or tables of gated shots, as `magstack tem invert` does."""
    if not data:
        raise InputError("give a recording or a table of shots to invert")
    if objects not in (None, 1, 2, 3):
        raise InputError(f"objects={objects!r}: give 1, 2 or 3, or leave it to the data")
    if background not in ("auto", "quiet", "none"):
        raise InputError(f"background={background!r}: give auto, quiet or none")
    paths = [Path(path) for path in data]
    with one_family():
        known = tem.Library.load(None if library is None else Path(library))
        survey = tem.read_survey(
            paths,
            None if rig is None else as_rig(rig),
            background=background,
            base_hz=base_hz,
            options=table_options(columns, read_as),
            progress=progress,
        )
        found = tem.interpret(survey, known, objects=objects, progress=progress)
    result = TemResult(found, [path.absolute() for path in paths])
    warn(result.warnings)
    return result
