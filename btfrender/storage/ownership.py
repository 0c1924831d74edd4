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


def read_ledger(folder: Path) -> dict[str, str]:
    """Give the hash of each file that we wrote into `folder`, by name."""
    files = read_object(folder / LEDGER).get("files")
    return files if isinstance(files, dict) else {}


def ledger_text(hashes: dict[str, str]) -> str:
    return json.dumps({"written_by": "btfrender", "files": hashes}, indent=1, sort_keys=True) + "\n"


def is_ours(path: Path) -> bool:
    """Tell whether an existing file is an unchanged output of ours."""
    recorded = read_ledger(path.parent).get(path.name)
    return recorded is not None and recorded == digest(path)
