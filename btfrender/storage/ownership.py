"""Which files in an output folder are ours to replace.

Each folder that we write gets a ledger with the SHA-256 of every file in it that we wrote. A file is ours while it
still has that hash, so one that the user has edited or replaced is theirs.
"""

import hashlib
import json
from pathlib import Path

from .small_files import read_object

LEDGER = ".btfrender.json"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_ledger(folder: Path, part: str) -> dict[str, str]:
    hashes = read_object(folder / LEDGER).get(part)
    return hashes if isinstance(hashes, dict) else {}


def ledger_after(folder: Path, hashes: dict[str, str]) -> str:
    """Give the text of a folder's ledger once it has files with these hashes, by name.

    The ledger goes in before the files do, so it also lists our files that they replace.
    """
    files = _read_ledger(folder, "files")
    present = {name: digest(folder / name) for name in hashes.keys() & files.keys() if (folder / name).is_file()}
    replaced = {name: old for name, old in present.items() if old != hashes[name] and old in _hashes_of(folder / name)}
    earlier = {name: old for name, old in _read_ledger(folder, "replaced").items() if name not in hashes}
    ledger = {"written_by": "btfrender", "files": files | hashes, "replaced": earlier | replaced}
    return json.dumps({key: value for key, value in ledger.items() if value}, indent=1, sort_keys=True) + "\n"


def _hashes_of(path: Path) -> list[str]:
    return [known for part in ("files", "replaced") if (known := _read_ledger(path.parent, part).get(path.name))]


def is_ours(path: Path) -> bool:
    """Tell whether an existing file is an unchanged output of ours."""
    return bool(known := _hashes_of(path)) and digest(path) in known
