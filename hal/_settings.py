"""Reading and checking the files in which users write settings."""

import codecs
import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from hal._errors import InputError
from hal._secrets import public

_MAX_BYTES = 1 << 20
_MAX_PROBLEMS = 8
_Model = TypeVar("_Model", bound=BaseModel)


class Settings(BaseModel):
    """Base of every group of settings: frozen, finite, and closed to misspelt keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _decode(data: bytes, path: Path) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8; save the file as UTF-8") from None


def read_settings_text(path: Path) -> str:
    """The text of a settings file, whatever its byte-order mark and line endings."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path}: is larger than the 1 MiB that a settings file may be")
    return _decode(data, path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        hint = ""
        if "hex value" in str(error) or "Unescaped" in str(error):
            hint = "; put a Windows path in 'single quotes'"
        elif any(quote in text for quote in "“”‘’"):
            hint = "; replace any curly quotes by straight ones"
        raise InputError(f"{source}: is not valid TOML: {error}{hint}") from None


def read_toml(path: str | Path) -> dict[str, Any]:
    """Reads a TOML file of up to 1 MiB, in UTF-8 or UTF-16."""
    return parse_toml(read_settings_text(Path(path)), str(path))


def validate(model: type[_Model], values: object, source: object, place: str = "") -> _Model:
    """Builds a model, or raises `InputError` naming the file (`source`), the key and the cause.

    `place` is the dotted name of the table that holds `values`.
    """
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = [_describe(model, detail, place) for detail in error.errors()[:_MAX_PROBLEMS]]
        raise InputError(f"{source}: " + "; ".join(problems)) from None


def _describe(model: type[BaseModel], detail: Mapping[str, Any], place: str) -> str:
    key = place + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in detail["loc"])
    cause = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "extra_forbidden":
        known = list(model.model_fields) if len(detail["loc"]) == 1 else []
        near = difflib.get_close_matches(str(detail["loc"][-1]).lower(), known, n=1)
        cause = "is not a known setting" + (f" (did you mean {near[0]}?)" if near else "")
    elif detail["type"] == "missing":
        cause = "is missing"
    elif isinstance(detail["input"], str | int | float):
        cause += f" (got {public(detail['input'], key.rpartition('.')[2])!r:.60})"
    return f"{key.lstrip('.')}: {cause}" if key else cause
