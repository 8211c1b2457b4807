"""Text files in whatever encoding and line ends they were saved with."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from hal import InputError
from host.formats._parts.finding import Readable, one_part
from host.formats._parts.part import Part

MAX_TEXT_BYTES = 2**31
MAX_LINE_BYTES = 100_000
PIECE_BYTES = 8 << 20
UNDECODED = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\x89MCAP": "a recording, which is read only as a file of its own; "
    "`magstack decode` makes a table of it",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    b"!CBD": "a Geosoft database; export it as XYZ or CSV",
    b"SQLite format 3": "a GeoPackage or another database; export the points as CSV",
    b"\0\0\x27\x0a\0\0": "a shapefile; export the points as CSV, with their coordinates",
}
_LOST_BLOCK = re.compile(rb"\0{64,}")  # what a card leaves when it loses its power
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]+")
# Python's `surrogateescape` leaves each byte that is not UTF-8 as one of these.
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_TYPESET_SPACE = re.compile("[\xa0\u202f](?:(?<![0-9].)|(?![0-9]{3}(?![0-9])))")  # not thousands
_WESTERN_SIGNS = frozenset("°µ²³©®±·×§\xa0“”‘’–—€…")


def read_text(path: Readable, *, encoding: str | None = None) -> str:
    """A text file's content, whatever its encoding, with lines that end in a line feed.

    Unicode is recognised, and so is Western text in the Windows code page. Letters of any other
    code page need `encoding`; without it each becomes U+FFFD.
    """
    return read_utf8(one_part(path), encoding, longest_line=MAX_TEXT_BYTES).decode()


def read_utf8(part: Part, encoding: str | None, longest_line: int = MAX_LINE_BYTES) -> bytes:
    """`read_text` as UTF-8 bytes."""
    pieces, size = [], part.file.stat().st_size if part.file else 0
    for piece in utf8_pieces(part, encoding, longest_line):
        pieces.append(piece)
        if max(size, sum(map(len, pieces))) > MAX_TEXT_BYTES:
            raise InputError(
                f"{part}: holds more than the {MAX_TEXT_BYTES / 2**30:g} GiB of text that are read "
                "at once; split it"
            )
    return b"".join(pieces)


def utf8_pieces(
    part: Part, encoding: str | None, longest_line: int = MAX_LINE_BYTES, size: int | None = None
) -> Iterator[bytes]:
    """The text in pieces of whole lines. Only the last may lack its line feed."""
    lines, rest = 0, b""
    for number, (data, is_last) in enumerate(_recoded(part, encoding, size or PIECE_BYTES)):
        if not number and _is_binary(data):
            raise InputError(f"{part}: is binary data, not text")
        data = rest + data
        end = len(data) if is_last else data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -2) + 1
        piece, rest = _tidied(data[:end]), data[end:].rstrip(b"\0")
        start = _long_line(piece, longest_line) if len(rest) <= longest_line else len(piece)
        if start is not None:
            line = lines + piece.count(b"\n", 0, start) + 1
            raise InputError(f"{part}, line {line}: is longer than {longest_line:,} bytes")
        lines += count_of(b"\n", piece)
        if piece:
            yield piece


def _is_binary(data: bytes) -> bool:
    """By its start, or by more of it where a text heads binary records."""
    start, more = _LOST_BLOCK.sub(b"", data[:4096]).rstrip(b"\0"), data[:65_536]
    if sum(map(len, _CONTROL.findall(start))) > 4 + len(start) // 25:
        return True
    return len(_CONTROL.findall(more)) > 20 + len(more) // 200


def count_of(mark: bytes, data: bytes) -> int:
    """As `data.count(mark)` for one byte, several times faster."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == mark[0]))


def _recoded(part: Part, encoding: str | None, size: int) -> Iterator[tuple[bytes, bool]]:
    """Pieces cut anywhere, and whether each is the last. A known encoding is turned into UTF-8."""
    with part.open() as stream:
        data = stream.read(size)
        for magic, what in _NOT_TEXT.items():
            if data.startswith(magic):
                raise InputError(f"{part}: is {what}")
        encoding = _encoding(data, encoding)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while data:
            following = stream.read(size) if len(data) == size else b""
            try:
                data = (
                    decoder.decode(data, not following).encode(errors="replace")
                    if decoder
                    else data
                )
            except UnicodeError as error:
                raise InputError(
                    f"{part}: is not text in the encoding that it claims: {error}"
                ) from None
            yield data, not following
            data = following


def _long_line(data: bytes, longest: int) -> int | None:
    """Where the first line that is too long starts."""
    start = 0
    while len(data) - start > longest:
        if (end := data.rfind(b"\n", start, start + longest + 1)) < 0:
            return start
        start = end + 1
    return None


def head_text(data: bytes, encoding: str | None) -> str:
    """The start of a file as text, even if it is none."""
    if encoding := _encoding(data, encoding):
        data = data.decode(encoding, "replace").encode(errors="replace")
    return _tidied(data).decode()


def _tidied(data: bytes) -> bytes:
    if b"\0" in data:
        data = _LOST_BLOCK.sub(b"", data)
    if not data.isascii():
        text = _decode_unmarked(data).replace("\ufeff", "")
        text = _TYPESET_SPACE.sub(" ", text)
        data = unicodedata.normalize("NFC", text).encode(errors="replace")
    for ending in (b"\r\n", b"\r\n", b"\r"):  # twice, for a file that was converted twice
        if b"\r" in data:
            data = data.replace(ending, b"\n")
    return data.rstrip(b"\x1a\0\a")


def _encoding(data: bytes, stated: str | None) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return None
    return _marked_encoding(data) or stated or _wide_encoding(data)


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows itself by a zero in every other byte."""
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and not odd.count(0):
        return "utf-16-be"
    return None


def _decode_unmarked(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    if all(_looks_western(run) for run in _STRAY_BYTES.finditer(text)):
        return _STRAY_BYTES.sub(_as_cp1252, text)
    return _STRAY_BYTES.sub(lambda run: UNDECODED * len(run[0]), text)


def _as_cp1252(run: re.Match[str]) -> str:
    return run[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _looks_western(run: re.Match[str]) -> bool:
    """Accents come in ones and twos inside Latin words; other scripts fill whole words."""
    letters = [sign for sign in _as_cp1252(run) if sign not in _WESTERN_SIGNS]
    if len(run[0]) > 3 or len(letters) > 2 or not all(s.isalpha() and s != "ƒ" for s in letters):
        return False
    around = run.string[max(run.start() - 1, 0) : run.end() + 1]
    return len(run[0]) == 1 or not letters or re.search("[A-Za-z]", around) is not None
