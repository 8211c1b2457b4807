"""Saying which file an error is about, when the code that raised it saw only arrays."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

from hal import InputError


def system_message(error: OSError) -> str:
    # Windows words one fault differently from call to call.
    cause = os.strerror(errno.ENOENT) if isinstance(error, FileNotFoundError) else error.strerror
    return f"{error.filename}: {cause}" if error.filename else str(error)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts `source` before the message of any `InputError`, which keeps its type."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(f"{source}: "):
            error.args = (f"{source}: {error}",)
        raise
