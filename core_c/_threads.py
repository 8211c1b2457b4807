"""Shares large calls among threads. cffi releases the GIL for as long as the C runs."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from threading import Thread
from typing import Any

from core_c._arrays import Floats, pointer
from core_c._native import lib

# About a millisecond of work: less does not repay starting a thread.
_NANOSECONDS_PER_THREAD = 1_000_000
# Python sees Ctrl-C only between calls of C.
_LONGEST_CALL_NANOSECONDS = 50_000_000


def thread_limit() -> int:
    """MAGSTACK_THREADS if it is set, or else the processors that this process may use."""
    setting = os.environ.get("MAGSTACK_THREADS", "").strip()
    if not setting:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"MAGSTACK_THREADS must be a whole number above 0, not {setting!r}")
    return int(setting)


def share(work: Callable[[int, int], None], count: int, nanoseconds: float) -> None:
    """Calls `work(start, stop)` on ranges that cover `count`; `nanoseconds` is the rough total.

    Threads last for one call, so a forked process inherits no dead pool.
    """
    parts = _thread_count(count, nanoseconds)
    if parts == 1:
        work(0, count)
        return
    first, *others = pairwise(count * part // parts for part in range(parts + 1))
    errors: list[Exception] = []

    def guarded(start: int, stop: int) -> None:
        try:
            work(start, stop)
        except Exception as error:
            errors.append(error)

    threads = []
    for span in others:
        thread = Thread(target=guarded, args=span)
        try:
            thread.start()
        except RuntimeError:  # The system's limit is reached, or Python is shutting down.
            guarded(*span)
        else:
            threads.append(thread)
    try:
        guarded(*first)
    finally:  # Even after Ctrl-C, nothing may write to the caller's arrays once this returns.
        for thread in threads:
            thread.join()
    if errors:
        raise errors[0]


def run_rows(
    kernel: Callable[..., None],
    settings: Sequence[Any],
    arrays: Sequence[Floats],
    rows: int,
    row_nanoseconds: float,
) -> None:
    """Calls `kernel(*settings, *arrays, rows)`, where each array holds `rows` independent rows."""
    if rows == 0:
        return
    strided = [(pointer(array), array.size // rows) for array in arrays]

    def run(start: int, stop: int) -> None:
        kernel(*settings, *[first + start * width for first, width in strided], stop - start)

    if rows * row_nanoseconds < 2 * _NANOSECONDS_PER_THREAD:
        run(0, rows)
        return
    threads = _thread_count(math.ceil(rows / lib.MAG_BLOCK), rows * row_nanoseconds)
    waiting = deque(_spans(rows, row_nanoseconds, threads))

    def take_spans(*_: int) -> None:
        try:
            while True:
                try:
                    span = waiting.popleft()
                except IndexError:
                    return
                run(*span)
        finally:  # An error or Ctrl-C stops the other threads too.
            waiting.clear()

    share(take_spans, threads, rows * row_nanoseconds)


def _thread_count(most: int, nanoseconds: float) -> int:
    worthwhile = min(int(nanoseconds // _NANOSECONDS_PER_THREAD), most)
    return min(worthwhile, thread_limit()) if worthwhile > 1 else 1


def _spans(rows: int, row_nanoseconds: float, threads: int) -> Iterator[tuple[int, int]]:
    """Ever shorter ranges of rows, so that threads end together even if one starts late.

    They are whole blocks: a block's last few rows can round differently from the rest, and the
    answer must not depend on the number of threads.
    """
    start = 0
    while start < rows:
        left = (rows - start) * row_nanoseconds
        wanted = left if threads == 1 else max(left / (2 * threads), _NANOSECONDS_PER_THREAD / 4)
        blocks = min(wanted, _LONGEST_CALL_NANOSECONDS) / row_nanoseconds / lib.MAG_BLOCK
        stop = min(start + math.ceil(blocks) * lib.MAG_BLOCK, rows)
        yield start, stop
        start = stop
