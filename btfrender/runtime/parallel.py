"""Maps on all cores. Work is cut into pieces that do not depend on the thread count, so neither do results."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .threads import Pool, WorkItem, checkpoint, in_pool

T = TypeVar("T")
R = TypeVar("R")

THREADS_VARIABLE = "BTFRENDER_THREADS"
WORKING_BYTES = 1 << 30  # for the items that one map has under way
_REUSED_BYTES = 31 << 20
_worker = threading.local()


def cores() -> int:
    setting = os.environ.get(THREADS_VARIABLE, "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> Pool:  # A forked child needs threads of its own.
    return Pool(threads)


def imap(function: Callable[[T], R], items: Iterable[T], ahead: int = 1 << 30) -> Iterator[R]:
    """Map a function over items on all cores, and yield the results in order.

    At most `ahead` items are under way at once, which bounds the memory. A call from inside another map runs on its
    caller's thread.
    """
    if free_cores() == 1 or ahead <= 1:
        for item in items:
            checkpoint()
            yield function(item)
        return
    pool = _pool(cores(), os.getpid())
    if ahead >= cores():  # Then the pool's size is what limits the work under way.
        ahead = min(ahead, 2 * cores())
    pending: deque[WorkItem[R]] = deque()

    def oldest() -> R:
        result = pending[0].result()  # It stays listed meanwhile, so that an interrupt abandons it too.
        pending.popleft()
        return result

    try:
        for item in items:
            pending.append(WorkItem(partial(function, item)))
            pool.submit(pending[-1])
            if len(pending) >= ahead:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for piece in pending:
            piece.abandoned = True


def pmap(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map a function over items on all cores, and give the results as a list."""
    items = list(items)
    return list(imap(function, items, ahead=len(items)))


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """Make some independent calls on all cores, and give their results in order. The longest should come first."""
    return pmap(lambda job: job(), jobs)


def items_within(memory: int, each: int) -> int:
    """Count how many items of `each` bytes fit in `memory`, but at least one."""
    return max(1, memory // max(each, 1))


@cache
def _blas() -> ThreadpoolController:
    import numpy as np  # The controller sees only libraries that are loaded.

    # Once it has freed a block of this size, glibc reuses all smaller ones. Until then it maps each array afresh, and
    # the page faults take a tenth of a fit.
    np.empty(_REUSED_BYTES, np.uint8)
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread: its sums would change with the count, and its threads fight ours."""
    with _blas().limit(limits=1):
        yield


@contextmanager
def on_this_thread() -> Iterator[None]:
    """Start no threads, where a scheduler already runs a job on each core."""
    before = getattr(_worker, "active", False)
    _worker.active = True
    try:
        yield
    finally:
        _worker.active = before


def free_cores() -> int:
    """Count the threads that a library call, such as an FFT, may start from here."""
    return 1 if in_pool() or getattr(_worker, "active", False) else cores()
