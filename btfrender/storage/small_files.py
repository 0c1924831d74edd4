"""Reading a small file that may be absent, damaged or someone else's."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import limits


def read_text(path: Path) -> str:
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= limits.TEXT_BYTES:
            return path.read_text("utf-8", "replace")
    return ""


def read_object(path: Path) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(read_text(path)), dict):
            return value
    return {}
