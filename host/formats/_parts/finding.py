"""Expands paths into parts, by their content."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from hal import InputError
from host.formats._parts.packing import MAX_FILES, Allowance, Members, decompressed, members, whole
from host.formats._parts.part import Part, frame_part, in_memory, printable
from host.formats._parts.workbooks import is_workbook, sheets

MAX_DEPTH = 4
_HEAD_BYTES = 512
# What lies beside readings in a folder or an archive, and never holds any.
_COMPANIONS = re.compile(
    r"(^|/)(\.|~\$|__macosx/)|(^|/)(read_?me|licen[cs]e|thumbs\.db)[^/]*$"
    r"|\.(png|jpe?g|gif|bmp|svg|tiff?|tfw|mp4|pdf|docx?|odt|rtf|pptx?|html?|md|rst|xml|toml|ya?ml"
    r"|ini|cfg|config|(geo)?json|km[lz]|qg[sz]|prj|sh[px]|dbf|cpg|grd|gi|dfn|des|met|py|ipynb|exe)$"
)
_OF_A_RESULT = ("report.html", "readings.csv")
_PACKED_SUFFIX = re.compile(r"\.(gz|xz|bz2)$", re.IGNORECASE)

Readable = str | Path | Part


def find_parts(sources: Iterable[Any], notes: list[str] | None = None) -> list[Part]:
    """Every part of some files, folders, archives, workbooks and data frames, in order.

    `notes` is given what the user should know about things that were passed over.
    """
    finder = _Finder([] if notes is None else notes)
    return _with_distinct_labels([part for source in sources for part in finder.given(source)])


def one_part(source: Readable) -> Part:
    """The part that a file is, or the only one that it holds."""
    if isinstance(source, Part):
        return source
    if Path(source).is_dir():
        raise InputError(f"{printable(source)}: is a directory, not a file")
    parts = find_parts([source])
    if len(parts) > 1:
        raise InputError(
            f"{printable(source)}: holds {len(parts)} files or sheets "
            f"({', '.join(part.label for part in parts[:8])}); save the one that is meant by itself"
        )
    return parts[0]


class _Finder:
    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._seen: set[Path] = set()
        self._count = 0

    def given(self, source: Any) -> list[Part]:
        if isinstance(source, Part):
            return [source]
        if not isinstance(source, str | os.PathLike):
            return [frame_part(source)]
        path = Path(source)
        if path.is_dir():
            files = _files_in(path)
            if not files:
                raise InputError(f"{printable(path)}: holds no file that could have readings")
            return [part for file in files for part in self._on_disk(file, named=False)]
        if path.suffix.lower() == ".dfn" and (data := _file_beside(path, ".dat")):
            path = data.origin or path
        return self._on_disk(path, named=True)

    def _on_disk(self, path: Path, *, named: bool) -> list[Part]:
        if path.resolve() in self._seen:
            return []
        self._seen.add(path.resolve())
        part = replace(_file_part(path), named=named)
        return self._inside(part, Allowance(part.name, path.stat().st_size), 0)

    def _inside(self, part: Part, allowance: Allowance, depth: int) -> list[Part]:
        self._count += 1
        if depth > MAX_DEPTH or self._count > 2 * MAX_FILES:
            raise InputError(
                f"{part}: is past the limits of {MAX_DEPTH} archives within each other and "
                f"{MAX_FILES:,} files"
            )
        head = part.head(_HEAD_BYTES)
        if opener := decompressed(part, head, allowance):
            return self._inside(replace(part, open=opener, file=None), allowance, depth + 1)
        inside = members(part, head, allowance)
        if is_workbook(head, inside):
            return self._sheets(part, inside)
        if inside is None:
            return [part]
        if "[Content_Types].xml" in inside:
            raise InputError(f"{part}: is an Office file that is not read; save it as .xlsx or CSV")
        names = _worth_reading(inside)
        if not names and part.named:
            raise InputError(f"{part}: holds no file that could have readings")
        found = [_member(part, inside, name, part.named and len(names) == 1) for name in names]
        return [each for member in found for each in self._inside(member, allowance, depth + 1)]

    def _sheets(self, book: Part, inside: Members | None) -> list[Part]:
        found, hidden = sheets(book, inside)
        if hidden:
            self._notes.append(f"{book}: hidden sheets were not read: {', '.join(hidden[:8])}")
        if not found and book.named:
            raise InputError(f"{book}: is empty")
        alone = len(found) == 1
        return [
            Part(
                name=book.name if alone else f"{book}, sheet {name}",
                label=book.label if alone else name,
                open=opener,
                origin=book.origin,
                named=book.named and alone,
            )
            for name, opener in found.items()
        ]


def _file_part(path: Path) -> Part:
    name = printable(path)
    if path.is_char_device():
        raise InputError(f"{name}: is a device, not a file")
    part = Part(
        name=name,
        label=_stem(printable(path.name)),
        open=lambda: path.open("rb"),
        origin=path,
        file=path,
        beside=partial(_file_beside, path),
    )
    # A pipe gives its bytes only once.
    return part if path.is_file() else replace(part, open=in_memory(whole(part)), file=None)


def _file_beside(path: Path, suffix: str) -> Part | None:
    others = (path.with_name(_stem(path.name) + each) for each in (suffix, suffix.upper()))
    return next((_file_part(other) for other in others if other.is_file()), None)


def _member(archive: Part, inside: Members, name: str, named: bool) -> Part:
    def beside(suffix: str) -> Part | None:
        wanted = str(PurePosixPath(name).parent / (_stem(name) + suffix)).lower()
        others = (other for other in inside if other.lower() == wanted)
        return next((_member(archive, inside, other, False) for other in others), None)

    return Part(
        name=f"{archive}/{printable(name)}",
        label=_stem(printable(name)),
        open=inside[name],
        origin=archive.origin,
        named=named,
        beside=beside,
    )


def _stem(name: str) -> str:
    return PurePosixPath(_PACKED_SUFFIX.sub("", name)).stem


def _files_in(folder: Path) -> list[Path]:
    def walk() -> Iterator[str]:
        for root, folders, files in os.walk(folder):
            folders[:] = [name for name in folders if not name.startswith(".")]
            yield from ((Path(root) / name).relative_to(folder).as_posix() for name in files)

    names: list[str] = []
    for name in walk():
        names.append(name)
        if len(names) > MAX_FILES:
            raise InputError(f"{printable(folder)}: holds more than {MAX_FILES:,} files, the limit")
    return [folder / name for name in _worth_reading(names) if (folder / name).is_file()]


def _worth_reading(names: Iterable[str]) -> list[str]:
    """In the order in which people number them, without companions and earlier results."""
    listed = set(names)
    folders = {name.rpartition("/")[0] for name in listed}
    results = tuple(
        f"{folder}/" for folder in folders if all(f"{folder}/{f}" in listed for f in _OF_A_RESULT)
    )
    kept = (
        name
        for name in listed
        if not _COMPANIONS.search(re.sub(r"(^|/)(\.\.?/)+", r"\1", name.lower()))
        and not name.startswith(results)
    )
    return sorted(kept, key=lambda n: (re.sub(r"\d+", lambda m: m[0].zfill(20), n.lower()), n))


def _with_distinct_labels(parts: list[Part]) -> list[Part]:
    """A label that several share takes that of the folder or workbook too, and then a number."""
    counts = Counter(part.label for part in parts)
    taken: set[str] = set()
    distinct = []
    for part in parts:
        label = part.label
        if counts[label] > 1:
            holders = re.split(r"[/\\]|, sheet ", part.name)[-2:-1]
            label = "-".join([*map(_stem, holders), label])
        stem, number = label, 1
        while label in taken:
            number += 1
            label = f"{stem}-{number}"
        taken.add(label)
        distinct.append(replace(part, label=label))
    return distinct
