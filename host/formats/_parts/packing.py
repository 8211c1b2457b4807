"""Compressed files and archives. They are read as streams: nothing is unpacked onto a disk."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import IO, Any

from hal import InputError
from host.formats._parts.part import Opener, Part, in_memory

MAX_FILES = 10_000
MAX_UNPACKED_BYTES = 16 << 30
MAX_HELD_BYTES = 512 << 20
MAX_RATIO = 200  # tables of measurements shrink 3 to 30 times
_ALWAYS_ALLOWED_BYTES = 64 << 20
_COMPRESSIONS = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "lzma", b"BZh": "bz2"}
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)

Members = dict[str, Opener]


@dataclass
class Allowance:
    """What one file on disk may unpack to, with all the archives inside it."""

    name: str
    packed: int
    spent: int = 0

    def check(self, size: int) -> None:
        most = min(max(MAX_RATIO * self.packed, _ALWAYS_ALLOWED_BYTES), MAX_UNPACKED_BYTES)
        if size > most:
            raise InputError(
                f"{self.name}: unpacks to more than {most >> 20:,} MiB; the limit is {MAX_RATIO} "
                f"times a file's size, and {MAX_UNPACKED_BYTES >> 30} GiB. Unpack it yourself"
            )

    def spend(self, size: int) -> None:
        self.spent += size
        self.check(self.spent)


class _Unpacking(io.RawIOBase):
    """A stream that reports damage in the user's words, and ends at the allowance."""

    def __init__(self, stream: IO[bytes], name: str, allowance: Allowance) -> None:
        self._stream, self._name, self._allowance = stream, name, allowance
        self._given = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _damage_named(self._name):
            data = self._stream.read(min(len(buffer), 1 << 20))
        self._given += len(data)
        self._allowance.check(self._given)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(
            f"{name}: is damaged or cut short, and cannot be unpacked ({error})"
        ) from None


def whole(part: Part) -> bytes:
    """The bytes of a part that can only be read from memory."""
    pieces, size = [], 0
    with part.open() as stream:
        while piece := stream.read(1 << 24):
            pieces.append(piece)
            if (size := size + len(piece)) > MAX_HELD_BYTES:
                raise InputError(
                    f"{part}: is larger than the {MAX_HELD_BYTES >> 20} MiB that are held in "
                    "memory; unpack it, or save it as a CSV file"
                )
    return b"".join(pieces)


def decompressed(part: Part, head: bytes, allowance: Allowance) -> Opener | None:
    """None unless the part is compressed with gzip, xz or bzip2."""
    module = next((name for magic, name in _COMPRESSIONS.items() if head.startswith(magic)), None)
    if module is None or (module == "bz2" and head[4:10] != b"1AY&SY"):
        return None

    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with part.open() as packed, import_module(module).open(packed) as stream:
            yield io.BufferedReader(_Unpacking(stream, part.name, allowance))

    return opener


def members(part: Part, head: bytes, allowance: Allowance) -> Members | None:
    """The files of a zip or tar archive by their names; None for anything else."""
    if head.startswith(_ZIP_MAGIC):
        return _zip_members(part, allowance)
    return _tar_members(part, allowance) if head[257:262] == b"ustar" else None


def _check_count(part: Part, count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"{part}: holds more than {MAX_FILES:,} files, which is the limit")


def _zip_members(part: Part, allowance: Allowance) -> Members:
    source = part.open if part.file else in_memory(whole(part))

    @contextmanager
    def opener(entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        name = f"{part}/{entry.filename}"
        if entry.flag_bits & 1:
            raise InputError(f"{name}: is locked with a password; unpack it yourself")
        # The directory is read once, and the file is open only while a member is.
        with source() as archive.fp:
            with _damage_named(name):
                stream = archive.open(entry)
            with stream:
                yield io.BufferedReader(_Unpacking(stream, name, allowance))

    with source() as file, _damage_named(part.name):
        archive = zipfile.ZipFile(file)
    entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    _check_count(part, len(entries))
    allowance.spend(sum(entry.file_size for entry in entries))
    found = {entry.filename.replace("\\", "/"): partial(opener, entry) for entry in entries}
    if len(found) < len(entries):
        raise InputError(f"{part}: holds two files of one name; unpack it yourself")
    return dict(found)


def _tar_members(part: Part, allowance: Allowance) -> Members:
    import tarfile

    data, found = whole(part), {}
    allowance.spend(len(data))
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for count, entry in enumerate(archive, 1):
                _check_count(part, count)
                if entry.isfile() and not entry.issparse():
                    start = entry.offset_data
                    found[entry.name.removeprefix("./")] = in_memory(
                        data[start : start + entry.size]
                    )
    except tarfile.TarError as error:
        raise InputError(f"{part}: is a damaged tar archive ({error})") from None
    return found
