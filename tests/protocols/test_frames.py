import zlib

import construct as c
import numpy as np
import pytest
from hypothesis import given, strategies as st

from protocols._frames import FrameReader, column, frame_dtype

LAYOUT = c.Struct(
    c.Const(b"\xa5\x5a"),
    "sequence" / c.Int16ub,
    "counts" / c.Int24sl[3],
    "crc" / c.Int32ul,
    c.Const(b"\r\n"),
)
SIZE = LAYOUT.sizeof()


def frame(sequence):
    # The counts hold a false sync.
    fields = {"sequence": sequence, "counts": [0x5AA5, -sequence, 2**23 - 1]}
    return LAYOUT.build({**fields, "crc": zlib.crc32(LAYOUT.build({**fields, "crc": 0})[:-6])})


INTEGERS = [f"Int{bits}{s}{o}" for bits in (8, 16, 24, 32, 64) for s in "us" for o in "bl"]
FIELDS = {
    **{name: getattr(c, name) for name in [*INTEGERS, "Float16l", "Float32b", "Float64l", "Flag"]},
    "40 bits": c.BytesInteger(5, signed=True),
    "56 bits": c.BytesInteger(7, swapped=True),
    "array": c.Int16sb[3],
    "nested array": c.Int24sb[2][3],
    "default": c.Default(c.Int16ul, 3),
}


@pytest.mark.parametrize("name", FIELDS)
def test_numpy_reads_what_construct_reads(name):
    layout = c.Struct(c.Padding(1), "value" / FIELDS[name], "next" / c.Int8ub)
    data = np.random.default_rng(0).bytes(40 * layout.sizeof())
    records, parsed = np.frombuffer(data, frame_dtype(layout)), layout[40].parse(data)
    for field in ("value", "next"):
        values = column(records, field)
        np.testing.assert_array_equal(
            values, np.array([row[field] for row in parsed], values.dtype)
        )
        assert values.dtype.isnative
        assert values.flags.c_contiguous and values.flags.aligned


@pytest.mark.parametrize(
    "field",
    [
        c.VarInt,
        c.GreedyBytes,
        c.Int8ub[c.this.count],
        c.BitStruct("a" / c.Octet),
        c.ExprAdapter(c.Int8ub, c.obj_ * 2, c.obj_ // 2),
        c.BytesInteger(3, swapped=c.this.count),
    ],
)
def test_a_field_that_numpy_would_misread_is_refused(field):
    with pytest.raises(TypeError):
        frame_dtype(c.Struct("count" / c.Int8ub, "value" / field))


def test_a_constant_that_would_go_unchecked_is_refused():
    with pytest.raises(TypeError, match="constants"):
        FrameReader(c.Struct("a" / c.Int8ub, c.Const(b"x"), "b" / c.Int8ub))


@given(
    noise=st.lists(st.binary(max_size=30) | st.just(frame(99)[:9]), min_size=1, max_size=8),
    size=st.integers(1, 3 * SIZE),
)
def test_any_split_of_a_noisy_stream_gives_every_frame(noise, size):
    stream = b"".join(junk + frame(i) for i, junk in enumerate(noise))
    reader, counts, ends = FrameReader(LAYOUT, checksum="crc32"), [], []
    for start in range(0, len(stream), size):
        frames = reader.feed(stream[start : start + size])
        counts += column(frames.records, "counts").tolist()
        ends += (start + frames.ends).tolist()
    assert counts == [[0x5AA5, -i, 2**23 - 1] for i in range(len(noise))]
    assert ends == np.cumsum([len(junk) + SIZE for junk in noise]).tolist()
    assert reader.skipped_bytes == sum(map(len, noise))


def test_a_damaged_frame_is_counted():
    reader = FrameReader(LAYOUT, checksum="crc32")
    records = reader.feed(frame(1) + frame(2)[:-1] + b"?" + frame(3)).records
    assert records["sequence"].tolist() == [1, 3]
    assert (reader.rejected, reader.skipped_bytes) == (2, SIZE)  # Its sync and its false sync.


def test_no_frame_is_joined_across_a_break():
    reader = FrameReader(LAYOUT, checksum="crc32")
    reader.feed(frame(1)[:5])
    reader.reset()
    assert reader.feed(frame(1)[5:] + frame(2)).records["sequence"].tolist() == [2]
    assert reader.skipped_bytes == SIZE
