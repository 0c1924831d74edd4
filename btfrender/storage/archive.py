"""The container of `.btfm` and `.btfb` files: a zip of `manifest.json` and `.npy` arrays. No pickle."""

import io
import json
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, check_choice, decoding, naming
from ..numerics.arrays import Array
from .outputs import PathLike, atomic_file
from .schema import Restorer, flatten

VERSION = 4  # of the files that this release writes. `material.migrations` brings older ones up to it.
MANIFEST = "manifest.json"
_DEFLATE_UP_TO = 8 << 20  # Larger arrays are nearly noise: deflating them takes seconds, and saves only a fifth.
_CHUNK = 1 << 20  # bytes that are read at a time, so that an array is never held twice
_EPOCH = (1980, 1, 1, 0, 0, 0)  # No timestamps, so equal content gives equal bytes.
_MOST_INFLATION = 1100  # Deflate cannot pack tighter than about 1:1030.

Content = dict[str, Any]


def write_archive(path: PathLike, kind: str, record: Any) -> None:
    """Write a record atomically. `kind` is `model` or `material`."""
    with atomic_file(path) as scratch:
        _write(scratch, kind, record)


def archive_size(kind: str, record: Any) -> int:
    stream = io.BytesIO()
    _write(stream, kind, record)
    return stream.tell()


def _write(target: Path | io.BytesIO, kind: str, record: Any) -> None:
    arrays: dict[str, Array] = {}
    manifest = {"format": "btfrender", "version": VERSION, "kind": kind, "content": flatten(record, arrays)}
    with zipfile.ZipFile(target, "w") as archive:
        text = json.dumps(manifest, indent=1, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(MANIFEST, _EPOCH), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            member = zipfile.ZipInfo(name, _EPOCH)
            member.compress_type = zipfile.ZIP_DEFLATED if array.nbytes <= _DEFLATE_UP_TO else zipfile.ZIP_STORED
            with archive.open(member, "w", force_zip64=array.nbytes > 1 << 30) as file:
                np.lib.format.write_array(file, np.ascontiguousarray(array), (1, 0), allow_pickle=False)


def is_archive(path: Path) -> bool:
    """Tell whether a path is a model or a material, by its name or its manifest, and so not a capture."""
    if path.suffix.lower() in (".btfm", ".btfb"):
        return True
    try:
        with zipfile.ZipFile(path) as archive, archive.open(MANIFEST) as file:
            return b'"format": "btfrender"' in file.read(64)
    except Exception:  # Whatever is wrong with it, the capture readers will say.
        return False


def read_archive(path: PathLike, restore: Callable[[str, int, Content, Restorer], Any]) -> Any:
    """Read and check a stored record. `restore` makes it from the file's kind, version and content."""
    with naming(path), decoding(path, "a btfrender model or material"), zipfile.ZipFile(path) as archive:
        limits.check(sum(member.file_size for member in archive.infolist()), limits.STORED_BYTES, "unpacked bytes")
        if MANIFEST not in archive.namelist():
            raise InputError(f"not a btfrender model or material: it has no {MANIFEST}")
        with archive.open(MANIFEST) as file:
            manifest = json.loads(file.read(limits.TEXT_BYTES), parse_constant=_refuse)
        if not isinstance(manifest, dict) or manifest.get("format") != "btfrender":
            raise InputError("not a btfrender model or material")
        version, content = manifest.get("version"), manifest.get("content")
        if type(version) is not int or version < 1:
            raise InputError(f"its format version, {version!r}, is not valid")
        if version > VERSION:
            raise InputError(f"its format version is {version}, newer than this btfrender's {VERSION}; please upgrade")
        if not isinstance(content, dict):
            raise InputError("the manifest's content is not a record")
        check_choice("kind", str(manifest.get("kind")), ("model", "material"))
        return restore(manifest["kind"], version, content, Restorer(lambda name: _read_array(archive, name)))


def _refuse(constant: str) -> None:
    raise InputError(f"its manifest holds {constant}")


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """Read one `.npy` member, allocating nothing until its header has been checked against its size."""
    member = archive.getinfo(name)
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
        size = math.prod(shape) * dtype.itemsize
        # A header must not claim memory that the file could not fill.
        plausible = size <= _MOST_INFLATION * min(member.compress_size, Path(str(archive.filename)).stat().st_size)
        if dtype.kind not in "buif" or fortran or size != member.file_size - file.tell() or not plausible:
            raise InputError(f"{name} is not a plain array of the size that it declares")
        array = np.empty(shape, dtype)
        flat = array.reshape(-1).view(np.uint8)
        for start in range(0, size, _CHUNK):
            part = flat[start : start + _CHUNK]
            part[:] = np.frombuffer(file.read(len(part)), np.uint8)
        return array
