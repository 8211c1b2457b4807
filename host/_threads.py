"""Overlapping stages of work. NumPy, Polars and the C core release the GIL while they run.

With one thread allowed, all of it runs in the caller's. No thread outlives its `with`.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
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


@contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(threads, "magstack")
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def in_order(
    work: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    threads: int = _MOST_THREADS,
    ahead: int = 1,
) -> Iterator[Iterator[_Result]]:
    """Like `map`. The caller's thread draws the items, up to `ahead` more than are being worked on.

    With one of `threads`, the calls of `work` follow each other in order.
    """
    if thread_limit() == 1:
        yield map(work, items)
        return
    threads = min(threads, thread_limit())

    def results(pool: ThreadPoolExecutor) -> Iterator[_Result]:
        waiting: deque[Future[_Result]] = deque()
        for item in items:
            waiting.append(pool.submit(copy_context().run, work, item))
            while waiting and (len(waiting) >= threads + ahead or waiting[0].done()):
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
