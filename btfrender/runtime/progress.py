"""Progress of long steps. The library reports; whoever called it decides whether to show anything."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from .threads import on_calling_thread

T = TypeVar("T")
Listener = Callable[[str, int, int], object]  # step, done, total
Progress = Callable[[str, int, int], object] | bool | None  # as a public function takes it


def _ignore(step: str, done: int, total: int) -> None:
    pass


def _print_step(step: str, done: int, total: int) -> None:
    if done == 0:
        print(f"{step}…", file=sys.stderr, flush=True)


_listener: ContextVar[Listener] = ContextVar("listener", default=_ignore)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of everything in this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def unheard() -> AbstractContextManager[None]:
    """Report nothing of this block's steps, which are trials within a larger one."""
    return listening(_ignore)


def reporting_to(progress: Progress) -> AbstractContextManager[None]:
    """Send progress to a user's function, or with True to standard error. None leaves it going where it went."""
    if progress is None:
        return nullcontext()
    return listening(progress if callable(progress) else _print_step if progress else _ignore)


def report(step: str, done: int, total: int) -> None:
    """Report progress from any thread. The listener is called only on the one that it was given on."""
    on_calling_thread(lambda: _listener.get()(step, done, total))


def track(items: Iterable[T], step: str, total: int = 0) -> Iterator[T]:
    """Yield the items, and report progress through them under the name `step`."""
    total = len(items) if isinstance(items, Sized) else total
    listener = _listener.get()
    listener(step, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        listener(step, done, total)
