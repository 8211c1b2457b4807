"""The binary day files of the MACCS array: Narod-style frames, each behind a time stamp."""

from drivers.narod import Narod
from hal import NO_TIME, Block, Decoder
from host.formats._log import Head, Log
from host.formats._options import TableOptions
from host.formats._parts.part import Part

_READ_BYTES = 1 << 20


def _decoder() -> Decoder:
    return Narod.make_decoder(Narod.settings_type())


def recognises(head: Head) -> bool:
    decoder = _decoder()
    blocks = decoder.feed(head.data)
    stamped = any((block.utc_ns != NO_TIME).any() for block in blocks)
    return stamped and decoder.stats.skipped_bytes < len(head.data) / 2 and not _is_wrapped(head)


def _is_wrapped(head: Head) -> bool:
    """A recording holds the same bytes, among its own."""
    return head.data.startswith(b"\x89MCAP")


def read(part: Part, options: TableOptions) -> Log:
    decoder, blocks = _decoder(), []
    with part.open() as file:
        while data := file.read(_READ_BYTES):
            blocks += decoder.feed(data)
    blocks += decoder.flush()
    stats = decoder.stats
    counts = {
        "bytes are part of no valid record": stats.skipped_bytes,
        "records are missing from the count": stats.lost,
        "records came twice": stats.repeated,
    }
    notes = [f"{count:,} {what}" for what, count in counts.items() if count]
    return Log("MACCS", [Block.concatenate(blocks)], notes=notes)
