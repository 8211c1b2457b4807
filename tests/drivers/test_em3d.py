import numpy as np
import pytest
from hypothesis import given, strategies as st

from drivers.em3d import Em3d
from drivers.sim import Scene, make_emulator
from hal import Block, Device, Settings

# From the tests of the maker's library, wrtdk 1.1.3.2 (MIT).
CONF_5 = bytes.fromhex(
    "434F4E46A905000004EA02FAE2370A051388001E110320030603100005001000210038005500780"
    "0A100D00104013E017E01C40210026202BA03200A"
)
CONF_3 = bytes.fromhex(
    "434F4E460481025303000A010686000A000003E80A06031000070015002B0048006C009800CB01050147"
    "019001E00238029702FD036B03E80A"
)
DECAY_2 = bytes.fromhex("74D3567C00000001") + bytes(28) + b"\n"
DECAY_1 = bytes.fromhex("74D54C") + bytes(32) + b"\n"


def decode(data, size=1 << 20):
    decoder = Em3d.make_decoder(Settings())
    blocks = [b for at in range(0, len(data), size) for b in decoder.feed(data[at : at + size])]
    blocks += decoder.flush()
    kinds = {block.kind for block in blocks}
    return {k: Block.concatenate(b for b in blocks if b.kind == k) for k in kinds}, decoder.stats


def first(block):
    return [block[name][0] for name in ("transmitter", "cube", "axis", "counter")]


def test_the_makers_frames_of_both_versions():
    gates = decode(DECAY_2 + CONF_5 + DECAY_2 + CONF_3 + DECAY_1)[0]["gate"]
    new, old = gates.select(slice(16)), gates.select(slice(16, None))
    assert (first(new), first(old), len(old)) == ([2, 5, 2, 124], [6, 5, 1, 76], 16)
    assert new["delay"][[0, -1]] == pytest.approx([165e-6, 22_560e-6])
    assert new["response"][:3] == pytest.approx([0, 0.1526e-3, 0])


def test_a_damaged_decay_costs_only_itself():
    blocks, stats = decode(CONF_5 + DECAY_2 + DECAY_2[:9] + b"\1" + DECAY_2[10:] + DECAY_2)
    assert (len(blocks["gate"]), stats.bad_frames, stats.skipped_bytes) == (32, 1, 37)


@pytest.mark.parametrize("version", [3, 5])
@pytest.mark.parametrize("size", [1, 7, 500])
def test_any_split_gives_the_same_samples(version, size):
    emulator = make_emulator(Device(driver="em3d", sim={"version": version}), Scene())
    data = b"$Ct" + emulator.emit(0, 0.4).data
    (whole, stats), (split, split_stats) = decode(data), decode(data, size)
    assert len(whole["gate"]) == 2 * 36 * 16
    assert whole["fix"]["latitude"] == pytest.approx([56, 56])
    assert (stats.skipped_bytes, split_stats) == (3, stats)
    np.testing.assert_array_equal(split["gate"]["response"], whole["gate"]["response"])
    np.testing.assert_array_equal(split["fix"].offsets, whole["fix"].offsets)


@given(
    st.lists(st.sampled_from([b"CONF", b"t", b"$", b"\n", b"\5", b"\3"]) | st.binary(max_size=9))
)
def test_it_recovers_from_anything(rubbish):
    gates = decode(b"".join(rubbish) + CONF_5 + DECAY_2)[0]["gate"]
    assert first(gates.select(slice(-1, None))) == [2, 5, 2, 124]
