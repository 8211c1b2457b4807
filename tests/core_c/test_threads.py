import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import core_c
from core_c import _threads


@pytest.fixture
def threads(monkeypatch):
    """Sets the number of threads, and makes even small calls use them."""
    monkeypatch.setattr(_threads, "_NANOSECONDS_PER_THREAD", 1)
    return lambda count: monkeypatch.setenv("MAGSTACK_THREADS", str(count))


def test_threads_change_no_answer(rng, threads, tetrahedron):
    points, sources = rng.normal(size=(1001, 3)), rng.normal(size=(2, 3, 3))

    def answers(count):
        threads(count)
        fitted = core_c.array_tensor(
            core_c.dipole_field(points[:, None] + tetrahedron, *sources), tetrahedron
        )
        mapped = core_c.dipole_map(fitted.field, fitted.tensor)
        return fitted.tensor, mapped.offset, core_c.grid_idw(*points.T, cell=0.1, radius=0.5).values

    for one, many in zip(answers(1), answers(7), strict=True):
        assert_array_equal(many, one)


def test_the_parts_run_at_once_and_cover_the_rows(threads):
    threads(3)
    together, spans = threading.Barrier(3), []

    def work(start, stop):
        together.wait(timeout=30)
        spans.append((start, stop))

    _threads.share(work, 10, 1000)
    assert sorted(spans) == [(0, 3), (3, 6), (6, 10)]


def run_numbered_rows(on_rows, count):
    """Gives `on_rows` the range of rows of each call of a kernel."""

    def kernel(numbers, rows):
        on_rows(range(int(numbers[0]), int(numbers[0]) + rows))

    _threads.run_rows(kernel, (), [np.arange(float(count))], count, 10)


def test_a_slow_thread_leaves_its_rows_to_the_others(threads):
    threads(2)
    caller, done, rest_done, held = threading.current_thread(), [], threading.Event(), []

    def on_rows(rows):
        if threading.current_thread() is caller:
            done.extend(rows)
        else:
            held.extend(rows)
        if len(done) + len(held) == 10_001:
            rest_done.set()
        if threading.current_thread() is not caller:
            assert rest_done.wait(timeout=30)

    run_numbered_rows(on_rows, 10_001)
    assert sorted(done + held) == list(range(10_001))
    assert len(held) < 3000


@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_ends_a_long_call_and_its_threads(threads, monkeypatch, count):
    threads(count)
    monkeypatch.setattr(_threads, "_LONGEST_CALL_NANOSECONDS", 640)
    caller, done, before = threading.current_thread(), [], set(threading.enumerate())
    interrupted = threading.Event()

    def on_rows(rows):
        done.extend(rows)
        if threading.current_thread() is caller:
            interrupted.set()
            raise KeyboardInterrupt
        interrupted.wait(timeout=30)
        time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        run_numbered_rows(on_rows, 100_000)
    assert len(done) < 20_000
    assert set(threading.enumerate()) <= before


def test_a_failure_in_another_thread_reaches_the_caller(threads):
    threads(2)
    with pytest.raises(ZeroDivisionError):
        _threads.share(lambda start, stop: 1 / (10 - stop), 10, 1000)


def test_the_work_is_done_even_if_no_thread_can_start(threads, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    threads(3)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert_allclose(core_c.invariants(np.tile(np.eye(3), (900, 1, 1)))[1], 1)


@pytest.mark.parametrize("setting", ["0", "-1", "two"])
def test_a_bad_thread_count_is_named(threads, setting):
    threads(setting)
    with pytest.raises(ValueError, match="MAGSTACK_THREADS"):
        core_c.invariants(np.zeros((900, 3, 3)))
