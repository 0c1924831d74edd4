"""Atomic output: a file appears whole or not at all, and an earlier one survives any failure."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from .inputs import check_not_input
from .scratch import remove_abandoned, scratch_beside, speaking_of

PathLike = str | os.PathLike[str]
_SIGNED_BYTES = 4096  # from a file's start, within which its signature stands


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


def check_writable(path: Path, *, folder: bool = False) -> None:
    """Fail now, before long work, if `path` could not be written. Missing parents are made later."""
    with writing(path):
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            raise InputError(f"{path}: cannot be written: it exists and is not a {'folder' if folder else 'file'}")
        check_not_input(path)
        start = path if folder else path.parent
        nearest = next(parent for parent in (start, *start.absolute().parents) if parent.exists())
        # Not `tempfile`, which on Windows takes a refusal for a clash of names, and tries again for hours.
        (probe := scratch_beside(nearest / "probe")).touch(exist_ok=False)
        probe.unlink()


def check_signed(path: Path, signature: str, advice: str) -> None:
    """Refuse to write a picture over a file that does not begin with our signature for its kind."""
    check_writable(path)
    with writing(path):
        if path.exists():
            with path.open("rb") as file:
                if signature.encode() not in file.read(_SIGNED_BYTES):
                    raise InputError(f"{path}: btfrender did not write this file; {advice}")


def keep_mode(old: Path, new: Path) -> None:
    """Give a new file the permissions of the one that it replaces, so that a private file stays private."""
    if old.is_file():
        shutil.copymode(old, new)


@contextmanager
def atomic_file(destination: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `destination` if the block succeeds."""
    path = Path(destination)
    check_writable(path)
    with writing(path):
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        remove_abandoned(target.parent)
        scratch = scratch_beside(target)
        try:
            with speaking_of(path, scratch):
                yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            keep_mode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes) -> None:
    with atomic_file(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "replace"))


def write_json(path: PathLike, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")
