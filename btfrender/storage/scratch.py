"""The hidden files and folders in which outputs are made. Each is named after its process, in case that is killed."""

import os
import re
import secrets
import shutil
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

_PREFIX = ".partial-"
_HOST = f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"  # Several machines may write into one library.
_OF_THIS_HOST = re.compile(rf"{re.escape(_PREFIX)}{_HOST}-(\d+)-[0-9a-f]{{8}}(\..*)?")


def scratch_beside(path: Path) -> Path:
    # The suffix stays, because some writers choose the format by it.
    return path.with_name(f"{_PREFIX}{_HOST}-{os.getpid()}-{secrets.token_hex(4)}{path.suffix}")


def remove_abandoned(folder: Path) -> None:
    """Remove what processes that are no longer running left half written in a folder."""
    for scratch in folder.glob(f"{_PREFIX}*"):
        if (found := _OF_THIS_HOST.fullmatch(scratch.name)) and not _is_running(int(found[1])):
            shutil.rmtree(scratch, ignore_errors=True)
            with suppress(OSError):
                scratch.unlink()


def _is_running(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


@contextmanager
def speaking_of(destination: Path, scratch: Path) -> Iterator[None]:
    """Make errors name the path that the user gave, and not its scratch."""
    try:
        yield
    except InputError as error:
        if str(scratch) not in str(error):
            raise
        raise InputError(str(error).replace(str(scratch), str(destination))) from error
