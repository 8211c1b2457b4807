"""Reading and processing a magnetic survey."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Unpack, cast

import polars as pl

from hal import InputError, validate
from host._progress import Progress, silent
from host.formats import frame_part, table_options
from magstack._messages import one_family, warn
from magstack._options import FILE_OPTIONS, File, Options, check_names
from magstack._result import Result

if TYPE_CHECKING:
    from host.survey import Recipe


class _PandasFrame(Protocol):
    def reset_index(self, *args: Any, **options: Any) -> Any: ...


Source = File | pl.DataFrame | _PandasFrame


class Survey:
    """Sources and how to read them, from `read`. Its readings stay in their files until `process`
    streams them, so it takes no memory and can be processed again and again."""

    def __init__(self, sources: Iterable[Path | pl.DataFrame], options: dict[str, Any]) -> None:
        self._sources = tuple(sources)
        self._options = options

    def __repr__(self) -> str:
        names = [s.name if isinstance(s, Path) else f"{len(s):,} rows" for s in self._sources]
        options = [f"{name}={value!r}" for name, value in self._options.items()]
        return f"<magstack.Survey: {', '.join([*names, *options])}>"


def read(*sources: Source | Iterable[Source], **options: Unpack[Options]) -> Survey:
    """One survey from whatever `magstack process` reads, or from pandas or polars tables."""
    with one_family():
        found = [_checked(source) for source in _flattened(sources)]
    if not found:
        raise InputError("give a file, a folder or a table to read")
    return Survey(found, _settled(options))


def process(
    survey: Survey | Source,
    recipe: File | Recipe | Mapping[str, Any] | None = None,
    *,
    progress: Progress = silent,
    **options: Unpack[Options],
) -> Result:
    """Corrects and maps a survey and finds its targets, as `magstack process` does.

    `recipe` is a recipe's file, or its tables as a dict. An option goes before the one given to
    `read`, and both go before the recipe. No file is left behind; see `Result.save`.
    """
    from host.survey import Recipe, process_sources, recipe_with

    survey = survey if isinstance(survey, Survey) else read(survey)
    given = survey._options | _settled(options)
    reading = table_options(given.pop("columns", None), given.pop("read_as", None))
    if isinstance(recipe, Mapping):
        recipe = validate(Recipe, recipe, "recipe")
    with one_family():
        steps = recipe_with(Path(recipe) if isinstance(recipe, os.PathLike) else recipe, **given)
        outcome = process_sources(survey._sources, steps, reading, near=None, progress=progress)
    warn(outcome.warnings)
    return Result(outcome)


def _is_frame(source: object) -> bool:
    return isinstance(source, pl.DataFrame | pl.LazyFrame) or hasattr(source, "reset_index")


def _flattened(sources: Iterable[object]) -> Iterable[object]:
    for source in sources:
        single = isinstance(source, str | bytes) or _is_frame(source)
        yield from source if isinstance(source, Iterable) and not single else [source]


def _checked(source: object) -> Path | pl.DataFrame:
    if isinstance(source, str | os.PathLike):
        Path(source).expanduser().stat()
        return _absolute(source)
    return cast(pl.DataFrame, frame_part(source).frame).clone()


def _absolute(file: File) -> Path:
    """The working directory may change before the survey is processed."""
    return Path(file).expanduser().absolute()


def _settled(options: Options) -> dict[str, Any]:
    check_names(options)
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & FILE_OPTIONS:
        files = given[name]
        several = not isinstance(files, str | os.PathLike)
        given[name] = [*map(_absolute, files)] if several else _absolute(files)
    return given
