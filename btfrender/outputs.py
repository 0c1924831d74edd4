"""Atomic output: a file appears whole or not at all, and an earlier one survives any failure."""

import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


def check_writable(path: Path, *, folder: bool = False) -> None:
    """Fail now, before long work, if `path` could not be written. Missing parents are made later."""
    with _writing(path):
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            raise InputError(f"{path}: cannot be written: it exists and is not a {'folder' if folder else 'file'}")
        start = path if folder else path.parent
        nearest = next(parent for parent in (start, *start.absolute().parents) if parent.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def _beside(path: Path) -> Path:
    # The suffix stays, because some writers choose the format by it.
    return path.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")


@contextmanager
def atomic_file(destination: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `destination` if the block succeeds."""
    path = Path(destination)
    check_writable(path)
    with _writing(path):
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _beside(target)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` once all are written. Other files there stay."""
    check_writable(path, folder=True)
    with _writing(path):
        scratch = _beside(path / "files")
        scratch.mkdir(parents=True)
        try:
            yield scratch
            for file in sorted(scratch.iterdir()):
                file.replace(path / file.name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def write_bytes(path: PathLike, data: bytes) -> None:
    with atomic_file(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "replace"))


def write_json(path: PathLike, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")
