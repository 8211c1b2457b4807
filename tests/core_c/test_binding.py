"""No Python input may crash the C, or be read as other numbers than it holds."""

import contextlib
import dataclasses
from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_array_equal

import core_c

# Each function with the shapes of a valid call.
CALLS = {
    "apply_calibration": [(5, 4, 3), (4, 3, 4), (4, 3, 3)],
    "array_tensor": [(5, 4, 3), (4, 3)],
    "attitude_matrix": [(5, 3)],
    "bins_to_volts": [(5, 4, 3), (5, 4, 3), (4, 3)],
    "dipole_candidates": [(5, 3, 3)],
    "dipole_field": [(5, 3), (2, 3), (2, 3)],
    "dipole_map": [(5, 3), (5, 3, 3)],
    "dipole_response": [(5, 2, 3), (5, 4, 2, 9), (2, 3), (2, 3)],
    "dipole_tensor": [(5, 3), (2, 3), (2, 3)],
    "eigenvalues": [(5, 3, 3)],
    "grid_idw": [(5,), (5,), (5,)],
    "invariants": [(5, 3, 3)],
    "orthogonality_matrix": [(5, 3)],
    "rotate_tensor": [(5, 3, 3), (5, 4)],
    "rotate_vectors": [(5, 3), (5, 4)],
    "volts_to_tensor": [(5, 4, 3), (4, 3, 4), (4, 3, 3), (4, 3)],
}


def function(name):
    found = getattr(core_c, name)
    return partial(found, cell=2, radius=5, max_cells=10_000) if name == "grid_idw" else found


def valid_arguments(name):
    """Whole numbers near 90, which every dtype holds and which are possible angles."""
    rng = np.random.default_rng(0)
    return [rng.integers(70, 110, shape).astype(float) for shape in CALLS[name]]


def numbers(result):
    parts = dataclasses.astuple(result) if dataclasses.is_dataclass(result) else [result]
    return np.concatenate([np.ravel(part) for part in parts])


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "unaligned": unaligned,
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "list": np.ndarray.tolist,
    "masked": np.ma.array,
    **{dtype: partial(np.array, dtype=dtype) for dtype in (">f8", "f4", "f2", "g", "u1", ">i4")},
}


@pytest.mark.parametrize("name", CALLS)
def test_every_layout_gives_the_same_numbers_and_inputs_are_untouched(name):
    arguments = valid_arguments(name)
    expected = numbers(function(name)(*arguments))
    assert np.isfinite(expected).any()
    for label, layout in LAYOUTS.items():
        assert_array_equal(numbers(function(name)(*map(layout, arguments))), expected, label)
    for used, fresh in zip(arguments, valid_arguments(name), strict=True):
        assert_array_equal(used, fresh)


ANYTHING = st.one_of(
    hnp.arrays(
        st.one_of(st.just(np.float64), hnp.scalar_dtypes()),
        hnp.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=5),
    ),
    st.recursive(st.none() | st.integers() | st.floats() | st.text() | st.binary(), st.lists),
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CALLS)
@given(data=st.data())
def test_any_argument_gives_a_repeatable_answer_or_a_plain_error(name, data):
    arguments = valid_arguments(name)
    place = data.draw(st.integers(0, len(arguments) - 1))
    shape = CALLS[name][place]
    nearly = st.tuples(*[st.sampled_from([side, side, 0, side - 1, side + 1]) for side in shape])
    arguments[place] = data.draw(ANYTHING | hnp.arrays(float, shape) | hnp.arrays(float, nearly))
    try:
        first = numbers(function(name)(*arguments))
    except (TypeError, ValueError):
        return
    assert_array_equal(numbers(function(name)(*arguments)), first)


@pytest.mark.parametrize("name", [name for name in CALLS if len(CALLS[name]) > 1])
def test_arguments_that_disagree_in_length_are_refused(name):
    *others, last = valid_arguments(name)
    with pytest.raises(ValueError, match=r"shape|differ|but"):
        function(name)(*others, last[:-1])


@pytest.mark.parametrize("value", [[1j, 0, 0], ["1", "2", "3"], [None] * 3, [True] * 3])
def test_what_is_not_a_real_number_is_refused_by_name(value):
    with pytest.raises(TypeError, match="moments must hold real numbers"):
        core_c.dipole_field([0, 0, 0], [0, 0, 1], value)


def test_masked_entries_are_missing():
    tensors = np.ma.masked_equal([np.eye(3), 2 * np.eye(3)], 2)
    assert_array_equal(core_c.invariants(tensors)[1], [1, np.nan])


PLACES = st.integers(-12, 12) | st.integers()


@given(
    data=st.binary(max_size=60) | ANYTHING,
    settings=st.fixed_dictionaries(
        {"length": st.integers(1, 12) | st.integers()},
        optional={
            "sync": st.binary(max_size=2) | ANYTHING,
            "trailer": st.binary(max_size=2),
            "checksum": st.sampled_from(["xor8", "crc24q", "crc32"]),
            **dict.fromkeys(["checksum_at", "checksum_start", "checksum_stop"], PLACES),
        },
    ),
)
def test_any_frame_format_scans_within_the_data_or_is_refused(data, settings):
    with contextlib.suppress(TypeError, ValueError):
        scan = core_c.scan_frames(data, core_c.FrameFormat(**settings))
        assert scan.frames.size <= scan.consumed <= memoryview(data).nbytes
