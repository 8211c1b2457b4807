"""Keeping passwords and tokens out of whatever is stored, shown or published."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

HIDDEN = "***"

_KEY = re.compile(r"(?i)(.*[_-])?(passw(or)?d|secret)|token|api_key")
# A user may be an e-mail address and a password anything, so the last @ is the one that counts.
_PASSWORD_IN_TEXT = re.compile(r"(://[^\s:]*:)(\S*)(?=@)")
_PASSWORD_IN_VALUE = re.compile(r"(?s)(://[^:]*:)(.*)(?=@)")
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"|'{3}.*?'{3,5}|'[^']*'|#[^\n]*''', re.DOTALL
)
_PARAGRAPH = re.compile(r"(?m)(?:^.*\S.*(?:\n|\Z))+")
_SIGN_OF_SECRET = re.compile(
    r"(?i)@|passw|passph|pass\s*[:=]|\bpwd?\b|token|secret|log-?in|credential|key\s*[:=]|ntrip"
    r"|kennwort|mot de passe|contraseña|senha|wachtwoord|пароль|密码|パスワード"
)


def without_passwords(text: str) -> str:
    """A message in which no URL shows its password."""
    return _PASSWORD_IN_TEXT.sub(rf"\1{HIDDEN}", text)


def public(value: Any, key: str = "") -> Any:
    """A setting, or a table of them, without its secrets."""
    if isinstance(value, Mapping):
        return {name: public(each, name) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [public(each, key) for each in value]
    if _KEY.fullmatch(key) and not isinstance(value, bool | None):
        return HIDDEN
    return _PASSWORD_IN_VALUE.sub(rf"\1{HIDDEN}", value) if isinstance(value, str) else value


def _secrets(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, each in value.items():
            yield from _secrets(each, name)
    elif isinstance(value, list):
        for each in value:
            yield from _secrets(each, key)
    elif _KEY.fullmatch(key):
        yield str(value)
    elif isinstance(value, str) and (found := _PASSWORD_IN_VALUE.search(value)):
        yield from (found[2], unquote(found[2]))


def public_toml(text: str) -> str:
    """A settings file without its secrets; empty where that cannot be shown to be so.

    Nothing marks a secret in a comment, so every comment goes from a paragraph that speaks of one.
    """
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return ""
    secrets = set(_secrets(values)) - {""}
    suspect = bytearray(len(text))
    for paragraph in _PARAGRAPH.finditer(text):
        if _SIGN_OF_SECRET.search(paragraph[0]):
            suspect[paragraph.start() : paragraph.end()] = b"\1" * len(paragraph[0])

    def cleaned(token: re.Match[str]) -> str:
        if token[0].startswith("#"):
            hide = suspect[token.start()] or any(secret in token[0] for secret in secrets)
            return f"# {HIDDEN}" if hide else token[0]
        value = tomllib.loads(f"value = {token[0]}")["value"]
        shown = HIDDEN if value in secrets else public(value)
        return token[0] if shown == value else json.dumps(shown, ensure_ascii=False)

    text = _STRING_OR_COMMENT.sub(cleaned, text)
    try:
        left = set(_secrets(tomllib.loads(text))) - {"", HIDDEN}
    except tomllib.TOMLDecodeError:
        return ""
    return "" if left else text
