"""Feeds each decoder its emulator's bytes, spoilt; where we can, with the checksums made good."""

import contextlib
import random
import warnings
import zlib
from functools import cache

from drivers import find_driver
from drivers._link import LinkDriver
from protocols import _tio as tio, link
from tests.drivers import layouts
from tests.drivers.helpers import Run, assert_same, by_kind
from tests.fuzz.mutations import mutated, scrambled


@cache
def _run(driver, variant):
    slow = driver in ("gsm19", "gsm90", "narod", "lemi025", "tessa")
    return Run(driver, 12 if slow else 1.2, **layouts.VARIANTS.get(driver, [{}])[variant])


def _link_frames(rng, data):
    frames, _ = link.scan(data)
    for start, end in list(zip(frames.starts, frames.ends, strict=True))[:25]:
        body = data[start : end - 4]
        if rng.random() < 0.2:
            body = (
                body[:3] + scrambled(rng, body[3:4]) + body[4:]
                if rng.random() < 0.1
                else body[:8] + scrambled(rng, body[8:])
            )
        yield body + zlib.crc32(body).to_bytes(4, "little")


def _tio_frames(rng, data):
    for text in data.split(tio.END)[:60]:
        with contextlib.suppress(ValueError):
            packet = tio.unframe(text)
            payload = mutated(rng, packet.payload)[:512] if rng.random() < 0.1 else packet.payload
            yield tio.frame(tio.Packet(packet.type, payload, packet.route))


def _decoded(run, data, size):
    decoder = run.driver.make_decoder(run.driver.settings)
    blocks = [b for at in range(0, len(data), size) for b in decoder.feed(data[at : at + size])]
    blocks += decoder.flush()
    with contextlib.suppress(ValueError):  # a spoilt description may change a column's unit
        return by_kind(blocks)
    return {}


def trial(driver, seed):
    """No exception or warning, and the same samples for two splits."""
    rng = random.Random(seed)
    run = _run(driver, rng.randrange(len(layouts.VARIANTS.get(driver, [{}]))))
    if rng.random() < 0.7 and issubclass(find_driver(driver), LinkDriver):
        data = b"".join(_link_frames(rng, run.data))
    elif rng.random() < 0.7 and driver == "vmr":
        data = b"".join(_tio_frames(rng, run.data))
    else:
        data = mutated(rng, run.data[: 6000 if driver in ("magelement", "em3d") else 1500])
    with warnings.catch_warnings(action="error"):
        assert_same(_decoded(run, data, rng.randint(20, 900)), _decoded(run, data, len(data) + 1))
