"""Ways to run drivers and their decoders."""

import asyncio
import struct

import numpy as np

import core_c
from drivers import find_driver
from drivers.sim import Scene, Simulation, World, waypoints
from hal import Block, Rig, Tap


def by_kind(blocks):
    kinds = {block.kind for block in blocks}
    return {kind: Block.concatenate(b for b in blocks if b.kind == kind) for kind in kinds}


def decode(driver, data, size=None, host_utc_ns=None, **settings):
    """The samples of each kind, and the decoder's statistics, from reads of `size` bytes."""
    kind = find_driver(driver)
    decoder = kind.make_decoder(kind.settings_type(**settings))
    decoder.host_utc_ns = host_utc_ns
    size = size or max(len(data), 1)
    blocks = [b for at in range(0, len(data), size) for b in decoder.feed(data[at : at + size])]
    return by_kind(blocks + decoder.flush()), decoder.stats


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for kind, block in ours.items():
        for name in block.columns:
            np.testing.assert_array_equal(block[name], theirs[kind][name], f"{kind} {name}")
        for name in ("offsets", "utc_ns", "ticks", "flags"):
            np.testing.assert_array_equal(getattr(block, name), getattr(theirs[kind], name), name)


def times(block):
    return [str(time) for time in block.utc_ns.view("M8[ns]").astype("M8[ms]")]


def sbf_block(number, body):
    rest = struct.pack("<HH", number, len(body) + 8 + -len(body) % 4) + body + bytes(-len(body) % 4)
    return b"$@" + struct.pack("<H", core_c.checksum("crc16_xmodem", rest)) + rest


def unicore_log(identity, week, milliseconds, body, beidou=False):
    fields = 90, identity, len(body), beidou, 160, week, milliseconds
    start = b"\xaa\x44\xb5" + struct.pack("<BHHBBHI8x", *fields) + body
    return start + struct.pack("<I", core_c.checksum("crc32_novatel", start))


def turning_scene(**options):
    """North-east at 5 m/s, rolled and pitched, and turning right at 10°/s from 100°."""
    motion = waypoints([0, 20], [[0, 0, -1], [60, 80, -1]], [[10, -5, 100], [10, -5, 300]])
    return Scene(motion=motion, world=World(declination=4, diurnal=0), **options)


class Run(Tap):
    """Runs one driver against its emulator, through `script(driver)` and then for `seconds`."""

    def __init__(self, driver, seconds, script=None, scene=None, seed=0, **table):
        rig = Rig.from_dict({"devices": {"unit": {"driver": driver, **table}}})
        self.simulation = Simulation(rig, scene or turning_scene(), seed=seed)
        self.scene, self.device = self.simulation.scene, self.simulation.rig.devices["unit"]
        self.driver = self.simulation.driver("unit")
        self.driver.tap = self
        self.requests, self.data, self._blocks = [], b"", []

        async def main():
            async with self.driver:
                self.result = await script(self.driver) if script else None
                await asyncio.sleep(seconds)

        self.simulation.run(main)
        self.samples = by_kind(self._blocks)

    def sent(self, data):
        self.requests.append(data)

    def received(self, chunk):
        self.data += chunk.data

    def decoded(self, block):
        self._blocks.append(block)

    def scene_time(self, block):
        """When an IMU's samples were taken, by the emulator's true clock."""
        clock = self.simulation.wires["unit"].emulator.clock
        return clock.boot_s + block.ticks / 1e9 / clock.speed
