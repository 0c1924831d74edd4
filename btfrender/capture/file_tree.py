"""A folder, a zip or one file, as a list of names with contents. Nothing is ever unpacked to disk."""

import json
import os
import re
import threading
import weakref
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO

from .. import limits
from ..errors import InputError, decoding, warn
from ..images import captioned, contact_sheet
from ..images.decode import SUFFIXES, Decoding, decode_channels, open_file
from ..images.metadata import Metadata, metadata_of
from ..images.picture import Picture
from ..numerics.arrays import Array
from ..storage.confinement import Confinement
from ..storage.inputs import mark_inputs
from ..storage.ownership import LEDGER

VIDEO_SUFFIXES = (".mp4", ".mov", ".m4v", ".3gp", ".webm", ".mkv", ".avi")
_SIGNATURES = (captioned.SIGNATURE.encode(), contact_sheet.SIGNATURE.encode())
_RTIBUILDER_PHOTOGRAPHS = "../[jJ][pP][eE][gG]-[eE]xports"  # from the folder of its light file
_SIGNED_BYTES = 200  # A PNG of ours has its signature just after its header.
_STRAY_FOLDER = re.compile(r"__macosx|@eadir|\..+|_?thumb(nail)?s?|\$recycle\.bin", re.IGNORECASE)
_STRAY_FILE = re.compile(r"[.~].*|(.*[ _.-])?thumb(nail)?s?([ _.-].*)?", re.IGNORECASE)


def natural_order(name: str) -> list[int | str]:
    """Give a sort key under which img2 comes before img10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d{1,18})", name.casefold()))]


class FileTree:
    """The files under `path`. If `path` is a lone file, `chosen` names it and `root` is its folder."""

    def __init__(self, path: Path, held: dict[str, Picture] | None = None) -> None:
        """List the files. With `held`, those are the files, and `path` only names them."""
        self.path = self.root = path
        self.chosen: str | None = None
        self._zip: zipfile.ZipFile | None = None
        self._held: dict[str, Picture] = {}
        self._beyond: list[str] = []
        self._lock = threading.Lock()
        self._ledgers: list[str] = []
        if held is not None:
            self.hold(held)
            return
        with decoding(path, "a capture"):
            self._confinement = Confinement(path, path if path.is_dir() else path.parent)
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
            if path.is_dir():
                self.names = self._walk()
            elif not path.is_file():
                raise InputError(f"{path}: not a regular file")
            elif path.suffix.lower() == ".zip" or self.head(None, 4) == b"PK\x03\x04":
                self.names = self._open_zip()
            else:
                self.root = path.parent
                self.chosen = path.name
                self.names = [path.name]
            self._drop_our_outputs()

    def with_neighbours(self) -> None:
        """List the files around a chosen one too: a light file names its photographs."""
        if self.chosen:
            # That folder belongs to the light file by RTIBuilder's layout, and not because any file says so.
            folders = [one for one in self.root.glob(_RTIBUILDER_PHOTOGRAPHS) if not one.is_symlink()]
            self._confinement.extend(folders)
            exports = [file for folder in folders for file in folder.glob("*")]
            self.names = self._walk(depth=2) + [os.path.relpath(file, self.root) for file in exports]
        self.names += [name for name in self._beyond if name not in self.names]

    def with_folder(self, folder: str) -> None:
        """Let `with_neighbours` list the files of a folder that a project names, which may lie beside the root."""
        if not self._zip and folder.startswith("../") and (self.root / folder).is_dir():
            self._confinement.check(self.root / folder, f"{self.path}: its folder of photographs, {folder},")
            with decoding(self.root / folder, "a folder"):
                files = sorted((file.name for file in (self.root / folder).iterdir()), key=natural_order)
            self._beyond = [f"{folder}/{file}" for file in files if not _is_stray(file)]

    def hold(self, pictures: dict[str, Picture]) -> None:
        """Show these pictures in place of the members, as the frames of a video are."""
        self._held, self.names, self.chosen = pictures, list(pictures), None

    @property
    def is_held(self) -> bool:
        return bool(self._held)

    def ending(self, *suffixes: str) -> list[str]:
        return [name for name in self.names if name.lower().endswith(suffixes)]

    def images(self) -> list[str]:
        return self.ending(*SUFFIXES)

    def label(self, name: str) -> str:
        """Name a member for a message."""
        return f"{self.path}: {name}" if self._zip or self._held else str(self.root / name)

    def size(self, name: str) -> int:
        if name in self._held:
            return self._held[name].channels.nbytes
        with decoding(self.label(name), "a file"):
            return self._members[name].compress_size if self._zip else (self.root / name).stat().st_size

    def head(self, name: str | None, count: int) -> bytes:
        with open_file(self.path if name is None else self.root / name) as file:
            return file.read(count)

    def mark_inputs(self, names: Iterable[str]) -> None:
        """Protect these members from being written over by the running command."""
        mark_inputs([self.path] if self._zip else (self.root / name for name in names if name not in self._held))

    def open(self, name: str) -> IO[bytes]:
        self.mark_inputs([name])
        if self._zip:
            with decoding(self.label(name), "a zip member"):
                return self._zip.open(self._members[name])
        self._confinement.check(self.root / name, f"{self.label(name)}: this link")
        return open_file(self.root / name)

    def may_read(self, path: Path) -> bool:
        return self._confinement.holds(path)

    def read(self, name: str, limit: int = limits.MEMBER_BYTES) -> bytes:
        size = self._members[name].file_size if self._zip else self.size(name)
        limits.check(size, limit, f"{self.label(name)}: size in bytes")
        with decoding(self.label(name), "a zip member" if self._zip else "a file"), self._lock, self.open(name) as file:
            return file.read(size + 1)  # Bounded, whatever the stream really unpacks to.

    def header(self, name: str) -> Metadata:
        return self._held[name].header if self._held else metadata_of(self.read(name), name)

    def channels(self, name: str, how: Decoding | None = None, page: int = 0) -> Array:
        """Decode an image's stored values (H, W, C): grey or RGB, and then any alpha."""
        if self._held:
            return self._held[name].channels
        return decode_channels(self.read(name), self.label(name), how or Decoding(), page)

    def _drop_our_outputs(self) -> None:
        """Leave out what btfrender wrote among the files, unless that is all that there is to read."""
        ours: set[str] = set()
        for ledger in self._ledgers:
            with suppress(InputError, ValueError, KeyError, TypeError, RecursionError):  # It lists nothing.
                listed = json.loads(self.read(ledger, limits.TEXT_BYTES))["files"]
                ours.update(ledger.removesuffix(LEDGER) + name for name in listed)
        if not self._zip and not self.chosen:
            for name in self.ending(".png"):
                with suppress(OSError, InputError):  # Its reader will say what is wrong with it.
                    start = self.head(name, _SIGNED_BYTES) if self.may_read(self.root / name) else b""
                    ours.update([name] if any(signature in start for signature in _SIGNATURES) else [])
        others = [name for name in self.names if name not in ours]
        if any(name.lower().endswith((*SUFFIXES, *VIDEO_SUFFIXES, ".btf")) for name in others):
            self.names = others

    def _open_zip(self) -> list[str]:
        with decoding(self.path, "a zip archive (is it truncated?)"):
            self._zip = zipfile.ZipFile(self.path)
        weakref.finalize(self, self._zip.close)
        members = [member for member in self._zip.infolist() if not member.is_dir()]
        limits.check(len(members), limits.FILES, f"{self.path}: files")
        limits.check(sum(m.file_size for m in members), limits.UNPACKED_BYTES, f"{self.path}: unpacked bytes")
        self._members = {member.filename.replace("\\", "/"): member for member in members}
        names = [member.filename.replace("\\", "/") for member in members]
        self._ledgers = [name for name in names if PurePosixPath(name).name == LEDGER]
        return sorted((name for name in names if not _is_stray(name)), key=natural_order)

    def _walk(self, depth: int = 32) -> list[str]:
        names: list[str] = []
        for folder, folders, files in os.walk(self.root, followlinks=True):
            relative = Path(folder).relative_to(self.root)
            here = Path(folder).resolve()
            folders[:] = [
                child
                for child in folders
                if len(relative.parts) < depth
                and not _STRAY_FOLDER.fullmatch(child)
                and not here.is_relative_to((here / child).resolve())  # A link back up would loop.
            ]
            for child in [child for child in folders if not self.may_read(here / child)]:
                warn(
                    f"{Path(folder, child)}: this link leads outside the input's folder; --allow-folder would follow it"
                )
                folders.remove(child)
            names += [(relative / file).as_posix() for file in files if not _is_stray(file)]
            self._ledgers += [(relative / LEDGER).as_posix()] if LEDGER in files else []
            limits.check(len(names), limits.FILES, f"{self.path}: files")
        return sorted(names, key=natural_order)


def _is_stray(name: str) -> bool:
    *folders, file = PurePosixPath(name).parts or ("",)
    return bool(_STRAY_FILE.fullmatch(file)) or any(f != ".." and _STRAY_FOLDER.fullmatch(f) for f in folders)
