"""Progress of long steps. The library reports; whoever called it decides whether to show anything."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], None]  # step, done, total

_listener: ContextVar[Listener] = ContextVar("listener", default=lambda step, done, total: None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of everything in this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def track(items: Iterable[T], step: str, total: int = 0) -> Iterator[T]:
    """Yield the items, and report progress through them under the name `step`."""
    total = len(items) if isinstance(items, Sized) else total
    report = _listener.get()
    report(step, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        report(step, done, total)
