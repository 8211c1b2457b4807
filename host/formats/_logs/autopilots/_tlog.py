"""A ground station's log of MAVLink. Its own stamps are that computer's, and go unused."""

from collections import defaultdict

import numpy as np

from drivers._mavlink_decoder import MavlinkDecoder
from hal import NO_TIME, Block
from host.formats._log import Log
from host.formats._logs.autopilots._timing import in_utc

_PIECE_BYTES = 1 << 20


def read(data: bytes) -> Log:
    decoder, kinds = MavlinkDecoder(), defaultdict(list)
    for start in range(0, len(data) + _PIECE_BYTES, _PIECE_BYTES):
        piece = data[start : start + _PIECE_BYTES]
        for block in decoder.feed(piece) if piece else decoder.flush():
            kinds[block.kind].append(block)
    blocks = {kind: Block.concatenate(parts) for kind, parts in kinds.items()}
    pairs = blocks.pop("time", None)
    # A line through all the pairs is steadier than the latest one, which the decoder has to use.
    undated = [
        block.replace(utc_ns=np.where(block.ticks == NO_TIME, block.utc_ns, NO_TIME))
        for block in blocks.values()
    ]
    return in_utc("MAVLink telemetry log", undated, pairs, decoder.stats.notes, decoder.restarts)
