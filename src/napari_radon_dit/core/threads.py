"""Work over all cores, without oversubscription when calls nest."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from dask.system import CPU_COUNT

T = TypeVar("T")
R = TypeVar("R")

_local = threading.local()


def cores() -> int:
    """How many cores the calling thread may use."""
    return 1 if getattr(_local, "serial", False) else int(CPU_COUNT)


@contextmanager
def serial() -> Iterator[None]:
    """Keep this thread's work on one core, because its caller already fills the others."""
    before, _local.serial = getattr(_local, "serial", False), True
    try:
        yield
    finally:
        _local.serial = before


def thread_map(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    if min(cores(), len(items)) <= 1:
        return [work(item) for item in items]

    def alone(item: T) -> R:
        with serial():
            return work(item)

    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(alone, items))
    finally:
        pool.shutdown(cancel_futures=True)


def share_range(work: Callable[[int, int], R], count: int) -> list[R]:
    """Call ``work(start, stop)`` on one part of ``range(count)`` for each core."""
    parts = max(min(cores(), count), 1)
    return thread_map(lambda i: work(count * i // parts, count * (i + 1) // parts), range(parts))
