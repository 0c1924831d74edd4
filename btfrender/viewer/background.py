"""One long task at a time, off the UI thread."""

import logging
import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import Generic, TypeVar

from ..errors import BtfError
from ..runtime.progress import listening

T = TypeVar("T")


class Task(Generic[T]):
    """`wake` is called from the task's thread whenever there is news."""

    def __init__(self, label: str, work: Callable[[], T], wake: Callable[[], None]) -> None:
        self.label, self.share = label, 0.0
        self.result: T | None = None
        self.error: str | None = None
        self.done = self._cancelled = False
        self._wake = wake
        threading.Thread(target=copy_context().run, args=(self._run, work), daemon=True).start()

    def cancel(self) -> None:
        """Stop the work at its next step. `wake` is not called again."""
        self._cancelled = True

    def _report(self, step: str, done: int, total: int) -> None:
        if self._cancelled:
            raise BtfError("cancelled")
        self.label, self.share = step, done / max(total, 1)
        self._wake()

    def _run(self, work: Callable[[], T]) -> None:
        try:
            with listening(self._report):
                self.result = work()
        except BtfError as error:
            self.error = str(error)
        except Exception as error:  # A bug must not take the window with it.
            self.error = f"{type(error).__name__}: {error}"
            if not self._cancelled:
                logging.getLogger("btfrender").exception("in the background")
        self.done = True
        if not self._cancelled:
            self._wake()
