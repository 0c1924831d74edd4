"""The files that the running command reads, so that it never writes over one of them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError

# Files are known by device and inode, so that links and other spellings of a path are caught too.
_inputs: ContextVar[set[tuple[int, int] | str] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Protect whatever `mark_inputs` is given within this block.

    Outside such a block nothing is protected: a program may load a file and save it again under the same name.
    """
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def _identity(path: Path) -> tuple[int, int] | str:
    status = path.stat()
    # Some of Windows's network and removable drives give every file the inode 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def mark_inputs(paths: Iterable[Path]) -> None:
    if (inputs := _inputs.get()) is not None:
        for path in paths:
            with suppress(OSError, ValueError):  # Its reader will say what is wrong with it.
                inputs.add(_identity(path))


def check_not_input(path: Path) -> None:
    if path.is_file() and _identity(path) in (_inputs.get() or ()):
        raise InputError(f"{path}: the output would replace the input")
