"""Reading and checking the files in which users write settings."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from hal._errors import InputError
from hal._secrets import public

_MAX_BYTES = 1 << 20
_MAX_PROBLEMS = 8
_MAX_DEPTH = 32
# Group 1 is a string or a comment, which stays as it is. The rest is what word processors put in.
_TYPESET = re.compile(
    r"""(\"{3}[\s\S]*?\"{3}|'{3}[\s\S]*?'{3}|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*)"""
    r"""|[“„”][^"“”\n]{0,500}[“”]|‘[^'‘’\n]{0,500}’|[^\0-\x7f]"""
)
_PLAIN = str.maketrans("“„”‘’−–\xa0\u202f\u2009\u3000", '"""\'\'--    ', "\u200b\ufeff")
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
        if encoding != "utf-8-sig":
            raise InputError(
                f"{path}: is not text in the encoding that it claims: {error}"
            ) from None
    if b"\0" in data:
        raise InputError(f"{path}: is binary data, not a settings file")
    # The Windows code page is a guess, which may stand only where a wrong one changes no value.
    for number, line in enumerate(text := data.decode("cp1252", "replace").splitlines(), 1):
        if not _TYPESET.sub(_plain, re.sub(r"#[^\"']*$|^\s*#.*", "", line)).isascii():
            raise InputError(f"{path}, line {number}: is not UTF-8; save the file as UTF-8")
    return "\n".join(text) + "\n"


def _plain(found: re.Match[str]) -> str:
    text = found[0]
    if found[1] or len(text) == 1:
        return found[1] or text.translate(_PLAIN)
    return text[0].translate(_PLAIN) + text[1:-1] + text[-1].translate(_PLAIN)


def read_settings_text(path: Path) -> str:
    """The text of a settings file, whatever its byte-order mark, line endings and typography."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path}: is larger than the 1 MiB that a settings file may be")
    text = re.sub(r"\r{0,2}\n|\r", "\n", _decode(data, path))
    text = re.sub(r"\A\s*```\w*$|^```\s*\Z", "", text, flags=re.MULTILINE)  # as copied from a page
    return (text if text.isascii() else _TYPESET.sub(_plain, text)).rstrip("\x1a\0")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    too_deep = InputError(f"{source}: is nested too deeply; the limit is {_MAX_DEPTH} levels")
    # The parser's time grows with the square of a key's length.
    if re.search(r"(?m)^[ \t\[]*+(?:[\w\"' \t-]++\.){500}", text):
        raise too_deep
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = ""
        if "hex value" in str(error) or "Unescaped" in str(error):
            hint = "; put a Windows path in 'single quotes'"
        elif re.search(r"(?m)^[^#\n=]*=\s*-?\d+,\d+\s*(#|$)", text):
            hint = "; write a decimal point, not a comma"
        elif "Invalid value" in str(error):
            hint = '; put a text in "quotes", and write true and false in lower case'
        raise InputError(f"{source}: is not valid TOML: {error}{hint}") from None
    level: list[Any] = [values]
    for _ in range(_MAX_DEPTH):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for group in inside for each in group if isinstance(each, dict | list)]
    if level:
        raise too_deep
    return values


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


def _keys(model: Any, tables: Sequence[str | int]) -> list[str]:
    """Those that a table within the model may have."""
    for name in tables:
        field = getattr(model, "model_fields", {}).get(name)
        model = field and field.annotation
    return list(getattr(model, "model_fields", {}))


def _describe(model: type[BaseModel], detail: Mapping[str, Any], place: str) -> str:
    key = place + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in detail["loc"])
    cause = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "extra_forbidden":
        known = _keys(model, detail["loc"][:-1])
        near = difflib.get_close_matches(str(detail["loc"][-1]).lower(), known, n=1)
        cause = "is not a known setting" + (f" (did you mean {near[0]}?)" if near else "")
    elif detail["type"] == "missing":
        cause = "is missing"
    elif isinstance(detail["input"], str | int | float):
        cause += f" (got {public(detail['input'], key.rpartition('.')[2])!r:.60})"
    return f"{key.lstrip('.')}: {cause}" if key else cause
