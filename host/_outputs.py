"""Writing results so that nothing is overwritten by accident or left half written."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from hal import InputError

_RECORDING_MAGIC = b"\x89MCAP"


def check_output(path: Path, *, force: bool = False, inputs: Iterable[Path] = ()) -> None:
    """Refuses a path that holds something. `force` never extends to an input or a recording."""
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path}: is not a regular file; give a file name for the output")
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: is also the input; choose another name for the output")
    with path.open("rb") as file:
        head = file.read(len(_RECORDING_MAGIC))
    if head == _RECORDING_MAGIC:
        raise InputError(f"{path}: is a recording, which is never overwritten; choose another name")
    if head and not force:
        raise InputError(f"{path}: already exists; choose another name, or add --force")


def check_directory(
    path: Path, names: Iterable[str], *, force: bool = False, inputs: Iterable[Path] = ()
) -> None:
    """Applies `check_output` to each of the files that a command will put in a directory."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file; give a directory for the output")
    sources = list(inputs)
    for name in names:
        check_output(path / name, force=force, inputs=sources)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which becomes `path` only on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Writes UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        # A file's name may hold bytes that are no text.
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="\n")


@contextmanager
def staged(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Yields a scratch folder whose files take the place of `names` in `folder` only on success."""
    made = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with TemporaryDirectory(prefix=".part-", dir=folder) as scratch:
            yield Path(scratch)
            for name in names:
                (folder / name).unlink(missing_ok=True)
            for path in Path(scratch).iterdir():
                path.replace(folder / path.name)
    except BaseException:
        with suppress(OSError):
            for path in made:
                path.rmdir()
        raise
