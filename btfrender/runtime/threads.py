"""A pool of threads that Ctrl-C cannot wedge.

`concurrent.futures` takes locks and starts threads in Python code. An interrupt at the wrong line leaves a lock held or
a thread unlisted, and the process then never exits. Here the caller makes only calls that are atomic.
"""

import _thread
import atexit
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

R = TypeVar("R")

_here = threading.local()


class _Abandoned(BaseException):
    """Unwinds a piece whose result nobody waits for."""


class WorkItem(Generic[R]):
    """One call that is queued on a pool.

    Setting `abandoned` drops it if it has not started, and otherwise stops it at its next `checkpoint`.
    """

    def __init__(self, work: Callable[[], R]) -> None:
        self.abandoned = False
        self._work = work
        self._outcome: SimpleQueue[tuple[Any, BaseException | None] | Callable[[], object]] = SimpleQueue()

    def run(self) -> None:
        try:
            checkpoint()
            self._outcome.put((self._work(), None))
        except BaseException as error:
            self._outcome.put((None, error))
        del self._work  # Its arguments may be large.

    def result(self) -> R:
        """Wait for the call, and give its value or raise its error. This can be done only once."""
        while callable(outcome := self._outcome.get()):  # from `on_calling_thread`
            outcome()
        value, error = outcome
        if error is not None:
            raise error
        return value


class Pool:
    def __init__(self, size: int) -> None:
        self._waiting: SimpleQueue[WorkItem[Any] | None] = SimpleQueue()
        self._alive: list[_thread.LockType] = []  # Each thread holds one until it ends.
        self._process = os.getpid()
        atexit.register(self._finish)
        for _ in range(size):
            _thread.start_new_thread(self._serve, ())

    def submit(self, piece: WorkItem[Any]) -> None:
        self._waiting.put(piece)

    def _serve(self) -> None:
        with (alive := threading.Lock()):
            self._alive.append(alive)
            while piece := self._waiting.get():
                _here.piece = piece
                piece.run()
                _here.piece = piece = None
            self._waiting.put(None)  # The others stop too.

    def _finish(self) -> None:
        """Wait for the threads to end. One that is in compiled code could crash the interpreter's shutdown."""
        if os.getpid() != self._process:  # A forked child inherits the locks but not the threads.
            return
        self._waiting.put(None)
        with suppress(KeyboardInterrupt):
            for alive in self._alive:
                alive.acquire()


def in_pool() -> bool:
    return getattr(_here, "piece", None) is not None


def on_calling_thread(call: Callable[[], object]) -> None:
    """Make a call now or, from a pool's thread, leave it for the thread that waits for the piece under way."""
    if in_pool():
        _here.piece._outcome.put(call)
    else:
        call()


def checkpoint() -> None:
    """On a pool's thread, stop here if the piece under way has been abandoned."""
    if in_pool() and _here.piece.abandoned:
        raise _Abandoned
