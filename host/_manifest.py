"""result.json: what a result's folder holds, and what it was made from."""

import json
import os
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field

from hal import InputError, Settings, validate
from host._outputs import write_text

MANIFEST = "result.json"
_FORMAT = "magstack-result"
_VERSION = 1
_MAX_BYTES = 100_000_000

_Model = TypeVar("_Model", bound=Settings)


def read_versioned(path: Path, model: type[_Model], format: str, version: int) -> _Model:
    """Reads a JSON file that states its `format`, and refuses one that is newer than `version`."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: is larger than {_MAX_BYTES // 1_000_000} MB")
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON: {error}") from None
    if not isinstance(content, dict) or content.get("format") != format:
        raise InputError(f"{path}: is not a file of the format {format}")
    if isinstance(stated := content.get("version"), int) and stated > version:
        raise InputError(f"{path}: is of version {stated}; upgrade magstack")
    return validate(model, content, path)


class Input(Settings):
    """A file or folder that was processed. `relative` finds it after both have been moved."""

    path: str
    relative: str | None = None

    @classmethod
    def of(cls, source: Path, result: Path) -> Self:
        source = source.resolve()
        try:
            relative = Path(os.path.relpath(source, result.resolve())).as_posix()
        except ValueError:  # on another drive
            relative = None
        return cls(path=str(source), relative=relative)

    def find(self, result: Path) -> Path | None:
        places = [(result / self.relative).resolve()] if self.relative else []
        return next((place for place in (*places, Path(self.path)) if place.exists()), None)


class Manifest(Settings):
    """`direction` is the field's inclination and declination, and `separation` a gradiometer's, as
    the fits used them; `sensing` is all that the detector needs to repeat a fit. `inputs` is
    empty where the survey came from memory."""

    format: Literal["magstack-result"] = "magstack-result"
    version: int = Field(_VERSION, ge=1)
    kind: Literal["magnetic", "tem"]
    title: str
    crs: str | None = None
    unit: str = ""
    direction: tuple[float, float] | None = None
    separation: float | None = None
    sensing: dict[str, Any] = Field(default_factory=dict)
    limit_depth: float | None = None
    inputs: tuple[Input, ...] = ()
    table_options: dict[str, Any] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @classmethod
    def load(cls, folder: Path) -> Self:
        return read_versioned(folder / MANIFEST, cls, _FORMAT, _VERSION)

    def write(self, folder: Path) -> None:
        write_text(folder / MANIFEST, json.dumps(self.model_dump(), indent=1) + "\n")
