"""What the command would print on its error stream, as exceptions and warnings."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from hal import InputError, MagstackError
from host._errors import system_message


class MagstackWarning(UserWarning):
    """Something that bears on a result, or on the samples of a rig."""


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called the front door."""
    for message in messages:
        warnings.warn(message, MagstackWarning, stacklevel=3)


@contextmanager
def one_family() -> Iterator[None]:
    """Raises the system's complaints about files as ours."""
    try:
        yield
    except MagstackError:
        raise
    except OSError as error:
        raise InputError(system_message(error)) from error
