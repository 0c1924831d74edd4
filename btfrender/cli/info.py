"""`btfrender info`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .console import printable, size_text
from .groups import Reading


def info(
    path: Annotated[Path, Argument(help="A capture, a model or a material.")],
    as_json: Annotated[bool, Option("--json", help="For scripts. A capture's directions are listed too.")] = False,
    *,
    reading: Reading,
) -> None:
    """Describe a capture, a model or a material."""
    from ..capture.read import read_capture
    from ..material.store import load
    from ..storage.archive import is_archive

    lists: dict[str, Any] = {}
    if is_archive(path):
        facts = load(path).describe() | {"bytes": path.stat().st_size}
    else:
        capture = read_capture(path, **reading.given())
        facts = capture.describe()
        if capture.light_known:
            lists = {"view_directions": capture.views.tolist(), "light_directions": capture.lights.tolist()}
    if as_json:
        print(json.dumps(facts | lists, indent=2))
        return
    for name, value in ({"kind": facts["kind"]} | facts).items():
        if not isinstance(value, dict) and name != "trials":
            text = size_text(value) if name.endswith("bytes") and isinstance(value, int) else value
            print(printable(f"{name.replace('_', ' '):<16}{text}"))
