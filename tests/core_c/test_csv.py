from decimal import Decimal

import numpy as np
import pytest

from core_c import TextCells, csv_rows


def cells(column):
    return bytes(csv_rows([column], len(column), ",")).decode().splitlines()


def test_floats_have_the_digits_that_python_gives_them(rng):
    sizes = 10 ** rng.uniform(-9.9, 14.9, 20_000)
    edges = np.concatenate([2.0 ** np.arange(-33, 50), 10.0 ** np.arange(-9, 15)])
    halves = rng.integers(1, 2**53, 5000) / 2.0 ** rng.integers(4, 30, 5000)
    rounded = [sizes[:2000].round(decimals) for decimals in range(9)]
    near = [np.nextafter(edges, side) for side in (0, np.inf)]
    values = np.concatenate([sizes, edges, halves, *rounded, *near, [1e-10, 0.0]])
    values *= rng.choice([-1, 1], len(values))
    expected = [format(Decimal(repr(value)), "f") for value in values.tolist()]
    assert cells(values) == expected


@pytest.mark.parametrize("value", [9e-11, 5e-324, -1e15, np.inf])
def test_a_float_that_needs_an_exponent_is_declined(value):
    assert csv_rows([np.array([1.0, value])], 2, ",") is None


def test_integers_and_times_of_any_size(rng):
    numbers = rng.integers(1 - 2**63, 2**63, 5000) >> rng.integers(0, 63, 5000)
    assert cells(np.append(numbers, -(2**63))) == [*map(str, numbers), str(-(2**63))]
    days = np.arange("1899-12-01", "2101-04-01", dtype="M8[D]")[::7].astype("M8[ns]")
    times = np.concatenate([numbers.view("M8[ns]"), days, days - np.timedelta64(1, "ns")])
    assert cells(times) == np.datetime_as_string(times, timezone="UTC").tolist()


def test_what_is_missing_leaves_an_empty_cell():
    text = TextCells("Å".encode(), np.array([0, 2]))
    columns = [np.array([np.nan, 2.0]), text, np.array(["NaT", 0], "M8[ns]")]
    lines = bytes(csv_rows(columns, 2, "\t")).decode()
    assert lines == "\t\t\n2.0\tÅ\t1970-01-01T00:00:00.000000000Z\n"


@pytest.mark.parametrize(
    "column", [np.zeros(3), TextCells(b"a", np.array([1, 1])), TextCells(b"a", np.array([2, -1]))]
)
def test_a_column_of_the_wrong_size_is_refused(column):
    with pytest.raises(ValueError, match=r"shape|sizes"):
        csv_rows([column], 2, ",")
