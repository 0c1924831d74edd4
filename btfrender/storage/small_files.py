"""Reading a small file that may be absent, damaged or someone else's."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import limits


def read_object(path: Path) -> dict[str, Any]:
    """Give the JSON object in a file, or an empty one if it holds none."""
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and path.stat().st_size <= limits.TEXT_BYTES:
            value = json.loads(path.read_text("utf-8", "replace"))
            return value if isinstance(value, dict) else {}
    return {}
