"""Vendors' logs, recognised by their content.

Each module of `host.formats._logs` reads one format, and is found without being listed. It has
`recognises(head: Head) -> bool` and `read(part: Part, options: TableOptions) -> Log`.
"""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType

from hal import NO_TIME, Block
from host.formats import _logs
from host.formats._options import DEFAULTS, TableOptions
from host.formats._parts.finding import Readable, one_part
from host.formats._text import head_text
from host.formats._values.times import Clock

_HEAD_BYTES = 32_768


@dataclass(frozen=True)
class Log:
    """The samples in a vendor's file, in our units."""

    format: str
    """The format's name, such as `IAGA-2002`."""
    blocks: Sequence[Block]
    """At most one of each kind. `time_ns` is UTC, or `hal.NO_TIME` where the file has none."""
    metadata: Mapping[str, str] = field(default_factory=dict)
    """What the file's header says, under the header's own labels."""
    notes: Sequence[str] = ()
    """What the user should know: rows left out, a time zone assumed."""
    clock: Clock = "utc"
    """`utc`; `local` if the file states no zone; `day` if its dates are not known, and `elapsed`
    if only the differences of its times are."""

    def samples(self, kind: str) -> Block | None:
        """The block of one kind, if there is one."""
        return next((block for block in self.blocks if block.kind == kind), None)


@dataclass(frozen=True)
class Head:
    """The first 32 KiB of a file."""

    data: bytes
    text: str
    """The same as text, whatever its encoding, with lines that end in a line feed."""

    @property
    def lines(self) -> list[str]:
        """The lines that are not blank. The last may be cut short."""
        return [line for line in self.text.split("\n") if line.strip()]


def read_log(path: Readable, *, options: TableOptions = DEFAULTS) -> Log | None:
    """Reads a vendor's log; None if the content is of no format that we know.

    Raises `InputError` for a file that is recognised but cannot be read.
    """
    if isinstance(path, str | Path) and (Path(path).is_fifo() or Path(path).is_char_device()):
        return None  # looking into a pipe would use up its start
    part = one_part(path)
    data = part.head(_HEAD_BYTES)
    head = Head(data, head_text(data, options.encoding))
    for reader in _readers():
        if reader.recognises(head):
            log: Log = reader.read(part, options)
            return replace(log, blocks=[_timed(block) for block in log.blocks if len(block)])
    return None


def _readers() -> Iterator[ModuleType]:
    for module in pkgutil.iter_modules(_logs.__path__):
        if not module.name.startswith("_"):
            yield importlib.import_module(f"{_logs.__name__}.{module.name}")


def _timed(block: Block) -> Block:
    return block.replace(time_ns=block.utc_ns) if (block.time_ns == NO_TIME).all() else block
