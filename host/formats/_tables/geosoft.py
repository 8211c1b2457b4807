"""Geosoft XYZ: comments after `/`, the channels' names in one of them, and `Line` headers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from host.formats._values.column import blanked

_HEADER = r"(?i)^(line|tie|trend|base|test|random|special)\s+(\w*\d\S*)[\s,]*$"


@dataclass(frozen=True)
class Channels:
    names: list[str]
    separator: str
    plain_header: str | None = None


def channel_names(top: list[str]) -> Channels | None:
    """None unless these are the first lines of such a file."""
    lines = [line.strip() for line in top if line.strip()]
    # A header without its mark may stand right above the first line.
    above = next((i for i, line in enumerate(lines) if re.match(_HEADER, line)), 0) - 1
    plain_header = lines[above] if above >= 0 and not re.search(r"^/|\b\d", lines[above]) else None
    if plain_header:
        lines[above] = f"/{plain_header}"
    first = next((i for i, line in enumerate(lines) if not _is_comment_or_header(line)), 0)
    if not any(re.match(_HEADER, line) for line in lines[:first]) or not re.search(
        r"\d", lines[first]
    ):
        return None
    row = lines[first]
    separator = "," if "," in row and "." in row else " "
    width = len(_words(row, separator))
    for comment in reversed([line for line in lines[:first] if line.startswith("/")]):
        words = _words(re.sub(r"\s+(?=[\[(])", "", comment.lstrip("/")), separator)
        if len(words) == width and all(re.match(r"\s*_*[^\W\d_]", word) for word in words):
            return Channels(words, separator, plain_header)
    if plain_header or not re.match(r"[-+*.\d]", row):
        return None
    rest = ["value"] if width == 3 else [f"z{n}" for n in range(1, width - 1)]
    return Channels(["x", "y", *rest], separator)


def plain(pieces: Iterator[bytes], channels: Channels) -> Iterator[bytes]:
    """The same rows as an ordinary table with a `line` column.

    Rows keep their line numbers. A tie line's label starts with T.
    """
    labelled = "line" not in (name.strip().lower() for name in channels.names)
    label: str | None = None
    for number, piece in enumerate(pieces):
        text = pl.Series([piece.decode()]).str.split("\n").explode().str.strip_chars()
        kind, name = text.str.extract_groups(_HEADER).struct.unnest()
        is_other = (
            kind.is_not_null()
            | text.str.starts_with("/")
            | text.is_in(["", channels.plain_header or ""])
        )
        if labelled:
            labels = (kind.str.head(1).str.to_uppercase().replace("L", "") + name).fill_null(
                strategy="forward"
            )
            labels = labels.fill_null(label or "")
            text, label = text + channels.separator + labels, labels[-1]
        rows = blanked(text, is_other).fill_null("")
        if not number:
            rows = rows.scatter(0, channels.separator.join(channels.names + ["line"] * labelled))
        yield str(rows.str.join("\n").item()).encode()


def _is_comment_or_header(line: str) -> bool:
    return line.startswith("/") or bool(re.match(_HEADER, line))


def _words(row: str, separator: str) -> list[str]:
    return row.split() if separator == " " or "," not in row else row.split(",")
