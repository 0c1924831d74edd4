"""Ctrl-C and SIGTERM, which must stop a command wherever they land."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_arrived = False


def _interrupt(number: int, frame: object) -> None:
    global _arrived
    _arrived = True
    raise KeyboardInterrupt


def _unraisable(problem: Any) -> None:
    """Raise an interrupt again a moment later, if Python dropped it in a destructor or a C callback."""
    if not issubclass(problem.exc_type, KeyboardInterrupt):
        sys.__unraisablehook__(problem)
        return
    again = threading.Timer(0.02, _thread.interrupt_main, [signal.SIGTERM])
    again.daemon = True
    again.start()


def install() -> None:
    signal.signal(signal.SIGTERM, _interrupt)  # So that half-written files are removed.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # A shell shields its background jobs so.
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _unraisable


@contextmanager
def undisguised() -> Iterator[None]:
    """Turn an error back into the interrupt that caused it. Compiled code makes a SystemError of one."""
    try:
        yield
    except Exception as error:
        if _arrived:
            raise KeyboardInterrupt from error
        raise
