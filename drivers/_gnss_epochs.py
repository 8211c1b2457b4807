"""One row for each of a receiver's epochs."""

import numpy as np

from hal import NO_TIME, Block
from protocols._gnss_reports import FULL_HEADINGS, FULL_POSITIONS, Message

_SAME_EPOCH_NS = 4_000_000  # NAV-PVT is up to 1 ms off the round time that other messages give
# The finest first.
_PREFERENCE = [message.label for message in (*FULL_POSITIONS, *FULL_HEADINGS, Message.THS)]


def one_per_epoch(block: Block) -> Block:
    """Fixes or headings without repeats: a receiver may report each epoch in several messages.

    The finest message of each epoch is kept. Rows without a time are all kept.
    """
    times = np.where(block.utc_ns != NO_TIME, block.utc_ns, block.time_ns)
    timed = np.flatnonzero(times != NO_TIME)
    timed = timed[np.argsort(times[timed], kind="stable")]
    epochs = np.cumsum(np.diff(times[timed], prepend=times[timed[:1]]) > _SAME_EPOCH_NS)
    ranks = np.full(len(timed), len(_PREFERENCE))
    if len(timed) and epochs[-1] + 1 < len(timed):
        messages = block["message"][timed]
        for rank, message in enumerate(_PREFERENCE):
            ranks[messages == message] = rank
    order = np.lexsort((ranks, epochs))
    keep = times == NO_TIME
    keep[timed[order[np.diff(epochs[order], prepend=-1) > 0]]] = True
    return block.select(keep)
