"""Overlapping stages of work. NumPy, Polars and the C core release the GIL while they run.

Only long calls repay it: between many short ones, as in decoding, handing over the GIL costs as
much as a second core gives.

With one thread allowed, nothing overlaps. No thread outlives the call or `with` that began it.
"""

import ctypes
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from threading import Event
from typing import TypeVar

from core_c import thread_limit
from host._progress import Progress

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_THREADS = 4  # each holds its work in memory
_REPORT_S = 0.1


class _Abandoned(Exception):
    """Ends a job whose caller has failed, or was interrupted."""


@cache
def _trimmer() -> Callable[[int], object] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    """With glibc, what one thread has freed is of no use to another until the heaps are trimmed."""
    if trim := _trimmer():
        trim(0)


@contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    release_memory()
    pool = ThreadPoolExecutor(threads, "magstack")
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        release_memory()


@contextmanager
def in_order(
    work: Callable[[_Item], _Result], items: Iterable[_Item]
) -> Iterator[Iterator[_Result]]:
    """Like `map`. The caller's thread draws the items, one more than are being worked on."""
    if thread_limit() == 1:
        yield map(work, items)
        return
    threads = min(_MOST_THREADS, thread_limit())

    def results(pool: ThreadPoolExecutor) -> Iterator[_Result]:
        waiting: deque[Future[_Result]] = deque()
        for item in items:
            waiting.append(pool.submit(copy_context().run, work, item))
            while waiting and (len(waiting) > threads or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()

    with _pool(threads) as pool:
        yield results(pool)


def for_each(work: Callable[[_Item], object], items: Iterable[_Item]) -> None:
    with in_order(work, items) as results:
        deque(results, maxlen=0)


@contextmanager
def meanwhile(job: Callable[[Progress], object], progress: Progress) -> Iterator[None]:
    """Runs a job beside the body, and then shows its progress until it ends.

    If the body fails, the job is stopped when it next reports.
    """
    if thread_limit() == 1:
        job(progress)
        yield
        return
    abandoned, latest = Event(), deque[tuple[str, float]](maxlen=1)

    def report(stage: str, fraction: float) -> None:
        if abandoned.is_set():
            raise _Abandoned
        latest.append((stage, fraction))

    with _pool(1) as pool:
        try:
            running = pool.submit(copy_context().run, job, report)
            yield
            while not wait([running], _REPORT_S).done:
                if latest:
                    progress(*latest[0])
            running.result()
        finally:
            abandoned.set()
