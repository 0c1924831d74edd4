"""An input may lead to other files only within its own folder, unless the user names a second one.

A scene's textures and a capture's photographs end up in files that get shared. So a stranger's `../`, absolute path or
symbolic link must not reach anything else.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError
from .outputs import PathLike

_allowed: ContextVar[tuple[Path, ...]] = ContextVar("allowed", default=())


@contextmanager
def allowing(folder: PathLike | None) -> Iterator[None]:
    """Let the inputs that are opened within this block lead into a folder, besides their own."""
    if folder is not None and not Path(folder).is_dir():
        raise InputError(f"{folder}: the folder to allow (allow_folder) does not exist")
    token = _allowed.set(_allowed.get() if folder is None else (*_allowed.get(), Path(folder)))
    try:
        yield
    finally:
        _allowed.reset(token)


class Confinement:
    """The places that one input may lead to."""

    def __init__(self, *own: Path) -> None:
        self._places: list[str] = []
        self.extend([*own, *_allowed.get()])

    def extend(self, places: Iterable[Path]) -> None:
        self._places += map(os.path.realpath, places)

    def holds(self, path: Path) -> bool:
        real = Path(os.path.realpath(path))
        return any(real.is_relative_to(place) for place in self._places)

    def check(self, path: Path, subject: str) -> None:
        """Refuse a path that leads elsewhere. `subject` begins the message."""
        if not self.holds(path):
            raise InputError(
                f"{subject} leads outside the input's folder, so it is not read. "
                "If you trust it, name the folder that it leads to with --allow-folder"
            )
