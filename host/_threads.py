"""Overlapping stages of work. NumPy, Polars and the C core release the GIL while they run.

With one thread allowed, nothing overlaps. No thread outlives the call or `with` that began it.
"""

import ctypes
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache, partial
from threading import Event
from typing import TypeVar

from core_c import thread_limit
from host._progress import Progress

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Job = Callable[[Progress], object]
_Step = tuple[str, float]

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
def _started(
    jobs: Sequence[_Job], threads: int
) -> Iterator[tuple[list[Future[object]], list[_Step]]]:
    """The running jobs, and what each last reported. Leaving stops each at its next report."""
    abandoned, latest = Event(), [("", 0.0)] * len(jobs)

    def report(number: int, stage: str, fraction: float) -> None:
        if abandoned.is_set():
            raise _Abandoned
        latest[number] = stage, fraction

    with _pool(threads) as pool:
        try:
            numbered = enumerate(jobs)
            yield (
                [pool.submit(copy_context().run, j, partial(report, n)) for n, j in numbered],
                latest,
            )
        finally:
            abandoned.set()


def together(jobs: Mapping[_Job, float], stage: str, progress: Progress) -> None:
    """Runs jobs side by side, and shows their progress as one stage, each by its weight."""
    weights, total = list(jobs.values()), sum(jobs.values()) or 1.0
    with _started(list(jobs), min(thread_limit(), _MOST_THREADS)) as (running, latest):
        for job in running:
            while not wait([job], _REPORT_S).done:
                done = sum(weight * step[1] for weight, step in zip(weights, latest, strict=True))
                progress(stage, min(done / total, 1.0))
            job.result()


@contextmanager
def meanwhile(job: _Job, progress: Progress) -> Iterator[None]:
    """Runs a job beside the body, and then shows its progress until it ends."""
    if thread_limit() == 1:
        job(progress)
        yield
        return
    with _started([job], 1) as (running, latest):
        yield
        while not wait(running, _REPORT_S).done:
            progress(*latest[0])
        running[0].result()
